"""The zone-graph checker against textbook answers, and against a search of a fine grid of clock values."""

from fractions import Fraction
from operator import ge, gt, le, lt
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devs_hybrid.analysis.timed.checker import Checker
from devs_hybrid.analysis.timed.network import Bound, Location, Process, TimedNetwork
from devs_hybrid.analysis.timed.terms import all_of, compare, plus

RELATIONS = {"<": lt, "<=": le, ">=": ge, ">": gt}
LARGEST = 3


@pytest.mark.parametrize(("wait", "collides"), [(">", False), (">=", True)])
def test_fischers_protocol_needs_a_strict_wait(wait, collides):
    network = TimedNetwork("fischer")
    turn, inside = network.integer("turn", 0, 3, 0, ""), network.integer("inside", 0, 3, 0, "")
    for me in (1, 2, 3):
        clock, process = network.clock(f"x{me}", ""), Process(f"P{me}")
        process.locations = dict.fromkeys(["idle", "waiting", "critical"], Location())
        process.locations |= {"asking": Location(ceilings=(Bound(clock, "<=", 2),)), "crash": Location(goal="unsafe")}
        for source in ("idle", "waiting"):
            process.add(source, "asking", compare(turn, "==", 0), updates=((clock, 0),))
        process.add("asking", "waiting", updates=((clock, 0), (turn, me)))
        entry = ((inside, plus(inside, 1)),)
        process.add("waiting", "critical", all_of(compare(turn, "==", me)), (Bound(clock, wait, 2),), updates=entry)
        process.add("critical", "idle", updates=((turn, 0), (inside, plus(inside, -1))))
        process.add("critical", "crash", compare(inside, ">", 1))
        network.processes.append(process)
    assert any(Checker(network).paths()) == collides


def random_automaton(random):
    network, process = TimedNetwork("random"), Process("P")
    clocks = [network.clock(name, "") for name in "xy"]

    def bounds(relations, most):
        count = random.randint(0, most)
        return tuple(
            Bound(random.choice(clocks), random.choice(relations), random.randint(1, LARGEST)) for _ in range(count)
        )

    for name in "abcdef":
        kind = "normal" if name == "a" else random.choice(["normal"] * 4 + ["urgent", "committed"])
        process.locations[name] = Location(
            kind, ceilings=bounds(["<", "<="], 1), goal="unsafe" if name == "f" else None
        )
    for source, target in [*zip("abcde", "bcdef", strict=True), *(random.choices("abcde", k=2) for _ in range(4))]:
        resets = tuple((clock, random.choice([0, 0, 1])) for clock in clocks if random.random() < 0.35)
        process.add(source, target, True, bounds(list(RELATIONS), 2), updates=resets)
    network.processes.append(process)
    return network, process


def reaches_by_regions(process):
    """Each region of two clocks has a point in quarters; after a delay of an eighth, points are moved back to those."""

    def hold(bounds, values):
        return all(RELATIONS[relation](values[clock == "y"], limit) for clock, relation, limit in bounds)

    def representative(values):
        parts = sorted({value % 1 for value in values if value <= LARGEST} - {0})
        spots = {0: 0} | dict(zip(parts, [Fraction(2, 4), Fraction(3, 4)], strict=False))
        return tuple(value // 1 + spots[value % 1] if value <= LARGEST else LARGEST + 1 for value in values)

    seen, pending = set(), [("a", (0, 0))]
    while pending:
        place, values = state = pending.pop()
        if state in seen or not hold(process.locations[place].ceilings, values):
            continue
        seen.add(state)
        for eighths in range(1, 5) if process.locations[place].kind == "normal" else ():
            pending.append((place, representative([value + Fraction(eighths, 8) for value in values])))
        for edge in process.edges:
            if edge.source == place and hold(edge.bounds, values):
                after = [dict(edge.updates).get(clock, value) for clock, value in zip("xy", values, strict=True)]
                pending.append((edge.target, representative(after)))
    return any(place == "f" for place, _ in seen)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_zones_agree_with_regions(seed):
    network, process = random_automaton(Random(seed))
    assert any(Checker(network).paths()) == reaches_by_regions(process)
