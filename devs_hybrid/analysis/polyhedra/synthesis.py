"""The values of parameters for which a model is unsafe."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from ...errors import ModelError, quoted, suggestion
from ...expressions.linear import Linearizer, between, rational
from ...expressions.scope import Scope
from ...expressions.symbolic import Range, symbol
from ...model.parts import Part
from ..budget import DEFAULT_SECONDS, Budget, Exhausted, count
from ..product import Product
from ..resolved import Resolved, as_range
from ..verify import unsafe_of
from .automaton import LinearAutomaton
from .checking import DEFAULT_DEPTH, horizon
from .formulas import formula
from .geometry import Polyhedron, Space, covered, difference, meet, merged, resized
from .search import Search


class Synthesis:
    """The values of `parameters` for which some run is unsafe: `formula` as text, and `value in result` as a test.

    If it is not `complete`, the search stopped for the `reason` given, and further values may be unsafe too.
    `on_borders` is the formula of further values at which only the simulator's runs along strict borders are unsafe.
    """

    def __init__(self, parameters: list[str], sets: list[Polyhedron], borders: list[Polyhedron], reason: str) -> None:
        self.parameters, self.reason, self.complete = parameters, reason, not reason
        self._space = space = Space(parameters)
        self._sets = sorted(merged(sets), key=lambda piece: space.extent(piece, {parameters[0]: 1}))
        self.formula, self.on_borders = formula(space, self._sets), formula(space, merged(borders))

    def __contains__(self, values: Any) -> bool:
        """Takes a number, or for several parameters a dict of them."""
        values = values if isinstance(values, Mapping) else {self.parameters[0]: values}
        if set(values) != set(self.parameters):
            raise ModelError(f"give a dict with a value for each of {', '.join(self.parameters)}")
        reader, scope = Linearizer("polyhedra", rational), Scope((), clock=False)
        point = {name: reader.form(scope.number(value, name), name).get("", 0) for name, value in values.items()}
        return any(piece.contains(self._space.singleton(point)) for piece in self._sets)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, fit for JSON."""
        return {name: getattr(self, name) for name in ("parameters", "formula", "complete", "reason", "on_borders")}

    def __repr__(self) -> str:
        text = self.formula if self.complete else f"at least {self.formula} ({self.reason})"
        if self.on_borders != "false":
            text += f"\n(the simulator, whose runs touch strict borders, can also be unsafe for {self.on_borders})"
        return text


def synthesize(
    model: Part,
    parameters: str | Iterable[str] | Mapping[str, Any],
    unsafe: Any = None,
    *,
    until: float | None = None,
    max_depth: int = DEFAULT_DEPTH,
    max_seconds: float = DEFAULT_SECONDS,
    progress: bool | None = None,
) -> Synthesis:
    """The exact set of values of one or more parameters for which a linear hybrid automaton can become `unsafe`.

    As a dict, `parameters` gives each a `(low, high)` range to search, or None. A state's name stands for its
    initial value.
    """
    ranges = _ranges(model, parameters)
    resolved = Resolved(model, "parameter synthesis", symbolic=ranges)
    constants = [f"#initial {name}" if name in resolved.variables else name for name in ranges]
    for name, constant in zip(ranges, constants, strict=True):
        if name in resolved.variables:
            resolved.variables[name] = Range(symbol(constant), symbol(constant))
    product = Product(resolved, Linearizer("polyhedra", rational))
    condition = resolved.condition(unsafe_of(model, unsafe))
    box = [
        between(c, *product.ends(ranges[name], f"range of {name}")) for name, c in zip(ranges, constants, strict=True)
    ]
    found: list[Polyhedron] = []
    borders: list[Polyhedron] = []
    candidates = [Space(constants).polyhedron(sum(box, ()))]
    with Budget(model.name, max_seconds, progress) as budget:
        automaton = LinearAutomaton(product, condition, horizon(until), constants)
        search = Search(automaton, budget, count(max_depth, "max_depth"))
        try:
            _collect(search, candidates, found)
        except Exhausted as limit:
            return Synthesis(list(ranges), found, borders, str(limit))
        for known in found:
            candidates = [piece for part in candidates for piece in difference(part, known)]
        with suppress(Exhausted):
            if wider := search.on_borders():
                _collect(wider, candidates, borders)
    return Synthesis(list(ranges), found, borders, "")


def _collect(search: Search, candidates: list[Polyhedron], found: list[Polyhedron]) -> None:
    """Search from the candidate values. A set all of whose values are known to be unsafe is followed no further."""
    size, whole = len(search.automaton.constants), len(search.automaton.space)
    starts = (meet(start, resized(values, whole)) for start in search.starts for values in candidates)
    search.starts = [start for start in starts if not start.is_empty()]
    search.is_settled = lambda states: bool(found) and covered(resized(states, size), found)
    for _, unsafe in search.hits():
        found[:] = merged([*found, resized(unsafe, size)])


def _ranges(model: Part, parameters: Any) -> dict[str, Range]:
    if not isinstance(model, Part):
        raise ModelError(f"expected an Automaton or a Network, not {quoted(model)}; dh.load reads model files")
    names = (
        [parameters] if isinstance(parameters, str) else list(parameters) if isinstance(parameters, Iterable) else []
    )
    if not names:
        raise ModelError(f"synthesize: name at least one parameter, not {quoted(parameters)}")
    ranges = {}
    for name in names:
        if name not in model.settable():
            raise ModelError(f"{model.name}: there is no parameter {name!r}{suggestion(name, model.settable())}")
        given = parameters[name] if isinstance(parameters, Mapping) else None
        ends = Scope((), clock=False).number_or_range(
            (-math.inf, math.inf) if given is None else given, f"range of {name}"
        )
        ranges[name] = as_range(ends)
    return ranges
