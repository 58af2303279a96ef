"""Which variables cannot matter in a location, since they are reset before anything reads them."""

from __future__ import annotations

from ...expressions.symbolic import Expr, names_in
from ..resolved import Process, Resolved, as_range

Dead = list[dict[str, set[str]]]  # for each automaton and each of its locations


def dead_variables(resolved: Resolved, unsafe: Expr) -> Dead:
    """A variable that the property or another automaton reads is never dead."""
    reads = [set().union(*map(names_in, process.expressions())) for process in resolved.processes]
    dead = []
    for number, process in enumerate(resolved.processes):
        private = set(process.variables).difference(names_in(unsafe), *reads[:number], *reads[number + 1 :])
        dead.append({place: private - live for place, live in _live(process).items()})
    return dead


def _live(process: Process) -> dict[str, set[str]]:
    live = {place: set(names_in(location.invariant)) for place, location in process.locations.items()}
    for edge in process.edges:
        values = [value for value in (edge.guard, *edge.reset.values(), *edge.emit.values()) if value is not None]
        live[edge.source].update(*(names_in(end) for value in values for end in as_range(value)))
    while edges := [edge for edge in process.edges if live[edge.target] - edge.reset.keys() - live[edge.source]]:
        for edge in edges:
            live[edge.source] |= live[edge.target] - edge.reset.keys()
    return live
