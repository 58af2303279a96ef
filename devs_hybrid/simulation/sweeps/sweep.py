"""`sweep`: many runs of one model, over a grid of values and over its random choices."""

from __future__ import annotations

import inspect
import itertools
import numbers
import warnings
from collections.abc import Callable, Iterable, Mapping, Sized
from contextlib import closing, suppress
from random import Random
from typing import Any

from ...coupled.settings import Settings
from ...errors import Error, ModelError, RunWarning, quoted, suggestion
from ...expressions.scope import mapping
from ...expressions.symbolic import Range
from ...model.automaton import Automaton
from ...model.parts import Part
from ...model.system import System
from .. import compiled
from ..driver import Simulation
from ..progress import Progress
from ..run import Run
from .job import Job, Point
from .measures import Measure, read_measures
from .table import Sweep
from .workers import outcomes

MAX_RUNS = 1_000_000


def sweep(
    model: Part,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    runs: int | None = None,
    measure: str | Iterable[str] | Mapping[str, str | Callable[[Run], Any]] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    until: float | None = None,
    method: str | None = None,
    tol: float | None = None,
    quantum: float | Mapping[str, float] | None = None,
    kernel: str | None = None,
    policy: str | None = None,
    seed: int | None = None,
    sliding: str = "follow",
    progress: bool | None = None,
    **unknown: Any,
) -> Sweep:
    """Simulate a model for every combination of the values in `grid`, and return a table with a row for each run.

    `grid` maps parameters and initial states to their values; names joined by commas are set together. `runs` repeats
    each combination with that many seeds, drawn from `seed`, and makes "random" the default policy. `measure` lists the
    columns to compute, such as "max(x)", or names functions of the `Run`; the default is every final value.

    The runs go to `workers` local processes, or with 0 stay in this one; by default there is one a core where that
    pays. `cluster` is a Dask client, cluster or scheduler address. The other options are those of `simulate`.
    A run that fails is a row with the status "error". Ctrl-C returns the rows that are finished.
    """
    for option in unknown:
        known = list(inspect.signature(sweep).parameters)[:-1]
        raise ModelError(f"sweep: unknown option {option!r}{suggestion(option, known)}")
    repeats = 1 if runs is None else _count(runs, "runs", 1)
    axes, system = _axes(model, grid, repeats), System(model)
    if not axes and runs is None:
        raise ModelError("a sweep needs values to try (grid= or --vary), or a number of random runs (runs= or --runs)")
    if workers is not None and cluster is not None:
        raise ModelError("give workers or a cluster, not both; a cluster has its own workers")
    if policy is None:
        policy = "earliest" if runs is None else "random"
    seed = Settings(policy=policy, seed=seed).seed
    points = _points(axes, repeats, policy, seed)
    options = {"until": until, "method": method, "tol": tol, "quantum": quantum, "policy": policy, "sliding": sliding}
    variables = _variables(model, points[0], options, kernel)
    drawn = _ranged_states(system, axes) if policy == "random" else []
    measures = read_measures(measure, system, variables)
    starts = {str(start): start for start in (Measure("initial", name) for name in drawn)}
    job = Job(model, options | {"kernel": kernel}, starts | measures)
    results = outcomes(job, points, None if workers is None else _count(workers, "workers", 0), cluster)
    finished = {}
    with suppress(KeyboardInterrupt), Progress(model.name, len(points), progress) as bar, closing(results):
        for index, outcome in results:
            finished[index] = outcome
            bar.update(len(finished))
    table = Sweep(job, points, finished, list(measures), seed)
    _warn(table, len(points))
    return table


def _warn(table: Sweep, planned: int) -> None:
    if table.interrupted:
        warnings.warn(f"the sweep was stopped with Ctrl-C after {len(table)} of {planned} runs", RunWarning, 3)
    for status, what in (("error", "failed"), ("finished", "finished with a warning")):
        if rows := [row for row in table if row["status"] == status and row["reason"]]:
            first = f"run {rows[0]['run']}: {rows[0]['reason']}"
            warnings.warn(f"{len(rows)} of {len(table)} runs {what}; {first}", RunWarning, 3)


def _count(value: Any, option: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"{option} must be a whole number of at least {least}, not {quoted(value)}")
    return int(value)


def _check_size(repeats: int, axes: Iterable[Any]) -> None:
    """Only the axes that know their length count, so that this can be asked before any is read."""
    for values in axes:
        try:
            repeats *= len(values) if isinstance(values, Sized) else 1
        except OverflowError:  # a range may be longer than `len` can say
            repeats *= MAX_RUNS + 1
        except TypeError:  # a NumPy scalar
            pass
    if repeats > MAX_RUNS:
        raise ModelError(f"a sweep is limited to {MAX_RUNS:,} runs; use fewer values, or split it")


def _axes(model: Part, grid: Any, repeats: int) -> dict[str, list[Any]]:
    grid = mapping(grid, "sweep, grid")
    _check_size(repeats, grid.values())
    axes: dict[str, list[Any]] = {}
    seen: set[str] = set()
    for key, values in grid.items():
        if not isinstance(key, str):
            raise ModelError(f"sweep, grid: {quoted(key)} is not a name; to set several together, write 'a,b'")
        try:
            axes[key] = (
                [] if isinstance(values, str | bytes | Mapping) else list(itertools.islice(values, MAX_RUNS + 1))
            )
        except TypeError:
            axes[key] = []
        if not axes[key]:
            raise ModelError(f"sweep, grid: {key} needs a list of values, such as [1, 2, 5], not {quoted(values)}")
        _check_size(repeats, axes.values())
        if isinstance(values, set | frozenset):  # whose order may differ from one process to the next
            axes[key].sort(key=lambda value: (0, value) if isinstance(value, numbers.Real) else (1, str(value)))
        first = Point({key: axes[key][0]}, None).values()
        for name in seen & first.keys():
            raise ModelError(f"sweep, grid: {name} is varied twice; keep one list of values")
        seen |= first.keys()
        settable = model.settable()
        for name in sorted(first.keys() - set(settable)):
            raise ModelError(
                f"{model.name}: there is no parameter or state {name!r} to vary{suggestion(name, settable)}"
            )
    return axes


def _points(axes: Mapping[str, list[Any]], runs: int, policy: str, seed: int | None) -> list[Point]:
    if runs > 1 and policy != "random":
        raise ModelError("all the runs would be the same under this policy; leave out runs, or use the policy 'random'")
    # Every combination gets the same seeds, so that two of them differ by their values and not by their luck.
    seeds = [Random(f"{seed}/{k}").getrandbits(48) if policy == "random" else seed for k in range(runs)]
    combinations = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [Point(combination, each) for combination in combinations for each in seeds]


def _variables(model: Part, first: Point, options: Mapping[str, Any], kernel: str | None) -> Mapping[str, Any]:
    """Build one run here, so that a fault which they all would share is an error and not a table of errors."""

    def build(part: Part) -> Mapping[str, Any]:
        names = Simulation(part, record=[], kernel=kernel, seed=first.seed, **options).names
        if kernel == "compiled":  # fills the cache before every worker tries to
            compiled.load(may_compile=True)
        return names

    try:
        return build(model.copy(values=first.values()))
    except Error:  # which may be that of the first values alone
        return build(model)


def _ranged_states(system: System, axes: Iterable[str]) -> list[str]:
    varied = Point(dict.fromkeys(axes), None).values()
    automata = [(leaf, leaf.part) for leaf in system.leaves if isinstance(leaf.part, Automaton)]
    ranged = [
        leaf.qualified(x) for leaf, part in automata for x, start in part.state.items() if isinstance(start, Range)
    ]
    return [name for name in ranged if name not in varied]
