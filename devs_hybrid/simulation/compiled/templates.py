"""Finding the leaves that differ only in their names and numbers, so that one coupled model serves them all."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from functools import cached_property
from typing import Any, cast

from ...atomic.turns import Turns
from ...blocks.base import Primitive
from ...blocks.primitives import Delay, Table
from ...blocks.sampled import Sampled
from ...coupled.automaton import CoupledAutomaton
from ...coupled.charting import Charting
from ...coupled.linking import Scope
from ...coupled.parts import CoupledPart
from ...coupled.plan import is_output
from ...coupled.settings import Settings
from ...coupled.setup import Setup
from ...coupled.start import Start
from ...errors import ModelError
from ...expressions.symbolic import Range
from ...model.automaton import Automaton
from ...model.parts import Part
from ...model.system import Leaf, Pin
from . import refusal
from .flatten import CoupledLeaf, Flattening, Shared
from .numbers import Numbers

Offer = tuple[str, bool]  # an output that is read, and whether its quantized value is meant


class Template:
    """The records of one leaf, for each of the `leaves`, which are numbers. Of those, `distinct` lists the first with
    each set of values, and `like` gives for each leaf its position in that list."""

    def __init__(self, flat: Flattening, offers: Collection[Offer]) -> None:
        self.flat, self.offers = flat, offers
        self.leaves: list[int] = []
        self.distinct: list[int] = []
        self.like: list[int] = []
        self._known: dict[Hashable, int] = {}

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(self.flat)

    def add(self, number: int, values: Hashable) -> int:
        """Returns the first leaf with these values."""
        index = self._known.setdefault(values, len(self.distinct))
        if index == len(self.distinct):
            self.distinct.append(number)
        self.leaves.append(number)
        self.like.append(index)
        return self.distinct[index]


class Templates:
    """`distinct` lists the templates of some leaves. `of` gives that of each leaf in order, and `starts` the start of
    each automaton by its number."""

    def __init__(self, setup: Setup, recorded: Collection[Pin], shared: Shared) -> None:
        leaves, settings, journal, self.grouped = setup.system.leaves, setup.settings, setup.journal, setup.grouped
        if reason := refusal(leaves, settings):
            raise ModelError(f"{reason} cannot be compiled; use the kernel 'builtin' or 'pypdevs'")
        settings.blocks = False
        self.leaves, self.settings, self.journal, self.shared = leaves, settings, journal, shared
        self.tears = setup.system.tears
        self._likeness = _Likeness(settings)
        self._firsts: dict[Hashable, CoupledLeaf] = {}
        firsts = self._first_of = {leaf: self._first_like(leaf) for leaf in leaves}
        self.scopes = [Scope(group, self.charting, setup.system.tears) for group in setup.plan]
        kept: dict[Leaf, list[str]] = {}
        for leaf, port in recorded:
            kept.setdefault(leaf, []).append(port)
        offers = _offers(firsts, recorded, [pin for scope in self.scopes for pin in scope.inputs])
        found: dict[Hashable, Template] = {}
        self.of: list[Template] = []
        self.starts: dict[int, Start] = {}
        self._values = [_values(leaf.part) for leaf in leaves]
        for number, (leaf, first) in enumerate(firsts.items()):
            key = (first, *offers[leaf], *kept.get(leaf, ()))
            if key not in found:
                coupled = first if first.leaf is leaf else self._coupled(leaf)
                found[key] = Template(self._flattened(coupled, offers[leaf]), offers[leaf])
            self.of.append(found[key])
            if isinstance(leaf.part, Automaton):
                self.starts[number] = self._start(number, leaf.part, found[key])
            else:
                found[key].add(number, self._values[number])
        self.distinct, self._first_starts = list(found.values()), self.starts

    def charting(self, leaf: Leaf) -> Charting:
        return cast(CoupledAutomaton, self._first_of[leaf]).charting

    def renew(self) -> list[int] | None:
        """Start again from the parts that the leaves have now. Returns those whose numbers may differ from the first
        run's, or None if one needs another template."""
        self.starts, changed = self._first_starts.copy(), []
        for number, leaf in enumerate(self.leaves):
            if self.settings.policy == "random" or _values(leaf.part) != self._values[number]:
                if self._firsts.get(self._key(leaf)) is not self._first_of[leaf]:
                    return None
                if isinstance(leaf.part, Automaton):
                    self.starts[number] = Start(leaf, leaf.part, self.settings)
                changed.append(number)
        return changed

    def own_flattening(self, leaf: Leaf, template: Template) -> Flattening:
        """Records like the template's, whose Python objects bear the names of this leaf."""
        if template.flat.coupled.leaf is leaf:
            return template.flat
        return self._flattened(self._coupled(leaf), template.offers)

    def _start(self, number: int, automaton: Automaton, template: Template) -> Start:
        """Under the random policy each has a stream of its own, from which no supervisor must have drawn yet."""
        leaf, coupled = self.leaves[number], cast(CoupledAutomaton, template.flat.coupled)
        is_random = self.settings.policy == "random"
        first = template.add(number, number if is_random else self._values[number])
        if first != number:
            return self.starts[first]
        return coupled.charting if leaf is coupled.leaf and not is_random else Start(leaf, automaton, self.settings)

    def _key(self, leaf: Leaf) -> Hashable:
        return self._likeness.of(leaf), *self.grouped.get(leaf, ())

    def _first_like(self, leaf: Leaf) -> CoupledLeaf:
        key = self._key(leaf)
        if key not in self._firsts:
            self._firsts[key] = self._coupled(leaf)
        return self._firsts[key]

    def _coupled(self, leaf: Leaf) -> CoupledLeaf:
        if not isinstance(leaf.part, Automaton):
            return CoupledPart(leaf, self.settings, self.journal, None)
        return CoupledAutomaton(leaf, leaf.part, 0, Turns(), self.settings, self.journal, self.grouped.get(leaf, ()))

    def _flattened(self, coupled: CoupledLeaf, offers: Collection[Offer]) -> Flattening:
        for offer in offers:
            coupled.source(*offer)
        return Flattening(coupled, self.shared)


def _offers(
    firsts: Mapping[Leaf, CoupledLeaf], recorded: Collection[Pin], read_by_groups: Collection[Pin]
) -> dict[Leaf, dict[Offer, None]]:
    """What is read of each leaf. A reader of an algebraic output or a delay also reads the inputs of that."""
    offers: dict[Leaf, dict[Offer, None]] = {leaf: {} for leaf in firsts}
    through: dict[tuple[CoupledLeaf, str], list[str]] = {}
    pending = [(pin, False) for pin in recorded if is_output(pin)]
    pending += [(pin, True) for pin in read_by_groups]
    for leaf, first in firsts.items():
        for name, quantized in first.wants:
            for pin in leaf.drivers.get(name, ()):
                pending.append((pin, quantized))
    for (leaf, port), quantized in pending:
        if (port, quantized) not in offers[leaf]:
            offers[leaf][port, quantized], first = None, firsts[leaf]
            if (first, port) not in through:
                reads = (
                    leaf.part.feedthrough(port)
                    if is_output(Pin(leaf, port)) and port not in getattr(first, "members", ())
                    else ()
                )
                through[first, port] = ["in"] if isinstance(leaf.part, Delay) else sorted(reads)
            pending += [(pin, quantized) for name in through[first, port] for pin in leaf.drivers.get(name, ())]
    return offers


def _values(part: Part) -> tuple[Any, ...]:
    if isinstance(part, Automaton):
        return (*part.params.values(), *part.state.values(), part.initially)
    return tuple(cast(Primitive, part).params.values())


class _Likeness:
    """Gives equal keys to leaves whose coupled models differ only in their `Numbers`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._by_identity: dict[tuple[Any, ...], tuple[int, bool]] = {}
        self._by_value: dict[Hashable, int] = {}

    def of(self, leaf: Leaf) -> Hashable:
        automaton, quanta = leaf.part, self.settings.quanta
        if isinstance(automaton, Sampled):  # its matrix is part of its records
            return type(automaton), *automaton.params.items(), *automaton.input_ports(), *automaton.output_ports()
        if not isinstance(automaton, Automaton):
            kind: type = type(leaf.part)
            return kind, isinstance(leaf.part, Table) and leaf.part.hold, quanta.get(leaf.qualified("out"))
        # Copies share their members, which is quicker to see than that those are equal.
        identity = (
            id(automaton.inputs),
            id(automaton.outputs),
            *map(id, automaton.locations.values()),
            *map(id, automaton.edges),
        )
        if identity not in self._by_identity:
            self._by_identity[identity] = self._structure(automaton)
        structure, ranges_rates = self._by_identity[identity]
        key: tuple[Any, ...] = (structure, *automaton.params, None, *automaton.state, None, *leaf.drivers)
        if quanta:
            key += tuple(quanta.get(leaf.prefix + name) for name in (*automaton.output_ports(), *automaton.inputs))
        return (key, _values(automaton)) if ranges_rates else key

    def _structure(self, automaton: Automaton) -> tuple[int, bool]:
        """A number for its expressions, and whether any rate is a range, whose ends are checked against parameters."""
        value = (
            *map(_items, (automaton.inputs, automaton.outputs, automaton.guess)),
            *(
                (k, _items(p.quick_flow), p.invariant, _items(p.outputs), p.rates)
                for k, p in automaton.locations.items()
            ),
            *(
                (e.source, e.target, e.guard, _items(e.reset), _items(e.emit), e.on, e.urgent, id(e.call))
                for e in automaton.edges
            ),
        )
        ranges_rates = any(
            place.constrained_rates() or any(isinstance(flow, Range) for flow in place.quick_flow.values())
            for place in automaton.locations.values()
        )
        return self._by_value.setdefault(value, len(self._by_value)), ranges_rates


def _items(members: Mapping[str, Any]) -> Hashable:
    return tuple(members.items())
