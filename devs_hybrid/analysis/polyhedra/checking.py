"""Verdicts of the polyhedra engine."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ...coupled.settings import positive
from ...expressions.linear import CLOCK, Linearizer, rational
from ...expressions.symbolic import exact
from ...model.parts import Part
from ..budget import DEFAULT_SECONDS, Budget, Exhausted, count
from ..falsification.finder import Finder, blocked_note
from ..product import Product
from ..resolved import Resolved
from ..verdict import Verdict
from .automaton import LinearAutomaton
from .geometry import Polyhedron
from .liveness import dead_variables
from .result import Polyhedra
from .search import Crowded, Node, Search
from .witness import Witness

DEFAULT_DEPTH = 1000
_MOST_EXACT = 400  # sets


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
        finder, is_complete = Finder(model, resolved, condition), False
        try:
            search, hit = _first_hit(search)
            if hit:
                _refute(verdict, Witness(search.automaton, *hit), model)
            else:
                is_complete, sets = True, sum(map(len, search.sets().values()))
                verdict.reason += f": the search ended at a fixed point of {sets} polyhedr{'on' if sets == 1 else 'a'}"
                _check_borders(verdict, search, model)
        except Exhausted as limit:
            where = " among the runs that touch the border of a strict inequality" if is_complete else ""
            verdict.status, verdict.reason = "unknown", f"no unsafe state was found{where}, but {limit}"
        verdict.details |= {"sets": budget.sets, "depth": search.depth, "until": until and float(until)}
    # The search finds an exact run where there is one, so the simulator is left what that has not refuted.
    if verdict.status != "unsafe" and (found := finder.by_policies(until)):
        verdict.status, verdict.counterexample = "unsafe", found
        verdict.details["replayed"] = True
        verdict.reason = f"a simulated run reaches the unsafe set at t = {found.end_time:.9g}"
    elif verdict.status == "safe":
        verdict.reason += _blocked(search) if until else finder.blocked_note()
    run = verdict.counterexample
    shown = until or (run and run.end_time) or model.defaults.get("until")
    verdict.reach = Polyhedra(search, verdict.status == "safe", horizon(shown))
    verdict.reach._counterexample = run
    return verdict


def horizon(until: float | None) -> Fraction | None:
    return None if until is None else rational(exact(positive(until, "until")))


def _first_hit(search: Search) -> tuple[Search, tuple[Node, Polyhedron] | None]:
    """A search that grows large makes way for one without dead variables. Only if that has a hit does it go on."""
    automaton, budget = search.automaton, search.budget
    dead = dead_variables(automaton.product.resolved, automaton.unsafe)
    if any(names for process in dead for names in process.values()):
        search.most_sets = budget.sets + _MOST_EXACT
    try:
        return search, next(search.hits(), None)
    except Crowded:
        coarse = Search(automaton, budget, search.max_depth, dead)
        if next(coarse.hits(), None) is None:
            return coarse, None
        search = Search(automaton, budget, search.max_depth)
        return search, next(search.hits(), None)


def _check_borders(verdict: Verdict, search: Search, model: Part) -> None:
    """The simulator does not keep to strict inequalities, and its runs count too."""
    if (wider := search.on_borders()) and (hit := _first_hit(wider)[1]):
        witness = Witness(wider.automaton, *hit)
        verdict.counterexample = witness.replayed(model)
        verdict.details["replayed"] = verdict.counterexample is not None
        verdict.status = "unsafe" if verdict.counterexample else "unknown"
        verdict.reason = (
            "no run that keeps to the strict inequalities is unsafe, but one that touches the border of one, as the "
            f"simulator's can, reaches the unsafe set at t = {witness.end_time:.9g}; leave a margin at that border"
        )


def _blocked(search: Search) -> str:
    """A note if no run gets to the horizon."""
    automaton = search.automaton
    last = max(automaton.space.extent(states, {CLOCK: 1})[1] for sets in search.sets().values() for states in sets)
    return blocked_note(float(last)) if last < automaton.until else ""


def _refute(verdict: Verdict, witness: Witness, model: Part) -> None:
    run = witness.replayed(model)
    verdict.counterexample, verdict.details["replayed"] = run or witness.sketched(model), run is not None
    verdict.status, verdict.reason = "unsafe", f"a run reaches the unsafe set at t = {witness.end_time:.9g}"
    if run is None:
        verdict.reason += "; it is exact in rational numbers, but the simulator does not follow it in floating point"
