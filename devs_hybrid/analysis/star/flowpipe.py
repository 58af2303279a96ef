"""Following one star through a location: its invariant (Algorithm 2), and its successors (Algorithm 3)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..affine.predicate import Constraint, Predicate, Solver
from ..affine.stars import Aggregate, Star
from ..budget import Budget, Exhausted
from ..product import Places
from .domains import Domain, Exit, Watch
from .system import Barred, SampledSystem
from .tube import Block, blocks


@dataclass(eq=False)
class Piece:
    """The states that leave `source` by `way` after `k` steps. An initial one has neither.

    Only pieces of one `family` are aggregated. One is `tentative` if a run stepped over an equality on the way here.
    """

    places: Places
    source: Flowpipe | None
    way: Exit | None
    k: int
    predicate: Predicate
    barred: Barred | None = frozenset()  # None when it only changes domains
    first: int = 0  # the earliest sample at which it may be reached
    family: int = 0
    tentative: bool = False
    owner: Flowpipe | None = None
    dropped: bool = False

    @property
    def leaving(self) -> Star:
        """The states before the reset."""
        assert self.source
        return self.source.domain.dynamics.moved(self.source.star, self.k, self.predicate)

    @cached_property
    def star(self) -> Star:
        assert self.source and self.way
        transition = self.way.transition
        return self.leaving.after(transition, self.source.system.coordinates) if transition else self.leaving

    @property
    def is_transient(self) -> bool:
        """Whether it lies in the middle of a cascade of events, so that nothing follows from it."""
        return bool(self.way and self.way.transition and not self.way.transition.settled)


@dataclass(eq=False)
class Flowpipe:
    """The stars that follow from one piece, or from the aggregate of several, while they stay in one domain."""

    system: SampledSystem
    members: list[Piece]
    successors: list[Piece] = field(default_factory=list)
    cuts: list[tuple[int, Constraint]] = field(default_factory=list)  # each applies after its sample
    last: int = 0  # the last sample reached
    final_constraints: int = 0
    dropped: bool = False

    def __post_init__(self) -> None:
        self.lead = lead = self.members[0]
        self.aggregate = Aggregate([member.star for member in self.members]) if len(self.members) > 1 else None
        self.star = self.aggregate.star if self.aggregate else lead.star
        self.domain: Domain = lead.way.domain if lead.way and lead.way.domain else self.system.any_domain(lead.places)
        self.first = min(member.first for member in self.members)
        self.is_exact: bool = not self.aggregate and (lead.source is None or lead.source.is_exact)

    def sweep(self, trim: bool, budget: Budget) -> Iterator[Piece]:
        """Yield what leaves at each sample, then keep what the domain's cell lets go on."""
        solver = Solver(self.star.predicate)
        for k, exits, watch, block in self._events(solver, trim):
            budget.spend()
            self.last = k
            if block.is_lost[k - block.start]:
                time = (self.first + k) * self.system.step
                raise Exhausted(f"by t = {time:.6g} the flow has blown up, or its rounding errors have; lower until")
            solver.widen(self.star.basis.shape[1] + k * len(self.system.coordinates.inputs))
            for position, way in enumerate(exits):
                tests = watch.tests[position], watch.tests[len(exits) + position]
                if (constraints := _constraints(block, k, way, *tests)) is not None and solver.allows(constraints):
                    yield self._piece(k, way, solver.predicate, constraints)
            if self.lead.is_transient or not self._stay(solver, block, k, watch.tests[-1], trim):
                break
        if trim and self.cuts:
            solver.prune()
        self.final_constraints = len(solver.predicate.constraints)

    def _events(self, solver: Solver, trim: bool) -> Iterator[tuple[int, list[Exit], Watch, Block]]:
        """The samples at which an exit may be open, or the domain may cut the star."""
        system, barred = self.system, self.lead.barred
        if barred is not None:  # else its source has seen to this sample, and has cut it to the domain
            exits, watch = system.watch(self.domain, barred)
            if self.lead.is_transient:
                exits = [way if way.is_unsafe else _CLOSED for way in exits]
            yield 0, exits, watch, Block(watch, self.star, solver.predicate, 0, 1, self.first)
        exits, watch = system.watch(self.domain, None)
        done = 0
        for block in blocks(watch, self.star, solver, 1, system.steps - self.first + 1, self.first):
            eventful = block.is_lost | ~block.certain[:, watch.tests[-1]].all(axis=1) | (not trim)
            for position in range(len(exits)):
                earlier = np.roll(block.may_hold(watch.tests[len(exits) + position]), 1)
                eventful |= block.may_hold(watch.tests[position]) & earlier
            for k in (np.flatnonzero(eventful) + block.start).tolist():
                if k > done:
                    yield k, exits, watch, block
            self.last = done = block.stop - 1

    def _stay(self, solver: Solver, block: Block, k: int, test: list[int], trim: bool) -> bool:
        constraints = block.constraints(k, test, every=not trim)
        if not block.possible[k - block.start, test].all() or not solver.allows(constraints):
            return False
        for constraint in constraints:
            if not trim:
                solver.add(constraint, fold=False)
            if not trim or solver.cut(constraint):
                self.cuts.append((k, constraint))
        return True

    def _piece(self, k: int, way: Exit, predicate: Predicate, constraints: list[Constraint]) -> Piece:
        solver, lead = Solver(predicate), self.lead
        for constraint in constraints:
            solver.add(constraint)
        places, barred = lead.places, None
        if way.transition:
            repeats = (edge for taken in way.transition.edges for edge in self.system.product.repeats(taken))
            places, barred = way.transition.target, frozenset(repeats).union(lead.barred or () if k == 0 else ())
        tentative = lead.tentative or way.before is not None
        return Piece(places, self, way, k, solver.predicate, barred, self.first + k, lead.family, tentative)


_CLOSED = Exit(())


def _constraints(block: Block, k: int, way: Exit, now: list[int], before: list[int]) -> list[Constraint] | None:
    """What an exit asks of the predicate, or None if the box rules it out."""
    at = k - block.start
    if way is _CLOSED or not block.possible[at, now].all() or (before and not block.possible[at - 1, before].all()):
        return None
    return block.constraints(k, now) + block.constraints(k - 1, before)
