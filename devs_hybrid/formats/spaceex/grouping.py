"""Deciding what each variable is, and which instances must become one automaton."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from networkx.utils import UnionFind

from ...expressions.symbolic import Expr
from .initial import InitialSet
from .instances import Instance, mentioned


@dataclass
class Group:
    """Instances, the variables that they own, and the part of the initial condition that concerns them."""

    instances: list[Instance] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    initially: list[Expr] = field(default_factory=list)


def algebraic_variables(instances: Sequence[Instance], candidates: Iterable[str], initial: set[str]) -> set[str]:
    """The variables without memory: they have no flow, and only invariants say what they are."""
    free = set(candidates).difference(*(instance.flowing for instance in instances))
    assigned = set().union(*(instance.assigned for instance in instances))
    constrained = set().union(*(instance.constrained for instance in instances))
    forgotten = {name for name in free - assigned if name in constrained or name not in initial}
    return forgotten.union(*(_always_constrained(instance, free & assigned) for instance in instances))


def _always_constrained(instance: Instance, names: set[str]) -> set[str]:
    names = names & instance.constrained
    for number, mode in enumerate(instance.modes if names else ()):
        loose = names - mentioned([*mode.invariant, *mode.flow.plain])
        if mode.frozen:
            loose &= set().union(*(jump.reads() for jump in instance.jumps if jump.source == number))
        names -= loose
    return names


def groups(
    instances: Sequence[Instance], variables: Sequence[str], algebraic: Collection[str], initial: InitialSet
) -> list[Group]:
    """Instances that only read each other's states stay apart. Those that never switch cost nothing in a product,
    so they are put together, and with the others if those form one group."""
    ties, owned = UnionFind(), set(variables)
    assigned = set().union(*(instance.assigned for instance in instances))

    def tie(members: Iterable[Hashable], names: set[str]) -> None:
        ties.union(*members, *(names & owned))

    for instance in instances:
        # A jump needs the invariants of all instances, also of those that do not take part in it.
        shared = instance.flowing | instance.assigned | (instance.constrained & assigned)
        shared |= {name for name in instance.variables if name in algebraic} | initial.undecided(instance)
        tie([instance, *(("label", label) for label in instance.labels)], shared)
    for condition in initial.conditions:
        tie(initial.instances_in(condition), mentioned([condition]))
    moving = {ties[instance] for instance in instances if instance.moves}
    found: dict[Hashable, Group] = {}

    def group_of(member: Hashable) -> Group:
        return found.setdefault(ties[member] if len(moving) > 1 and ties[member] in moving else None, Group())

    for instance in instances:
        group_of(instance).instances.append(instance)
    for name in variables:
        group_of(name).variables.append(name)
    for condition in initial.conditions:
        members = [*initial.instances_in(condition), *(mentioned([condition]) & owned), instances[0]]
        group_of(members[0]).initially.append(condition)
    return list(found.values())
