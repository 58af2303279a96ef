"""Where the runs of a sweep are done: here, in local processes or on a Dask cluster."""

from __future__ import annotations

import itertools
import math
import signal
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any

import loky

from ...errors import ModelError, quoted
from ...extras import require
from ...model.system import System
from ..driver import has_python_code
from .job import Job, Packed, Point, pack
from .measures import variables_read
from .runner import Outcome, Runner, evaluate, failure

MAX_WORKERS = 256
CRASHED = "the worker process died during this run: a crash in native code, an exit, or too little memory"
_IDLE_SECONDS = 30  # after which a worker leaves, in case the sweep's own process was killed
_POLL_SECONDS = 0.2  # an endless wait does not hear Ctrl-C on Windows
_IN_FLIGHT = 2000  # batches that a Dask scheduler is given at a time
_FEWEST_BATCHES, _BATCHES_EACH, _LARGEST_BATCH = 100, 16, 256  # in all, for each worker, and in runs
_TRIAL_SECONDS = 1.0  # of runs in this process, from which the time of the rest is estimated
_STARTING_SECONDS = 3.0  # roughly what a worker takes to import the package and load the kernel

Outcomes = Generator[tuple[int, Outcome], None, None]


def outcomes(job: Job, points: Sequence[Point], workers: int | None, cluster: Any) -> Outcomes:
    """The number and the outcome of each run, as they finish. Closing the generator stops the work."""
    if cluster is not None:
        return _on_cluster(pack(job), points, cluster)
    if workers is not None and workers > MAX_WORKERS:
        raise ModelError(f"workers is limited to {MAX_WORKERS}; for more, use a cluster")
    # A user's code may keep state, so it is unpacked for each run. It may crash, so it gets a process of its own.
    has_code = variables_read(job.measures.values()) is None or has_python_code(System(job.model))
    if workers == 0:
        source: Job | Packed = job
        with suppress(ModelError):
            source = pack(job) if has_code else job
        return _here(Runner(source, len(points)), points)
    if workers is None and not has_code:
        return _here_unless_long(job, points)
    return _in_processes(pack(job), points, range(len(points)), workers or loky.cpu_count())


def _here(runner: Runner, points: Sequence[Point]) -> Outcomes:
    for index, point in enumerate(points):
        yield index, runner.evaluate(point)


class _WorthWorkers(BaseException):
    """Passes through a run, which is then given up."""


class _Estimate:
    """Of the time that the runs still to come would take in this process, going by those on the present kernel."""

    def __init__(self, job: Job, runs: int) -> None:
        self.runner = Runner(job, runs, self.check)
        self._kernel, self._since, self._first = "", time.process_time(), 0

    @cached_property
    def cores(self) -> int:
        return loky.cpu_count()

    def check(self) -> None:
        runner, now = self.runner, time.process_time()
        if runner.kernel != self._kernel:
            self._kernel, self._since, self._first = runner.kernel, now, runner.done
        if now - self._since > _TRIAL_SECONDS:
            remaining = (now - self._since) * (runner.runs - runner.done - 1) / (runner.done - self._first + 1)
            if remaining * (1.0 - 1.0 / self.cores) > _STARTING_SECONDS + now - self._since:
                raise _WorthWorkers
            if runner.done > self._first:
                self._since, self._first = now, runner.done


def _here_unless_long(job: Job, points: Sequence[Point]) -> Outcomes:
    estimate = _Estimate(job, len(points))
    with suppress(_WorthWorkers):
        for result in _here(estimate.runner, points):
            yield result
            estimate.check()
    if rest := range(estimate.runner.done, len(points)):
        kernel = "compiled" if estimate.runner.kernel == "compiled" else job.options["kernel"]
        moved = job._replace(options={**job.options, "kernel": kernel})
        yield from _in_processes(pack(moved), points, rest, estimate.cores)


def _batches(runs: range, workers: int) -> list[range]:
    """Many enough to keep all workers busy to the end and to lose little at Ctrl-C, and few enough to cost little."""
    size = min(math.ceil(len(runs) / max(_FEWEST_BATCHES, _BATCHES_EACH * workers)), _LARGEST_BATCH)
    return [runs[first : first + size] for first in range(0, len(runs), size)]


def _singly(batch: range) -> list[range]:
    return [range(index, index + 1) for index in batch]


class _Worker:
    """One process with a pool to itself, so that a crash breaks only the batch that caused it.

    Loky starts a fresh interpreter without importing `__main__`, so a script needs no guard.
    """

    def __init__(self) -> None:
        self.pool: Any = None

    def submit(self, *arguments: Any) -> Future[list[Outcome]]:
        if self.pool is not None:
            with suppress(loky.BrokenProcessPool):
                return self.pool.submit(evaluate, *arguments)
            self.stop()
        ignore_ctrl_c = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        self.pool = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, **ignore_ctrl_c)
        return self.pool.submit(evaluate, *arguments)

    def stop(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)


def _in_processes(job: Packed, points: Sequence[Point], runs: range, count: int) -> Outcomes:
    waiting, share = deque(_batches(runs, count)), math.ceil(len(runs) / count)
    busy: dict[Future[list[Outcome]], tuple[range, _Worker]] = {}
    idle = [_Worker() for _ in range(min(count, len(runs)))]
    with ExitStack() as cleanup:
        for worker in idle:
            cleanup.callback(worker.stop)
        while waiting or busy:
            while waiting and idle:
                batch, worker = waiting.popleft(), idle.pop()
                busy[worker.submit(job, share, points[batch.start : batch.stop])] = batch, worker
            for future in wait(busy, _POLL_SECONDS, FIRST_COMPLETED).done:
                (batch, worker), error = busy.pop(future), future.exception()
                idle.append(worker)
                if error is None:
                    yield from zip(batch, future.result(), strict=True)
                elif len(batch) > 1:  # to find the run that is to blame
                    waiting.extendleft(reversed(_singly(batch)))
                else:
                    yield batch.start, _lost(error, loky.BrokenProcessPool)


def _lost(error: BaseException, crash: type[Exception]) -> Outcome:
    return failure(CRASHED if isinstance(error, crash) else f"{type(error).__name__}: {error}")


def _on_cluster(job: Packed, points: Sequence[Point], cluster: Any) -> Outcomes:
    dask = require("distributed", "cluster", "a sweep on a cluster")
    with ExitStack() as cleanup:
        client = cluster if isinstance(cluster, dask.Client) else cleanup.enter_context(_connect(dask, cluster))
        if client.asynchronous or client.status != "running":
            raise ModelError("cluster: the Dask client is closed or asynchronous; pass an open, blocking one")
        shared = client.submit(Packed, *job, pure=False)  # sent once, and made again if its worker dies
        cleanup.callback(shared.release)
        workers, suspects = max(len(client.nthreads()), 1), []
        share = math.ceil(len(points) / workers)

        def gathered(batches: list[range]) -> Outcomes:
            return _gathered(dask, client, (shared, share), points, iter(batches))

        for index, outcome in gathered(_batches(range(len(points)), workers)):
            if outcome["reason"] == CRASHED:
                suspects.append(index)
            else:
                yield index, outcome
        # Dask blames a death on every task that the worker held, so each suspect is tried again by itself.
        for index in suspects:
            yield from gathered([range(index, index + 1)])


def _connect(dask: Any, cluster: Any) -> Any:
    address = getattr(cluster, "scheduler_address", cluster)
    if not isinstance(address, str) or not address.strip():
        raise ModelError(f"cluster must be a Dask client, cluster or scheduler address, not {quoted(cluster)}")
    try:
        return dask.Client(cluster, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ModelError(
            f"cannot reach a Dask scheduler at {quoted(address)} ({error}); start one, and give it as tcp://HOST:PORT"
        ) from None


def _gathered(
    dask: Any, client: Any, job: tuple[Any, int], points: Sequence[Point], waiting: Iterator[range]
) -> Outcomes:
    busy: dict[Any, range] = {}
    finished = dask.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for batch in itertools.islice(waiting if client.status == "running" else (), count):
            future = client.submit(evaluate, *job, points[batch.start : batch.stop], pure=False)
            busy[future] = batch
            finished.add(future)

    try:
        submit(_IN_FLIGHT)
        for future in finished:
            try:
                results = future.result()
            except (Exception, dask.CancelledError) as error:
                results = [_lost(error, dask.KilledWorker)] * len(busy[future])
            yield from zip(busy.pop(future), results, strict=True)
            future.release()
            submit(1)
        for index in itertools.chain.from_iterable(waiting):
            yield index, failure("the connection to the Dask scheduler was lost before this run")
    finally:
        for future in busy:
            future.release()
