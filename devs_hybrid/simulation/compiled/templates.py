"""Finding the automata that differ only in their names and numbers, so that one coupled model serves them all."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import Any, cast

from ...atomic.turns import Turns
from ...coupled.automaton import CoupledAutomaton
from ...coupled.linking import Scope
from ...coupled.settings import Settings
from ...coupled.setup import Setup
from ...coupled.start import Start
from ...errors import ModelError
from ...expressions.symbolic import Range
from ...model.automaton import Automaton
from ...model.system import Leaf, Pin
from . import refusal
from .flatten import Flattening, Shared

Offer = tuple[str, bool]  # an output that is read, and whether its quantized value is meant


class Template:
    """The records of one automaton, for each of the `leaves`, which are numbers. `starts` holds their distinct starts,
    and `start_of` the number of each one's."""

    def __init__(self, flat: Flattening, offers: Collection[Offer]) -> None:
        self.flat, self.offers = flat, offers
        self.leaves: list[int] = []
        self.starts: list[Start] = []
        self.start_of: list[int] = []
        self._known: dict[tuple[Any, ...], int] = {}

    def add(self, number: int, leaf: Leaf) -> Start:
        automaton: Any = leaf.part
        index = self._known.setdefault(_numbers(automaton), len(self.starts))
        if index == len(self.starts):
            first = self.flat.coupled
            self.starts.append(first.charting if leaf is first.leaf else Start(leaf, automaton, first.settings))
        self.leaves.append(number)
        self.start_of.append(index)
        return self.starts[index]


class Templates:
    """`distinct` lists the templates of some leaves. `of` gives that of each leaf in order, and `starts` its start."""

    def __init__(self, setup: Setup, recorded: Collection[Pin], shared: Shared) -> None:
        leaves, settings, journal, self.grouped = setup.system.leaves, setup.settings, setup.journal, setup.grouped
        if reason := refusal(leaves, settings):
            raise ModelError(f"{reason} cannot be compiled; use the kernel 'builtin' or 'pypdevs'")
        settings.blocks = False
        self.settings, self.journal, self.shared = settings, journal, shared
        self._likeness = _Likeness(settings)
        self._firsts: dict[Hashable, CoupledAutomaton] = {}
        firsts = self.first_like = {leaf: self._first_like(leaf) for leaf in leaves}
        self.scopes = [Scope(group, lambda leaf: firsts[leaf].charting) for group in setup.plan]
        kept: dict[Leaf, list[str]] = {}
        for leaf, port in recorded:
            kept.setdefault(leaf, []).append(port)
        offers = _offers(firsts, recorded, [pin for scope in self.scopes for pin in scope.inputs])
        found: dict[Hashable, Template] = {}
        self.of: list[Template] = []
        self.starts: list[Start] = []
        for number, (leaf, first) in enumerate(firsts.items()):
            key = (first, *offers[leaf], *kept.get(leaf, ()))
            if key not in found:
                coupled = first if first.leaf is leaf else self._coupled(leaf)
                found[key] = Template(self._flattened(coupled, offers[leaf]), offers[leaf])
            self.of.append(found[key])
            self.starts.append(self.of[-1].add(number, leaf))
        self.distinct = list(found.values())

    def own_flattening(self, leaf: Leaf, template: Template) -> Flattening:
        """Records like the template's, whose Python objects bear the names of this leaf."""
        if template.flat.coupled.leaf is leaf:
            return template.flat
        return self._flattened(self._coupled(leaf), template.offers)

    def _first_like(self, leaf: Leaf) -> CoupledAutomaton:
        key = (self._likeness.of(leaf, cast(Automaton, leaf.part)), *self.grouped.get(leaf, ()))
        if key not in self._firsts:
            self._firsts[key] = self._coupled(leaf)
        return self._firsts[key]

    def _coupled(self, leaf: Leaf) -> CoupledAutomaton:
        return CoupledAutomaton(
            leaf, cast(Automaton, leaf.part), 0, Turns(), self.settings, self.journal, self.grouped.get(leaf, ())
        )

    def _flattened(self, coupled: CoupledAutomaton, offers: Collection[Offer]) -> Flattening:
        for offer in offers:
            coupled.source(*offer)
        return Flattening(coupled, self.shared)


def _offers(
    firsts: Mapping[Leaf, CoupledAutomaton], recorded: Collection[Pin], read_by_groups: Collection[Pin]
) -> dict[Leaf, dict[Offer, None]]:
    """What is read of each leaf. A reader of an algebraic output also reads the inputs on which that depends."""
    offers: dict[Leaf, dict[Offer, None]] = {leaf: {} for leaf in firsts}
    through: dict[tuple[CoupledAutomaton, str], list[str]] = {}
    pending = [(pin, False) for pin in recorded if pin.port in firsts[pin.leaf].automaton.outputs]
    pending += [(pin, True) for pin in read_by_groups]
    for leaf, first in firsts.items():
        for name, quantized in first.wants:
            for pin in leaf.drivers.get(name, ()):
                pending.append((pin, quantized))
    for (leaf, port), quantized in pending:
        if (port, quantized) not in offers[leaf]:
            offers[leaf][port, quantized], first = None, firsts[leaf]
            if port in first.automaton.outputs:
                if (first, port) not in through:
                    through[first, port] = sorted(first.automaton.feedthrough(port))
                pending += [(pin, quantized) for name in through[first, port] for pin in leaf.drivers.get(name, ())]
    return offers


def _numbers(automaton: Automaton) -> tuple[Any, ...]:
    return (*automaton.params.values(), *automaton.state.values(), automaton.initially)


class _Likeness:
    """Gives equal keys to leaves whose coupled models differ only in what a `Start` holds."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._by_identity: dict[tuple[Any, ...], tuple[int, bool]] = {}
        self._by_value: dict[Hashable, int] = {}

    def of(self, leaf: Leaf, automaton: Automaton) -> Hashable:
        quanta = self.settings.quanta
        if self.settings.policy == "random":  # each draws from a stream of its own
            return leaf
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
        return (key, _numbers(automaton)) if ranges_rates else key

    def _structure(self, automaton: Automaton) -> tuple[int, bool]:
        """A number for its expressions, and whether any rate is a range, whose ends are checked against parameters."""
        value = (
            *map(_items, (automaton.inputs, automaton.outputs)),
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
