"""Where the runs of a sweep are done: here, in local processes or on a Dask cluster."""

from __future__ import annotations

import itertools
import signal
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from typing import Any

import loky

from ...errors import ModelError, quoted
from ...extras import require
from .job import Job, Outcome, Point, evaluate, failure, pack

MAX_WORKERS = 256
CRASHED = "the worker process died during this run: a crash in native code, an exit, or too little memory"
_IDLE_SECONDS = 30  # after which a worker leaves, in case the sweep's own process was killed
_POLL_SECONDS = 0.2  # an endless wait does not hear Ctrl-C on Windows
_IN_FLIGHT = 2000  # runs that a Dask scheduler is given at a time

Outcomes = Generator[tuple[int, Outcome], None, None]


def outcomes(job: Job, points: Sequence[Point], workers: int | None, cluster: Any) -> Outcomes:
    """The number and the outcome of each run, as they finish. Closing the generator stops the work."""
    if cluster is not None:
        return _on_cluster(pack(job), points, cluster)
    if workers == 0:
        return _here(job, points)
    if workers is not None and workers > MAX_WORKERS:
        raise ModelError(f"workers is limited to {MAX_WORKERS}; for more, use a cluster")
    return _in_processes(pack(job), points, workers or loky.cpu_count())


def _here(job: Job, points: Sequence[Point]) -> Outcomes:
    source: Job | bytes = job
    with suppress(ModelError):
        source = pack(job)
    for index, point in enumerate(points):
        yield index, evaluate(source, point)


class _Worker:
    """One process with a pool to itself, so that a crash breaks only the run that caused it.

    Loky starts a fresh interpreter without importing `__main__`, so a script needs no guard.
    """

    def __init__(self) -> None:
        self.pool: Any = None

    def submit(self, job: bytes, point: Point) -> Future[Outcome]:
        if self.pool is not None:
            with suppress(loky.BrokenProcessPool):
                return self.pool.submit(evaluate, job, point)
            self.stop()
        ignore_ctrl_c = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        self.pool = loky.ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, **ignore_ctrl_c)
        return self.pool.submit(evaluate, job, point)

    def stop(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)


def _in_processes(job: bytes, points: Sequence[Point], count: int) -> Outcomes:
    waiting = enumerate(points)
    busy: dict[Future[Outcome], tuple[int, _Worker]] = {}

    def employ(worker: _Worker) -> None:
        for index, point in itertools.islice(waiting, 1):
            busy[worker.submit(job, point)] = index, worker

    with ExitStack() as cleanup:
        for _ in range(min(count, len(points))):
            worker = _Worker()
            cleanup.callback(worker.stop)
            employ(worker)
        while busy:
            for future in wait(busy, _POLL_SECONDS, FIRST_COMPLETED).done:
                index, worker = busy.pop(future)
                error = future.exception()
                yield index, future.result() if error is None else _lost(error, loky.BrokenProcessPool)
                employ(worker)


def _lost(error: BaseException, crash: type[Exception]) -> Outcome:
    return failure(CRASHED if isinstance(error, crash) else f"{type(error).__name__}: {error}")


def _on_cluster(job: bytes, points: Sequence[Point], cluster: Any) -> Outcomes:
    dask = require("distributed", "cluster", "a sweep on a cluster")
    with ExitStack() as cleanup:
        client = cluster if isinstance(cluster, dask.Client) else cleanup.enter_context(_connect(dask, cluster))
        if client.asynchronous or client.status != "running":
            raise ModelError("cluster: the Dask client is closed or asynchronous; pass an open, blocking one")
        shared = client.submit(bytes, job, pure=False)  # sent once, and made again if its worker dies
        cleanup.callback(shared.release)
        suspects = []
        for index, outcome in _gathered(dask, client, shared, enumerate(points)):
            if outcome["reason"] == CRASHED:
                suspects.append(index)
            else:
                yield index, outcome
        # Dask blames a death on every task that the worker held, so each suspect is tried again by itself.
        for index in suspects:
            yield from _gathered(dask, client, shared, iter([(index, points[index])]))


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


def _gathered(dask: Any, client: Any, job: Any, waiting: Iterator[tuple[int, Point]]) -> Outcomes:
    busy: dict[Any, int] = {}
    finished = dask.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for index, point in itertools.islice(waiting if client.status == "running" else (), count):
            future = client.submit(evaluate, job, point, pure=False)
            busy[future] = index
            finished.add(future)

    try:
        submit(_IN_FLIGHT)
        for future in finished:
            try:
                outcome = future.result()
            except (Exception, dask.CancelledError) as error:
                outcome = _lost(error, dask.KilledWorker)
            yield busy.pop(future), outcome
            future.release()
            submit(1)
        for index, _ in waiting:
            yield index, failure("the connection to the Dask scheduler was lost before this run")
    finally:
        for future in busy:
            future.release()
