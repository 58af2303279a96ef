"""Verdicts of the polyhedra engine."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ...coupled.settings import positive
from ...expressions.linear import Linearizer, rational
from ...expressions.symbolic import exact
from ...model.parts import Part
from ..budget import DEFAULT_SECONDS, Budget, Exhausted, count
from ..product import Product
from ..resolved import Resolved
from ..verdict import Verdict
from .automaton import LinearAutomaton
from .result import Polyhedra
from .search import Search
from .witness import Witness

DEFAULT_DEPTH = 1000


def check(
    model: Part,
    unsafe: Any,
    *,
    until: float | None = None,
    max_depth: int = DEFAULT_DEPTH,
    max_seconds: float = DEFAULT_SECONDS,
    progress: bool | None = None,
) -> Verdict:
    """Search every run of a linear hybrid automaton, for all time or up to `until`, in exact arithmetic."""
    resolved = Resolved(model, "the polyhedra engine")
    product, condition = Product(resolved, Linearizer("polyhedra", rational)), resolved.condition(unsafe)
    span = "at any time" if until is None else f"up to t = {positive(until, 'until'):g}"
    verdict = Verdict("safe", "polyhedra", str(unsafe), f"no run reaches the unsafe set {span}")
    with Budget(model.name, max_seconds, progress) as budget:
        search = Search(LinearAutomaton(product, condition, horizon(until)), budget, count(max_depth, "max_depth"))
        try:
            if hit := next(search.hits(), None):
                _refute(verdict, Witness(search.automaton, *hit), model)
        except Exhausted as limit:
            verdict.status, verdict.reason = "unknown", f"no unsafe state was found, but {limit}"
        verdict.details |= {"sets": budget.sets, "depth": search.depth, "until": until and float(until)}
        if verdict.status == "safe":
            sets = sum(map(len, search.sets().values()))
            verdict.reason += f": the search ended at a fixed point of {sets} polyhedr{'on' if sets == 1 else 'a'}"
            verdict.reason += _border_note(search)
    run = verdict.counterexample
    shown = until or (run and run.end_time) or model.defaults.get("until")
    verdict.reach = Polyhedra(search, verdict.status == "safe", horizon(shown))
    verdict.reach._counterexample = run
    return verdict


def horizon(until: float | None) -> Fraction | None:
    return None if until is None else rational(exact(positive(until, "until")))


def _border_note(search: Search) -> str:
    """A warning if the simulator, which does not keep to strict inequalities, has an unsafe run."""
    try:
        if not ((wider := search.on_borders()) and next(wider.hits(), None)):
            return ""
        finding = "does"
    except Exhausted:
        finding = "may"
    return f"; but a run that touches the border of a strict inequality, as the simulator's can, {finding} reach it"


def _refute(verdict: Verdict, witness: Witness, model: Part) -> None:
    run = witness.replayed(model)
    verdict.counterexample, verdict.details["replayed"] = run or witness.sketched(model), run is not None
    verdict.status, verdict.reason = "unsafe", f"a run reaches the unsafe set at t = {witness.end_time:.9g}"
    if run is None:
        verdict.reason += "; it is exact in rational numbers, but the simulator does not follow it in floating point"
