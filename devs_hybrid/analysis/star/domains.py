"""The ways to stay in a location and to leave it, as seen at samples."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...expressions.linear import CLOCK, ONE, Atom, Cell, composed, minus, moved, scaled
from ..product import Places, Transition
from .dynamics import Dynamics, Projection


@dataclass(eq=False)
class Domain:
    """A convex part of a location from which a step may be taken, and the dynamics there.

    A location has several if its invariant is not convex, if it has urgent edges, or if its flows have kinks.
    """

    places: Places
    cell: Cell
    dynamics: Dynamics


@dataclass(eq=False)
class Exit:
    """Where `cell` holds, a run may take a `transition`, go on in another `domain`, or else it is unsafe.

    With `before` it stands for an equality that is stepped over: that atom held at the previous sample.
    With a `tail` the run is unsafe at the horizon, after a last short step in that domain.
    """

    cell: Cell
    transition: Transition | None = None
    domain: Domain | None = None
    before: Atom | None = None
    tail: Domain | None = None

    @property
    def is_unsafe(self) -> bool:
        return self.transition is None and self.domain is None


class Watch(NamedTuple):
    """Atoms as the rows of a projection. `tests[i]` lists those of the i-th cell. The first cells may be `unsafe`."""

    projection: Projection
    strict: np.ndarray
    unsafe: np.ndarray
    tests: list[list[int]]

    @classmethod
    def of(cls, dynamics: Dynamics, cells: Sequence[Cell], unsafe: int = 0) -> Watch:
        atoms = [atom for cell in cells for atom in cell]
        numbers = itertools.count()
        projection = Projection(dynamics, dynamics.coordinates.rows([atom.form for atom in atoms]))
        strict = np.array([atom.strict for atom in atoms], dtype=bool)
        return cls(
            projection,
            strict,
            np.arange(len(atoms)) < sum(map(len, cells[:unsafe])),
            [[next(numbers) for _ in cell] for cell in cells],
        )


def as_clocks_see_it(cell: Cell, dynamics: Dynamics, stay: bool) -> Cell:
    """Where a quantity moves at a constant rate, what happens right after its border is known.

    So `t > 1` opens an edge at t = 1, and `t <= 1` lets no further step start there. Else each period of a timer
    would split every run in two.
    """
    atoms = []
    for atom, rate in zip(cell, dynamics.coordinates.rows([a.form for a in cell]) @ dynamics.rates, strict=True):
        is_clock = not rate[:-1].any() and (rate[-1] < 0 or (stay and rate[-1] > 0))
        atoms.append(Atom(atom.form, bool(rate[-1] > 0)) if is_clock else atom)
    return tuple(atoms)


def crossings(way: Exit, borders: Cell) -> Iterator[Exit]:
    """The exit as taken by a run that stepped over one of its equalities, once that run is put back on it."""
    for atom, facing in (*itertools.permutations(way.cell, 2), *itertools.product(borders, way.cell)):
        normal = {name: value for name, value in atom.form.items() if name != ONE}
        if (lead := next(iter(normal), None)) is None:
            continue
        ratio = Fraction(facing.form.get(lead, 0)) / normal[lead]
        if ratio >= 0 or scaled(atom.form, ratio) != facing.form:
            continue
        normal.pop(CLOCK, None)
        length = Fraction(sum(value * value for value in normal.values()))
        back = {name: minus({name: 1}, scaled(atom.form, value / length)) for name, value in normal.items()}
        transition = way.transition and replace(
            way.transition,
            guard=(),
            admitted=(),
            rest=tuple(
                Atom(composed(form, back), strict)
                for form, strict in way.transition.condition
                if form.keys() & way.transition.choices.keys()
            ),
            update=back | {name: composed(form, back) for name, form in way.transition.update.items()},
            choices={
                k: (composed(a or {}, back), composed(b or {}, back)) for k, (a, b) in way.transition.choices.items()
            },
        )
        for cell in moved([tuple(other for other in way.cell if other not in (atom, facing))], back):
            yield Exit((*cell, Atom(facing.form, True)), transition, before=Atom(atom.form, True))
