"""Reachable sets, as the engines return them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..errors import ModelError, quoted
from ..expressions.linear import Form, Region, both
from ..expressions.scope import Scope
from ..expressions.symbolic import TIME, Expr, substitute, symbol
from ..files import PathLike
from .product import Places, Product

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

    from ..simulation.run import Run


class Reach(ABC):
    """The states that a search reached.

    It is `complete` unless the search stopped early, at an unsafe state or at a limit. It is `exact` unless
    it also holds states that no run reaches.
    """

    def __init__(self, product: Product, unsafe: Expr, complete: bool, exact: bool) -> None:
        self.complete, self.exact = complete, exact
        self._product, self._unsafe = product, unsafe
        self._counterexample: Run | None = None

    def bounds(self, quantity: Any, where: Any = None) -> tuple[float, float]:
        """The least and the greatest value of a linear expression, over the reached states at which `where` holds."""
        ends = list(self._extents(self._quantity(quantity), where))
        if not ends:
            raise ModelError(f"no reached state satisfies {quoted(where or 'true')}, so there are no bounds")
        return float(min(low for low, _ in ends)), float(max(high for _, high in ends))

    def meets(self, condition: Any) -> bool:
        """Whether a condition, such as `"at(on) and T == 65"`, holds at some reached state."""
        return any(self._extents(self._quantity(0), condition))

    def plot(self, x: str | None = None, y: str | None = None, path: PathLike | None = None) -> Figure:
        """Plot `x` over time, or with `y` too the plane of both, with the unsafe set and the counterexample."""
        from ..views.plots.reach import plot_reach

        return plot_reach(self, x, y, path)

    def _quantity(self, source: Any) -> Expr:
        resolved = self._product.resolved
        names = {*resolved.variables, *resolved.inputs, *resolved.signals}
        parsed = Scope(names).number(source, f"{resolved.name}, reachable set")
        return substitute(parsed, {symbol(name): value for name, value in resolved.signals.items()})

    def _extents(self, quantity: Expr, where: Any) -> Iterator[tuple[Any, Any]]:
        product = self._product
        condition = product.resolved.condition("true" if where is None else where, "where")
        source = self._with_clock() if quantity.has(TIME) or condition.has(TIME) else self
        for places in source._places():
            here = product.here(places)
            region = product.reader.region(condition, "where", here)
            for cell, form in product.reader.cases(quantity, "bounds", here):
                yield from source._ranges(places, form, both(region, [cell]))

    def _with_clock(self) -> Reach:
        """The same set with the time as a coordinate."""
        return self

    @abstractmethod
    def _places(self) -> list[Places]:
        """The locations reached."""

    @abstractmethod
    def _ranges(self, places: Places, form: Form, region: Region) -> Iterator[tuple[Any, Any]]:
        """Pairs of values that a form takes within a region, among them its least and its greatest."""

    @abstractmethod
    def _outlines(self, places: Places, x: Form, y: Form) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Convex pieces in a plane, each as points whose hull it is and directions in which it is unbounded."""

    def __repr__(self) -> str:
        count = len(self._places())
        notes = ["exact" if self.exact else "enclosing", "complete" if self.complete else "partial"]
        name = self._product.resolved.name
        return f"<Reach of {name!r}: {count} location{'' if count == 1 else 's'}, {' and '.join(notes)}>"
