"""Verdicts of the flowpipe engine: ever finer searches, until one has no doubt or a doubt turns out to be a run."""

from __future__ import annotations

from typing import Any

from ...expressions.linear import rational
from ...expressions.symbolic import exact
from ...model.parts import Part
from ...simulation.run import Run
from ..affine.system import horizon_of
from ..budget import DEFAULT_SECONDS, Budget, Exhausted
from ..falsification.finder import Finder, blocked_note
from ..verdict import Verdict
from .pipe import Precision, Window
from .result import Flowpipes
from .search import Search, Unsettled
from .shooting import path_to, shoot
from .system import ContinuousSystem
from .witness import counterexample

_LEVELS = 6
_MOST_SHOTS = 4  # in one search


def check(
    model: Part,
    unsafe: Any,
    *,
    until: float | None = None,
    max_seconds: float = DEFAULT_SECONDS,
    progress: bool | None = None,
) -> Verdict:
    """Search every run of a model with piecewise linear flows, at every instant up to `until`."""
    with Budget(model.name, max_seconds, progress) as budget:
        system = ContinuousSystem(model, unsafe, rational(exact(until := horizon_of(model, until, "flowpipe"))))
        refinement = _Refinement(model, system, budget)
        verdict = Verdict("unknown", "flowpipe", str(unsafe), "")
        try:
            refinement.run()
            advice = "the property may hold with no margin, or be violated with none; add a margin to it"
        except Exhausted as limit:
            advice = str(limit)
    search, run = refinement.search, refinement.counterexample
    if run:
        verdict.status, verdict.reason = "unsafe", f"a run reaches the unsafe set at t = {run.end_time:.9g}"
    elif search.is_complete and not refinement.doubt:
        verdict.status, verdict.reason = "safe", f"no run reaches the unsafe set at any instant up to t = {until:g}"
        is_blocked = search.last_time() < until * (1 - 1e-9)
        verdict.reason += blocked_note(search.last_time()) if is_blocked else refinement.finder.blocked_note()
    else:
        verdict.reason = refinement.why_unknown(advice)
        verdict.trace = _steps(refinement.doubt) if refinement.doubt else []
    verdict.details = {"until": until, "sets": len(search.pipes), "refinements": search.precision.level}
    verdict.counterexample, verdict.reach = run, Flowpipes(search)
    verdict.reach._counterexample = run
    return verdict


class _Refinement:
    """`search` is the last one that was begun, and `doubt` the first of the last search that ended or had any."""

    def __init__(self, model: Part, system: ContinuousSystem, budget: Budget) -> None:
        self.system, self.budget = system, budget
        self.finder = Finder(model, system.product.resolved, system.unsafe, budget)
        self.search = Search(system, Precision(0), budget)
        self.counterexample: Run | None = None
        self.doubt: Window | None = None
        self.unsettled = ""

    def run(self) -> None:
        self.counterexample = self.finder.by_policies(float(self.system.until))
        for level in range(_LEVELS):
            self.search, self.unsettled = Search(self.system, Precision(level), self.budget), ""
            try:
                if self._decides():
                    return
            except Unsettled as location:
                self.unsettled = str(location)
            if self.counterexample:
                return

    def _decides(self) -> bool:
        """Search once. If a run is known already, that only gives the set that is plotted with it."""
        doubts = 0
        for doubts, window in enumerate(self.search.doubts(), 1):
            self.doubt = window if doubts == 1 else self.doubt
            if not (self.counterexample or window.way.slides) and (shot := shoot(path_to(window))):
                self.counterexample = counterexample(self.system, shot, self.finder)
            if self.counterexample or doubts == _MOST_SHOTS:
                break
        self.doubt = self.doubt if doubts else None
        return not doubts

    def why_unknown(self, advice: str) -> str:
        if self.unsettled:
            return (
                f"runs return to {self.unsettled!r} again and again in no time, and no bound on them was found; "
                "make time pass between those edges"
            )
        if self.doubt is None:
            return f"no unsafe run was found, but {advice}"
        first, last = (f"{time:.4g}" for time in _times(self.doubt))
        when = f"near t = {first}" if first == last else f"between t = {first} and {last}"
        if self.doubt.way.slides:
            return f'{when} a run may slide along a border at which a flow jumps; use engine="timed"'
        return (
            f"the enclosure meets the unsafe set {when}, but no run was found that is clearly in it"
            f"{self.finder.near_miss_note()}; {advice}"
        )


def _times(window: Window) -> tuple[float, float]:
    pipe = window.pipe
    return pipe.earliest + window.start, min(pipe.latest + window.end, float(pipe.system.until))


def _steps(doubt: Window) -> list[str]:
    steps = []
    for window in path_to(doubt):
        (first, last), transition = _times(window), window.way.transition
        edges = map(window.pipe.system.product.describe, transition.edges if transition else ())
        steps += [f"t = {first:.9g} to {last:.9g}: {edge}" for edge in edges]
    return steps
