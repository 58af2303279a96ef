"""The proof that a network's integers fit: no overflow, no index or value out of range, no unsafe division."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping, MutableMapping

from ...errors import ModelError
from .network import Bound, Edge, TimedNetwork
from .terms import Lookup, Op, Term, parts_of

MAX_INTEGER = 2**31 - 1
MAX_TICKS = 2**29 - 1  # of a number that a clock is set to or compared with
Span = tuple[int, int]
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


class Overflow(ModelError):
    """The model's numbers are too far apart for 32 bits."""


class Ranges:
    """Interval analysis of terms, from the declared ranges of the variables and the tests that guard each term."""

    def __init__(self, network: TimedNetwork) -> None:
        self.network = network
        self.declared: dict[str, Span] = {name: (value, value) for name, value in network.constants.items()}
        self.declared |= {name: (integer.low, integer.high) for name, integer in network.integers.items()}
        self.where = network.name

    def prove(self) -> None:
        """Raise an `Overflow` unless every term of the network is safe in every state."""
        for name, integer in self.network.integers.items():
            self._within((integer.initial, integer.initial), self._within(self.declared[name], None, name), name)
        for process in self.network.processes:
            self.where = f"{self.network.name}, {process.name}"
            for location in process.locations.values():
                self.span(location.invariant, self.declared)
                self._check_bounds(location.ceilings)
            for edge in process.edges:
                self._check_edge(edge)

    def span(self, term: Term, known: Mapping[str, Span]) -> Span:
        if isinstance(term, str):
            return known[term]
        if isinstance(term, Lookup):
            table = self.network.tables[term.table]
            for index, size in zip(term.indices, table.shape, strict=True):
                self._within(self.span(index, known), (0, size - 1), f"an index of {term.table}")
            return self._within((int(table.min()), int(table.max())), None, term.table)
        return self._within((term, term) if isinstance(term, int) else self._result(term, known), None, "a term")

    def _result(self, term: Op, known: Mapping[str, Span]) -> Span:
        if term.operator == "?":
            test, *values = term.operands
            self.span(test, known)
            branches = zip(values, (self._given(test, known, True), self._given(test, known, False)), strict=True)
            spans = [self.span(value, given) for value, given in branches if given is not None]
            return min(low for low, _ in spans), max(high for _, high in spans)
        (a, b), (c, d), *_ = [self.span(operand, known) for operand in term.operands]
        if term.operator == "/":
            self._within((a, b), (0, MAX_INTEGER), "a dividend")
            self._within((c, d), (1, MAX_INTEGER), "a divisor")
            return a // d, b // c
        products = (a * c, a * d, b * c, b * d)
        return {"+": (a + c, b + d), "-": (a - d, b - c), "*": (min(products), max(products))}.get(
            term.operator, (0, 1)
        )

    def _given(self, test: Term, known: Mapping[str, Span], holds: bool) -> MutableMapping[str, Span] | None:
        """What is known once a test has come out this way; None if it cannot."""
        narrowed: ChainMap[str, Span] = ChainMap({}, known)  # type: ignore[arg-type]
        for part in parts_of(test, "&&" if holds else "||"):
            if not isinstance(part, Op) or part.operator not in _MIRRORED:
                continue
            relation = part.operator if holds else _OPPOSITE[part.operator]
            for (name, other), sign in ((part.operands, relation), (part.operands[::-1], _MIRRORED[relation])):
                if isinstance(name, str) and sign != "!=":
                    (low, high), (least, most) = narrowed[name], self.span(other, narrowed)
                    low = low if "<" in sign else max(low, least + (sign == ">"))
                    high = high if ">" in sign else min(high, most - (sign == "<"))
                    if low > high:
                        return None
                    narrowed[name] = (low, high)
        return narrowed

    def _check_edge(self, edge: Edge) -> None:
        self.span(edge.guard, self.declared)
        self._check_bounds(edge.bounds)
        known = self._given(edge.guard, self.declared, True)
        if known is None:
            return
        for name, value in edge.assignments():
            if name in self.declared:
                known[name] = self._within(self.span(value, known), self.declared[name], name)
            else:
                self._within(self.span(value, known), (0, MAX_TICKS), name)

    def _check_bounds(self, bounds: tuple[Bound, ...]) -> None:
        for bound in bounds:
            self._within(self.span(bound.limit, self.declared), (0, MAX_TICKS), f"a bound on {bound.clock}")

    def _within(self, span: Span, allowed: Span | None, what: str) -> Span:
        low, high = allowed or (-MAX_INTEGER, MAX_INTEGER)
        if span[0] < low or span[1] > high:
            raise Overflow(
                f"{self.where}: {what} ranges over {span[0]}..{span[1]}, which does not fit {low}..{high}; "
                "narrow the bounds, or rescale the model so that its numbers are closer in size"
            )
        return span
