"""Users' own UPPAAL queries, with conditions in the model's names and units.

A network has more runs than its model, and a level stands for many values. So each condition is put as "may hold" or
as "must hold", whichever lets one of the two answers carry over to the model.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ...errors import ModelError, quoted
from .. import logic
from ..logic import Logic
from .fit import Ranges
from .network import OUT_OF_RANGE, Query
from .terms import Op, Term, all_of, any_of

if TYPE_CHECKING:
    from .conditions import Tester
    from .coordinator import Coordinator

_ALWAYS = "Satisfied: it holds for the model. Not satisfied: the trace may or may not be a run of the model."
_SOMETIMES = "Not satisfied: it fails for the model too. Satisfied: the trace may or may not be a run of the model."
_UNBLOCKED = " Runs that are blocked or Zeno do not count."
_MEANINGS = {"A[]": _ALWAYS, "E<>": _SOMETIMES, "A<>": _ALWAYS + _UNBLOCKED, "E[]": _SOMETIMES + _UNBLOCKED}
_MEANINGS["-->"] = _MEANINGS["A<>"]
_DEADLOCK = "This is about the network alone; neither answer carries over to the model."


class Asked(NamedTuple):
    """A query as the user wrote it. One about deadlock has no `conditions`."""

    text: str
    kind: str
    conditions: tuple[str, ...]


def read_queries(queries: Any) -> list[Asked]:
    texts = [queries] if isinstance(queries, str) or not isinstance(queries, Iterable) else queries
    return [_read(text) for text in texts]


def _read(text: Any) -> Asked:
    source = text.strip() if isinstance(text, str) else ""
    if found := re.fullmatch(r"(A\[\])\s*(?:not\s+|!\s*)deadlock|(E<>)\s*deadlock", source):
        return Asked(source, found[1] or found[2], ())
    if source[:3] in _MEANINGS.keys() - {"-->"} and "-->" not in source:
        return Asked(source, source[:3], (source[3:].strip(),))
    if source.count("-->") == 1 and source[:3] not in _MEANINGS:
        return Asked(source, "-->", tuple(side.strip() for side in source.split("-->")))
    raise ModelError(
        f"queries: cannot read {quoted(text)}; write A[] p, E<> p, A<> p, E[] p, p --> q or A[] not deadlock, "
        'where p and q are conditions such as "at(on) and T > 60"'
    )


def translated(
    asked: Iterable[Asked], meanings: Mapping[str, Logic], tester: Tester, coordinator: Coordinator
) -> Iterator[Query]:
    """Call this once all processes are built. A run that goes out of range spoils the answer that carries over."""
    network = tester.layout.network
    lost = [f"{process}.{place}" for process, place in network.goals(OUT_OF_RANGE)]

    def may(condition: Logic, where: str) -> Term:
        cases, ranges = tester.cases(condition, where), Ranges(network)
        for case in cases:
            ranges.span(case.test, ranges.declared)
        bounds = ([Op(bound.relation, (bound.clock, bound.limit)) for bound in case.bounds] for case in cases)
        return any_of(*(all_of(case.test, *each) for case, each in zip(cases, bounds, strict=True)))

    for text, kind, sources in asked:
        if not sources:
            yield Query("A[] not deadlock" if kind == "A[]" else "E<> deadlock", (), f"{text}. {_DEADLOCK}")
            continue
        where, first, last = f"{network.name}, query {quoted(text)}", meanings[sources[0]], meanings[sources[-1]]
        wanted = logic.negated(first) if kind == "A[]" else first
        seen = any_of(all_of(coordinator.shows_a_state(), may(wanted, where)), *lost)
        # While an event spreads, the network is in no state of the model, so nothing is certain there.
        missed = may(last if kind == "E[]" else logic.negated(last), where)
        doubtful = any_of(f"!{coordinator.at_rest}", missed, *lost)
        form, parts = {
            "A[]": ("A[] !({})", [seen]),
            "E<>": ("E<> {}", [seen]),
            "A<>": ("A<> !({})", [doubtful]),
            "E[]": ("E[] {}", [doubtful]),
            "-->": ("({}) --> !({})", [seen, doubtful]),
        }[kind]
        yield Query(form, tuple(parts), f"{text}. {_MEANINGS[kind]}")
