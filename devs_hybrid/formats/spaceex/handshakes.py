"""Shared labels between separate automata.

A label needs everyone who declares it, and an event needs nobody. So one automaton *leads* each label: its guard also
asks that every other, a *follower*, is in a location with an enabled transition for that label. It then sends an event,
which the followers answer at the same instant and without a guard of their own.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import sympy

from ...coupled.setup import _MOST_TURNS
from ...errors import ModelError
from ...expressions.symbolic import Expr, apply, symbol
from ..naming import identifier
from .assembly import Assembly, Transition
from .product import MAX_TRANSITIONS


def add_handshakes(assemblies: Sequence[Assembly], where: str) -> None:
    """Rewrite the transitions whose label several assemblies declare."""
    sharers: dict[str, dict[Assembly, list[Transition]]] = {}
    for assembly in assemblies:
        for label in sorted({label for instance in assembly.group.instances for label in instance.labels}):
            sharers.setdefault(label, {})[assembly] = []
        for transition in filter(lambda transition: transition.label, assembly.transitions):
            sharers[transition.label][assembly].append(transition)
    shared = {label: offers for label, offers in sharers.items() if len(offers) > 1}
    rewritten: dict[Transition, list[Transition]] = {}
    for label, offers in shared.items():
        rewritten |= _handshake(label, offers, where)
    for assembly in assemblies:
        assembly.transitions = [new for old in assembly.transitions for new in rewritten.get(old, [old])]
    if len({assembly for offers in shared.values() for assembly in offers}) > _MOST_TURNS:
        warnings.warn(
            f"{where}: over {_MOST_TURNS} automata share labels, so in a simulation two may take the same partner at "
            "one instant; verify is not affected",
            stacklevel=2,
        )


def _handshake(label: str, offers: dict[Assembly, list[Transition]], where: str) -> dict[Transition, list[Transition]]:
    """What takes the place of each transition with the label."""
    rewritten: dict[Transition, list[Transition]] = {old: [] for own in offers.values() for old in own}
    if not all(offers.values()):
        return rewritten
    choices = {assembly: _choices(own) for assembly, own in offers.items()}

    def merit(assembly: Assembly) -> tuple[bool, int, bool]:
        has_guard = any(transition.guard is not sympy.true for transition in offers[assembly])
        return label in assembly.group.leads, len(choices[assembly]), has_guard

    leader = max(offers, key=merit)
    followers = [assembly for assembly in offers if assembly is not leader]
    if len(offers[leader]) * math.prod(len(choices[follower]) for follower in followers) > MAX_TRANSITIONS:
        raise ModelError(f"{where}: the label {label!r} can be taken in over {MAX_TRANSITIONS:,} ways")
    answers: list[list[tuple[str, Expr]]] = []
    for follower in followers:
        answers.append([])
        for choice in choices[follower]:
            event = follower.context.fresh(identifier(f"{label[:90]}_{follower.name[:90]}"))
            rewritten |= {old: [replace(old, guard=sympy.true, on=event)] for old in choice}
            answers[-1].append((event, _ready(follower, choice)))
    for old, combination in itertools.product(offers[leader], itertools.product(*answers)):
        events, conditions = zip(*combination, strict=True)
        rewritten[old].append(replace(old, guard=sympy.And(old.guard, *conditions), emit=events))
    return rewritten


def _choices(transitions: Sequence[Transition]) -> list[list[Transition]]:
    """The first transition from each location, then the second, and so on. The leader picks one of these lists."""
    by_source: dict[object, list[Transition]] = {}
    for transition in transitions:
        by_source.setdefault(transition.source, []).append(transition)
    return [list(filter(None, choice)) for choice in itertools.zip_longest(*by_source.values())]


def _ready(follower: Assembly, choice: Sequence[Transition]) -> Expr:
    """When the follower can take one of these transitions."""
    sources: dict[Expr, list[int]] = {}
    for transition in choice:
        sources.setdefault(follower.enabling(transition), []).append(follower.numbers[transition.source])
    if len(sources) == 1 and len(choice) == len(follower.numbers) and len(follower.starts) == 1:
        return next(iter(sources))
    place = symbol(follower.location_output)
    return sympy.Or(
        *(
            sympy.And(apply(sympy.Eq, place, sympy.Integer(number)), condition)
            for condition, numbers in sources.items()
            for number in numbers
        )
    )
