"""Exact polyhedra over named coordinates. The Parma Polyhedra Library does the work; no function alters its input."""

from __future__ import annotations

import math
import signal
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from ...errors import MissingDependency
from ...expressions.linear import ONE, Atom, Cell, Form, minus
from ...extras import require


def _library() -> Any:
    """pplpy sets signal handlers as it is imported. That needs the main thread, and must not cost users their alarm."""
    if "ppl" not in sys.modules and threading.current_thread() is not threading.main_thread():
        raise MissingDependency("the polyhedra engine cannot load pplpy in a thread; import ppl in the main one first")
    alarm = signal.getsignal(signal.SIGALRM) if hasattr(signal, "SIGALRM") and "ppl" not in sys.modules else None
    library = require("ppl", "polyhedra", "the polyhedra engine")
    if callable(alarm):
        signal.signal(signal.SIGALRM, alarm)
    return library


ppl = _library()

Polyhedron: TypeAlias = Any  # ppl.NNC_Polyhedron: its faces may be open
Point = dict[str, Fraction]


class Space:
    """Names for the coordinates of polyhedra."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self.index = {name: position for position, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def extended(self, names: Iterable[str]) -> Space:
        return Space([*self.names, *names])

    def expression(self, form: Form) -> tuple[Any, int]:
        """A form with whole coefficients, and the factor that made them whole."""
        factor = math.lcm(*(value.denominator for value in form.values()))
        terms = {self.index[name]: int(value * factor) for name, value in form.items() if name != ONE}
        row = [terms.get(position, 0) for position in range(max(terms, default=-1) + 1)]
        return ppl.Linear_Expression(row, int(form.get(ONE, 0) * factor)), factor

    def constraints(self, cell: Iterable[Atom], zeros: Iterable[Form] = ()) -> Any:
        system = ppl.Constraint_System()
        for form, strict in cell:
            expression = self.expression(form)[0]
            system.insert(expression < 0 if strict else expression <= 0)
        for form in zeros:
            system.insert(self.expression(form)[0] == 0)
        return system

    def polyhedron(self, cell: Iterable[Atom] = (), zeros: Iterable[Form] = ()) -> Polyhedron:
        result = ppl.NNC_Polyhedron(len(self), "universe")
        result.add_constraints(self.constraints(cell, zeros))
        return result

    def singleton(self, point: Point) -> Polyhedron:
        return self.polyhedron(zeros=[minus({name: 1}, {ONE: value}) for name, value in point.items()])

    def cell(self, polyhedron: Polyhedron) -> Cell:
        atoms = []
        for constraint in polyhedron.minimized_constraints():
            form = self.form(constraint)
            atoms.append(Atom(minus({}, form), constraint.is_strict_inequality()))
            atoms += [Atom(form)] if constraint.is_equality() else []
        return tuple(atoms)

    def form(self, constraint: Any) -> Form:
        """What a constraint holds to be positive or zero."""
        values = (constraint.inhomogeneous_term(), *constraint.coefficients())
        return {name: Fraction(int(value)) for name, value in zip((ONE, *self.names), values, strict=False) if value}

    def inner_point(self, polyhedron: Polyhedron) -> Point:
        """A point as far from the borders as is easy to find, so that rounding it does least harm."""
        corners, rays = generators(polyhedron)
        mean = [sum(column, Fraction(0)) / len(corners) for column in zip(*corners, strict=True)]
        return {name: sum(column, Fraction(0)) for name, *column in zip(self.names, mean, *rays, strict=True)}

    def extent(self, polyhedron: Polyhedron, form: Form) -> tuple[Any, Any]:
        expression, factor = self.expression(form)
        low, high = polyhedron.minimize(expression), polyhedron.maximize(expression)
        return (
            Fraction(int(low["inf_n"]), int(low["inf_d"]) * factor) if low["bounded"] else -math.inf,
            Fraction(int(high["sup_n"]), int(high["sup_d"]) * factor) if high["bounded"] else math.inf,
        )

    def image(self, polyhedron: Polyhedron, forms: Sequence[Form]) -> Polyhedron:
        """The values that some forms take together."""
        results = [f"#image{position}" for position in range(len(forms))]
        joint = ppl.NNC_Polyhedron(len(forms), "universe")
        joint.concatenate_assign(polyhedron)
        zeros = [minus({name: 1}, form) for name, form in zip(results, forms, strict=True)]
        joint.add_constraints(Space([*results, *self.names]).constraints((), zeros))
        return resized(joint, len(forms))


class Assignment:
    """Simultaneous assignments, after which the coordinates past the first `kept` are dropped."""

    def __init__(self, space: Space, update: Mapping[str, Form], kept: int) -> None:
        self.kept, self.targets = kept, [ppl.Variable(space.index[name]) for name in update]
        # Values that read an assigned name wait in spare coordinates.
        spare = {name: f"#new {name}" for name, form in update.items() if form.keys() & update.keys()}
        wide = space.extended(spare.values())
        self.spare = len(spare)
        self.saving = wide.constraints((), [minus({copy: 1}, update[name]) for name, copy in spare.items()])
        values = {name: {spare[name]: 1} if name in spare else form for name, form in update.items()}
        self.setting = wide.constraints((), [minus({name: 1}, form) for name, form in values.items()])

    def __call__(self, polyhedron: Polyhedron) -> Polyhedron:
        result = resized(polyhedron, polyhedron.space_dimension() + self.spare)
        result.add_constraints(self.saving)
        for target in self.targets:
            result.unconstrain(target)
        result.add_constraints(self.setting)
        result.remove_higher_space_dimensions(self.kept)
        return result


def generators(polyhedron: Polyhedron) -> tuple[list[list[Fraction]], list[list[Fraction]]]:
    """The corners of the closure, and the directions in which it is unbounded."""
    corners, rays, size = [], [], polyhedron.space_dimension()
    for generator in polyhedron.minimized_generators():
        values = [*map(int, generator.coefficients()), *[0] * size][:size]
        if generator.is_line_or_ray():
            signs = (1, -1) if generator.is_line() else (1,)
            rays += [[Fraction(sign * value, max(map(abs, values))) for value in values] for sign in signs]
        else:
            corners.append([Fraction(value, int(generator.divisor())) for value in values])
    return corners, rays


def resized(polyhedron: Polyhedron, size: int) -> Polyhedron:
    """With free coordinates added at the end, or the last ones projected away."""
    result = ppl.NNC_Polyhedron(polyhedron)
    if size > result.space_dimension():
        result.add_space_dimensions_and_embed(size - result.space_dimension())
    elif size < result.space_dimension():
        result.remove_higher_space_dimensions(size)
    return result


def meet(first: Polyhedron, second: Polyhedron) -> Polyhedron:
    """The intersection, in the space of the second, which may be the larger."""
    result = resized(first, second.space_dimension())
    result.intersection_assign(second)
    return result


def freed(polyhedron: Polyhedron, positions: Iterable[int]) -> Polyhedron:
    """With any value in some coordinates."""
    result = ppl.NNC_Polyhedron(polyhedron)
    for position in positions:
        result.unconstrain(ppl.Variable(position))
    return result


def closure(polyhedron: Polyhedron) -> Polyhedron:
    result = ppl.NNC_Polyhedron(polyhedron)
    result.topological_closure_assign()
    return result


def difference(first: Polyhedron, second: Polyhedron) -> list[Polyhedron]:
    """Disjoint pieces of what the first has and the second lacks."""
    if first.is_disjoint_from(second):
        return [first]
    pieces, rest = [], ppl.NNC_Polyhedron(first)
    for constraint in second.minimized_constraints():
        side = ppl.Linear_Expression(constraint.coefficients(), constraint.inhomogeneous_term())
        outsides = [side <= 0] if constraint.is_strict_inequality() else [side < 0]
        for outside in [*outsides, side > 0] if constraint.is_equality() else outsides:
            piece = ppl.NNC_Polyhedron(rest)
            piece.add_constraint(outside)
            pieces += [] if piece.is_empty() else [piece]
        rest.add_constraint(constraint)
    return pieces


def covered(polyhedron: Polyhedron, others: Sequence[Polyhedron], most_pieces: float = math.inf) -> bool:
    """Whether a union contains a polyhedron. Past `most_pieces` the answer is no."""
    inside, corners = ppl.Poly_Gen_Relation.subsumes(), [g for g in polyhedron.minimized_generators() if g.is_point()]
    held = [{i for i, corner in enumerate(corners) if other.relation_with(corner).implies(inside)} for other in others]
    if len(set().union(*held)) < len(corners):
        return False
    left = [polyhedron]
    # Those that hold the most corners go first, as they tend to leave the fewest pieces.
    for _, other in sorted(zip(held, others, strict=True), key=lambda pair: -len(pair[0])):
        left = [piece for part in left for piece in difference(part, other)]
        if not left or len(left) > most_pieces:
            break
    return not left


def merged(polyhedra: Iterable[Polyhedron]) -> list[Polyhedron]:
    """The same union, in which no two pieces together are convex."""
    done: list[Polyhedron] = []
    for polyhedron in polyhedra:
        position = 0
        while position < len(done):
            hull = ppl.NNC_Polyhedron(polyhedron)
            hull.poly_hull_assign(done[position])
            if covered(hull, [polyhedron, done[position]]):
                del done[position]
                polyhedron, position = hull, 0
            else:
                position += 1
        done.append(polyhedron)
    return done
