"""Deciding what each variable is, and which instances must become one automaton."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy
from networkx.utils import UnionFind

from ...expressions.symbolic import Expr, names_in
from .initial import InitialSet
from .instances import Instance, Jump, mentioned
from .product import Product, TooLarge

SMALL_PRODUCT = 200  # locations; a larger product is slow to build, and is avoided where handshakes can do


@dataclass
class Group:
    """Instances, the variables that they own, and the part of the initial condition that concerns them.

    `leads` has the shared labels that no other group could lead.
    """

    instances: list[Instance] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    initially: list[Expr] = field(default_factory=list)
    leads: set[str] = field(default_factory=set)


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
    """Instances that share a label are put together if their product is small."""
    joined = _groups(instances, variables, algebraic, initial, {instance: instance.labels for instance in instances})
    if all(_is_small(group, initial) for group in joined):
        return joined
    writers: dict[tuple[str, str], set[Instance]] = {}
    for instance in instances:
        for jump in instance.jumps:
            for name in jump.assignment.written():
                writers.setdefault((jump.label, name), set()).add(instance)
    leads = {
        instance: {
            jump.label
            for jump in instance.jumps
            if jump.label and _must_lead(instance, jump, algebraic, initial.params, writers)
        }
        for instance in instances
    }
    return _groups(instances, variables, algebraic, initial, leads)


def _is_small(group: Group, initial: InitialSet) -> bool:
    movers = [instance for instance in group.instances if instance.moves]
    if len(movers) < 2 or not any(instance.labels for instance in movers):
        return True
    if math.prod(len(initial.allowed(instance)) for instance in movers) > SMALL_PRODUCT:
        return False
    try:
        Product(group.instances, initial.starts(group.instances, group.initially), "", SMALL_PRODUCT)
    except TooLarge:
        return False
    return True


def _must_lead(
    instance: Instance,
    jump: Jump,
    algebraic: Collection[str],
    params: Mapping[str, Expr],
    writers: Mapping[tuple[str, str], set[Instance]],
) -> bool:
    """Whether a transition cannot be left to a follower, which acts just after the leader and cannot decline."""
    assignment, invariant = jump.assignment, instance.modes[jump.target].invariant
    fixed = {name for name, ends in assignment.ranges if ends.low == ends.high and not names_in(ends)}
    sources = mentioned(end for _, ends in assignment.ranges for end in ends)
    # The simulator takes an edge as `x > 1` is about to hold, but tests an event against what holds at that instant.
    strict = [test for part in invariant for test in part.atoms(sympy.Lt, sympy.Gt, sympy.Ne, sympy.Not)]
    return (
        jump.urgent
        or bool(assignment.joint)
        or any(ends.low != ends.high for _, ends in assignment.ranges)
        or any(name in algebraic for name in jump.reads() | mentioned(invariant) | assignment.written())
        or any(writers.get((jump.label, name), set()) - {instance} for name in sources)
        or bool(mentioned(strict) - fixed - params.keys())
    )


def _groups(
    instances: Sequence[Instance],
    variables: Sequence[str],
    algebraic: Collection[str],
    initial: InitialSet,
    binding: Mapping[Instance, set[str]],
) -> list[Group]:
    """Instances that only read each other's states stay apart, unless a label is `binding` for both. Those that never
    switch cost nothing in a product, so they are put together, and with the others if those form one group."""
    ties, owned = UnionFind(), set(variables)
    assigned = set().union(*(instance.assigned for instance in instances))

    def tie(members: Iterable[Hashable], names: set[str]) -> None:
        ties.union(*members, *(names & owned))

    for instance in instances:
        # A jump needs the invariants of all instances, also of those that do not take part in it.
        shared = instance.flowing | instance.assigned | (instance.constrained & assigned)
        shared |= {name for name in instance.variables if name in algebraic} | initial.undecided(instance)
        tie([instance, *(("label", label) for label in binding[instance])], shared)
    for condition in initial.conditions:
        tie(initial.instances_in(condition), mentioned([condition]))
    moving = {ties[instance] for instance in instances if instance.moves}
    found: dict[Hashable, Group] = {}

    def group_of(member: Hashable) -> Group:
        return found.setdefault(ties[member] if len(moving) > 1 and ties[member] in moving else None, Group())

    for instance in instances:
        group_of(instance).instances.append(instance)
        group_of(instance).leads |= binding[instance]
    for name in variables:
        group_of(name).variables.append(name)
    for condition in initial.conditions:
        members = [*initial.instances_in(condition), *(mentioned([condition]) & owned), instances[0]]
        group_of(members[0]).initially.append(condition)
    return list(found.values())
