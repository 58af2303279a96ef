"""Verdicts of the star engine."""

from __future__ import annotations

from typing import Any

from ...coupled.settings import positive
from ...errors import ModelError
from ...model.parts import Part
from ...simulation.run import Run
from ..affine.system import horizon_of
from ..budget import DEFAULT_SECONDS, Budget, Exhausted, flag
from ..falsification.finder import Finder, blocked_note
from ..falsification.trials import trial
from ..resolved import Resolved
from ..sliding import border_variables
from ..verdict import Verdict
from .replay import Replay
from .result import Stars
from .search import Path, Search
from .system import SampledSystem

DEFAULT_STEPS = 1000
MAX_STEPS = 1_000_000


def check(
    model: Part,
    unsafe: Any,
    *,
    step: float | None = None,
    until: float | None = None,
    aggregate: bool = True,
    deaggregate: bool = True,
    trim: bool = True,
    max_seconds: float = DEFAULT_SECONDS,
    progress: bool | None = None,
) -> Verdict:
    """Search the runs of a model with linear flows that are sampled every `step`, up to `until`."""
    switches = flag(aggregate, "aggregate"), flag(deaggregate, "deaggregate"), flag(trim, "trim")
    until = horizon_of(model, until, "star")
    step = _step(model, step, until)
    with Budget(model.name, max_seconds, progress) as budget:
        scope = f"sampled every {step:g} up to t = {until:g}"
        verdict = Verdict("safe", "star", str(unsafe), f"no run {scope} reaches the unsafe set")
        try:
            # If every run gets stuck, that may be because edges were taken late; the second search mends that.
            for to_borders in (False, True):
                search = Search(SampledSystem(model, unsafe, step, until, to_borders), budget, *switches)
                path = search.run()
                has_edges = any(process.edges for process in search.system.product.processes)
                if path or search.candidate or not has_edges or search.last_sample() == search.system.steps:
                    break
        except Exhausted as limit:
            verdict.status, verdict.reason = "unknown", f"no unsafe run {scope} was found, but {limit}"
        else:
            _conclude(verdict, search, path, model, scope)
    verdict.details |= {"step": step, "until": until, "sets": budget.sets, "splits": search.splits}
    verdict.details["constraints"] = max((pipe.final_constraints for pipe in search.pipes), default=0)
    verdict.reach = Stars(search, verdict.status == "safe")
    verdict.reach._counterexample = verdict.counterexample
    return verdict


def _step(model: Part, step: float | None, until: float) -> float:
    step = positive(model.defaults.get("step", until / DEFAULT_STEPS) if step is None else step, "step")
    if not 1 <= (ratio := until / step * (1 + 1e-12)) < MAX_STEPS + 1:
        raise ModelError(f"{model.name}: until / step is {ratio:.6g}; make it lie between 1 and {MAX_STEPS:,}")
    return step


def _conclude(verdict: Verdict, search: Search, path: Path | None, model: Part, scope: str) -> None:
    if path:
        replay = Replay(search.system, path)
        if replay.is_valid:
            verdict.status, verdict.counterexample = "unsafe", replay.run(model)
            verdict.reason = f"a run {scope} reaches the unsafe set at t = {replay.time:.9g}"
            if replay.sample and not replay.is_within_invariant():
                verdict.reason += ", in a sample that is just past an invariant; try a finer step"
        else:
            verdict.status, verdict.trace = "unknown", replay.steps
            verdict.reason = (
                f"a set of runs {scope} meets the unsafe set at t = {replay.time:.9g}, but the run picked from it "
                "is unsafe only within rounding; add a margin to the property, or rescale the variables"
            )
    elif search.candidate:
        _settle_candidate(verdict, search.system, Replay(search.system, search.candidate), model, scope)
    elif (may_slide := bool(border_variables(search.system.product.processes))) and _slides(model, search.system.until):
        verdict.status = "unknown"
        verdict.reason = f'no run {scope} is unsafe, but a run slides, which samples cannot follow; use engine="timed"'
    else:
        if search.stepped_over:
            verdict.reason += ", even if it is put back on the borders that it steps over"
        if (last := search.last_sample()) < search.system.steps:
            verdict.reason += blocked_note(last * search.system.step, "every such run")
        verdict.reason += "; this says nothing of the time between samples" + ", or of runs that slide" * may_slide


def _slides(model: Part, until: float) -> bool:
    run = trial(model, until)
    return run is not None and "sliding mode" in run.reason


def _settle_candidate(verdict: Verdict, system: SampledSystem, replay: Replay, model: Part, scope: str) -> None:
    if run := _simulated(system, model, replay.start, min(2.0 * replay.time + system.step, system.until)):
        verdict.status, verdict.counterexample = "unsafe", run
        verdict.reason = (
            f"runs {scope} step over a border, and a run in continuous time that meets it "
            f"reaches the unsafe set at t = {run.end_time:.9g}"
        )
    else:
        verdict.status, verdict.trace = "unknown", replay.steps
        verdict.reason = (
            f"no run {scope} is unsafe, but they step over a border, and a run that met it may be unsafe by "
            f't = {replay.time:.9g}; use engine="flowpipe"'
        )


def _simulated(system: SampledSystem, model: Part, start: dict[str, float], until: float) -> Run | None:
    """A run in continuous time from `start` that ends in the unsafe set, if the earliest or the latest one does."""
    try:
        pinned = model.copy(values=start)
    except ModelError:
        return None
    return Finder(pinned, Resolved(pinned, "the star engine"), system.unsafe).by_policies(until)
