"""A model whose flows are affine on each of some cells."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from ...coupled.settings import positive
from ...expressions.linear import (
    CLOCK,
    ONE,
    Cases,
    Cell,
    Form,
    Linearizer,
    Misfit,
    Region,
    added,
    both,
    complement,
    eliminated,
    floating,
    minus,
    names_of,
    nearly_rational,
    scaled,
)
from ...expressions.symbolic import Expr, Range
from ...model.matrices import LinearSystem
from ...model.parts import Part
from ..product import Places, Product, Transition
from ..resolved import Resolved
from .coordinates import Coordinates

MAX_MODES = 256


class AffineSystem:
    """Conditions are read exactly, and flows in floating point. A `LinearSystem` gives its `matrices` as they are."""

    def __init__(self, model: Part, unsafe: Any, engine: str) -> None:
        bare = model.without_expressions() if isinstance(model, LinearSystem) else None
        self.matrices = model if bare and isinstance(model, LinearSystem) else None
        resolved = Resolved(bare or model, f"the {engine} engine")
        self.product = Product(resolved, Linearizer(engine, nearly_rational))
        self.engine, self.unsafe = engine, resolved.condition(unsafe)
        self.floats = Linearizer(engine, floating, self.product.reader.quote)
        self.coordinates = Coordinates(resolved.variables, self._inputs())
        self.modes = cache(self._find_modes)

    def transitions(self, places: Places) -> list[Transition]:
        """Those of the product, once it is known that a star can hold what their resets choose."""
        for transition in self.product.transitions(places):
            for end in (end for ends in transition.choices.values() for end in ends):
                if end is None or end.keys() & transition.choices.keys():
                    what = "an unbounded range" if end is None else "a range that another reset has just chosen"
                    raise Misfit(
                        f"{self.product.describe(transition.edges[0])}: the {self.engine} engine cannot take a reset "
                        f'to {what}; give it fixed ends, or use engine="polyhedra"'
                    )
        return self.product.transitions(places)

    def _inputs(self) -> dict[str, tuple[float, float]]:
        """Free inputs, and one more for each variable whose flow is a range somewhere."""
        product, inputs = self.product, {}
        for name, ends in product.resolved.inputs.items():
            where = f"{product.resolved.name}, input {name}"
            low, high = (float(end.get(ONE, 0)) for end in self._bounded(ends, product.ends(ends, where), where))
            if low > high:
                raise product.reader.misfit(where, ends, "is empty; check the parameters")
            inputs[name] = (low, high)
        for process in product.processes:
            for location in process.locations.values():
                inputs |= {f"#rate {k}": (-1.0, 1.0) for k, flow in location.flow.items() if isinstance(flow, Range)}
        return inputs

    def _bounded(self, value: Expr | Range, ends: tuple[Form | None, Form | None], where: str) -> tuple[Form, Form]:
        if ends[0] is None or ends[1] is None:
            raise self.product.reader.misfit(where, value, 'is unbounded; give it ends, or use engine="polyhedra"')
        return ends[0], ends[1]

    def _find_modes(self, places: Places) -> list[tuple[Cell, np.ndarray]]:
        """The cells on which every flow is affine, each with the matrix of `z' = rates @ z`."""
        product, here = self.product, self.product.here(places)
        for number, place in enumerate(places):
            if (location := product.processes[number].locations[place]).constrained_rates():
                where = f"{product.where(number, place)}, rates"
                raise product.reader.misfit(where, location.rates, 'ties rates together; use engine="polyhedra"')
        modes: list[tuple[Cell, dict[str, Form]]] = [((), {})]
        for name, flow, where in product.flows(places):
            if isinstance(flow, Range):
                low, high = self._bounded(flow, product.ends(flow, where, here), where)
                width = minus(high, low)
                if width.keys() - {ONE} or width.get(ONE, 0) < 0:
                    raise product.reader.misfit(where, flow, 'does not keep one width; use engine="timed"')
                cases: Cases = [((), scaled(added(low, high, {f"#rate {name}": width.get(ONE, 0)}), 0.5))]
            else:
                cases = self.floats.cases(flow, where, here)
            if len(cases) > 1:  # exact borders let parallel ones be compared
                cases = product.reader.cases(flow, where, here)
                modes = [
                    (cell, flows | {name: form})
                    for so_far, flows in modes
                    for atoms, form in cases
                    for cell in both([so_far], [atoms])
                ]
                if len(modes) > MAX_MODES:
                    raise product.reader.misfit(where, flow, f'makes over {MAX_MODES} cases; use engine="timed"')
            else:
                for _, flows in modes:
                    flows[name] = cases[0][1]
        return [(cell, self._rates(flows)) for cell, flows in modes]

    def _rates(self, flows: dict[str, Form]) -> np.ndarray:
        coordinates, variables = self.coordinates, self.product.resolved.variables
        rows = coordinates.rows([flows.get(name, {}) for name in variables])
        if self.matrices:
            for column, name in zip(self.matrices.matrix.T, (*variables, *self.matrices.inputs), strict=True):
                if name in coordinates.index:
                    rows[:, coordinates.index[name]] = column
                else:  # an input with one value
                    rows[:, -1] += column * float(self.product.resolved.signals[name])
        rates = np.pad(rows, ((0, len(coordinates) - len(rows)), (0, 0)))
        rates[coordinates.index[CLOCK], -1] = 1.0
        return rates


def horizon_of(model: Part, until: float | None, engine: str) -> float:
    if (until := model.defaults.get("until") if until is None else until) is None:
        raise Misfit(f"{model.name}: the {engine} engine needs a horizon; give until= or --until")
    return positive(until, "until")


def disjoint(region: Region) -> Region:
    return [part for index, cell in enumerate(region) for part in both([cell], complement(region[:index]))]


def is_possible(cell: Cell) -> bool:
    """False only if no point satisfies the cell, in exact arithmetic."""
    try:
        return any(eliminated(part, sorted(names_of(part))) for part in both([cell]))
    except Misfit:
        return True
