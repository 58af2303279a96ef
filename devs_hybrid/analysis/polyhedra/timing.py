"""Timed post-images: where a set can go at given rates."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from ...expressions.linear import ONE, Atom, Cell, Form, added, minus, scaled
from .geometry import Point, Polyhedron, Space, closure, meet, ppl, resized

_DELAY = "#delay"


class Rates:
    """A convex set of rate vectors. `joint` holds them, in the coordinates of `space`, with the inputs behind them."""

    def __init__(self, space: Space, inputs: list[str], joint: Polyhedron) -> None:
        self.space, self.with_inputs, self.joint = space, space.extended(inputs), joint
        vectors = resized(joint, len(space))
        self.cell = space.cell(vectors)
        self.compact = vectors.is_bounded() and vectors.is_topologically_closed()
        corners = [g.coefficients() for g in vectors.minimized_generators()] if self.compact else []
        self.rays = [ppl.Linear_Expression(corner, 0) for corner in corners if any(corner)]

    def onward(self, polyhedron: Polyhedron, sign: int = 1) -> Polyhedron:
        """The states a positive time later (earlier with `sign` -1), and for compact rates the set itself too."""
        if self.compact:
            result = ppl.NNC_Polyhedron(polyhedron)
            for ray in self.rays:
                result.add_generator(ppl.Generator.ray(sign * ray))
            return result
        # Open or unbounded rates make no closed cone, so the delay gets a coordinate and is then projected away.
        old = {name: f"#old {name}" for name in self.space.names}
        joint = self.space.polyhedron()
        joint.concatenate_assign(polyhedron)
        moves = {name: {name: sign, copy: -sign} for name, copy in old.items()}
        wide = self.space.extended([*old.values(), _DELAY])
        return resized(meet(joint, wide.polyhedron(self._travelled(moves))), len(self.space))

    def soon(self, polyhedron: Polyhedron) -> Polyhedron:
        """The states right after which some run is in the set."""
        return polyhedron if polyhedron.is_empty() else meet(closure(polyhedron), self.onward(polyhedron, -1))

    def way_to(self, goal: Point, starts: Polyhedron) -> tuple[Point, Fraction, Point]:
        """A start from which `goal` is reached, the delay, and the rates and inputs meanwhile."""
        if starts.contains(self.space.singleton(goal)):
            return goal, Fraction(0), {}
        wide = self.space.extended([_DELAY])
        moves = {name: minus({ONE: value}, {name: 1}) for name, value in goal.items()}
        start = wide.inner_point(meet(starts, wide.polyhedron(self._travelled(moves))))
        delay = start.pop(_DELAY)
        rates = self.with_inputs.singleton({name: (goal[name] - start[name]) / delay for name in goal})
        return start, delay, self.with_inputs.inner_point(meet(self.joint, rates))

    def _travelled(self, moves: dict[str, Form]) -> Cell:
        """That the displacement `moves` is a positive delay times one of the rates."""
        terms = moves | {ONE: {_DELAY: 1}}
        atoms = (Atom(added(*(scaled(terms[k], v) for k, v in form.items())), strict) for form, strict in self.cell)
        return (Atom({_DELAY: -1}, True), *atoms)


class Passage(NamedTuple):
    """Time may pass in a straight line, at any of the `rates`, from any state of `start` to any of `end`."""

    start: Polyhedron
    rates: Rates
    end: Polyhedron

    def post(self, polyhedron: Polyhedron) -> Polyhedron:
        start = meet(polyhedron, self.start)
        return start if start.is_empty() else meet(self.rates.onward(start), self.end)


def passages(
    rates: list[Rates], stay: list[Polyhedron], starts: list[Polyhedron], ends: list[Polyhedron]
) -> list[Passage]:
    """The straight lines that lie within `stay`, but for a first state in `starts` or a last one in `ends`.

    A line between a convex cell and its closure lies within the cell but for that end. Longer ways through a union
    of cells are chains of such lines.
    """
    pairs: list[tuple[Polyhedron, Polyhedron]] = []
    for cell in stay:
        rim = closure(cell)
        for pair in [(meet(rim, start), cell) for start in starts] + [(cell, meet(rim, end)) for end in ends]:
            if not any(side.is_empty() for side in pair) and not any(_within(pair, other) for other in pairs):
                pairs = [*(other for other in pairs if not _within(other, pair)), pair]
    return [Passage(start, piece, end) for start, end in pairs for piece in rates]


def _within(pair: tuple[Polyhedron, Polyhedron], other: tuple[Polyhedron, Polyhedron]) -> bool:
    return bool(other[0].contains(pair[0]) and other[1].contains(pair[1]))
