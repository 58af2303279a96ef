"""Shared labels without a product. The truth is a search over whole clock values, written here."""

import itertools
from contextlib import nullcontext
from random import Random

import pytest
from spaceex_files import HEATING, HEATING_CONFIG, bind, component, load, location, transition, write

import devs_hybrid as dh
from devs_hybrid.formats.spaceex import grouping

pytestmark = pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")


@pytest.fixture
def no_product(monkeypatch):
    monkeypatch.setattr(grouping, "SMALL_PRODUCT", 0)


def test_twenty_rods_and_one_controller(tmp_path, kernel):
    def jump(source, target, label):
        return transition(source, target, "x >= 1", "x := 0", label)

    rods, labels = range(20), [f"{way}{i}" for i in range(20) for way in ("in", "out")]
    declared = " ".join(f"!{label}" for label in labels)
    places = [location(name, "x' == 1") for name in ("l0", "l1", "l2")]
    rod = component(
        "rod", "x:l !a !b !c:l", *places, jump("l0", "l1", "a"), jump("l1", "l2", "b"), jump("l2", "l0", "c")
    )
    boss = [location(name, "x' == 1") for name in ("idle", *(f"has{i}" for i in rods))]
    boss += [jump("idle", f"has{i}", f"in{i}") + jump(f"has{i}", "idle", f"out{i}") for i in rods]
    binds = [bind("rod", f"r{i}", f"a=in{i} b=out{i}") for i in rods] + [bind("boss", "boss", " ".join(labels))]
    start = "boss.x == 0 & loc(boss) == idle & " + " & ".join(f"r{i}.x == 0 & loc(r{i}) == l0" for i in rods)
    model = load(tmp_path, start, rod, component("boss", f"x:l {declared}", *boss), component("s", declared, *binds))
    run = dh.simulate(model, 2.5, kernel=kernel)
    expected = [(1, "r0", "l1"), (1, "boss", "has0"), (2, "r0", "l2"), (2, "boss", "idle")]
    assert [(s.time, s.automaton, s.target) for s in run.switches] == expected


def random_network(draw):
    """Automata with a clock each: (labels, bounds of the clock, edges of (source, target, label, least, resets))."""
    network = []
    for labels in (["f"], ["f", "g"], draw.choice([["g"], ["f", "g"]])):
        edges = [
            (source, draw.randrange(3), draw.choice(["", *labels, *labels]), draw.randrange(3), draw.random() < 0.5)
            for source in (0, 0, 1, 1, 2)
        ]
        network.append((labels, [draw.choice([None, None, 1, 2]) for _ in range(3)], edges))
    return network


def jumps(network, places, clocks):
    """The states that one transition leads to."""
    enabled = [[e for e in own[2] if e[0] == places[n] and clocks[n] >= e[3] - 1e-9] for n, own in enumerate(network)]
    steps = [{n: edge} for n in range(3) for edge in enabled[n] if not edge[2]]
    for label in "fg":
        sharers = [n for n in range(3) if label in network[n][0]]
        choices = itertools.product(*([e for e in enabled[n] if e[2] == label] for n in sharers))
        steps += [dict(zip(sharers, choice, strict=True)) for choice in choices]
    for step in steps:
        after = [
            (step[n][1], 0 if step[n][4] else clocks[n]) if n in step else (places[n], clocks[n]) for n in range(3)
        ]
        if admitted(network, *zip(*after, strict=True)):
            yield step, tuple(zip(*after, strict=True))


def admitted(network, places, clocks):
    return all(x <= (own[1][at] or x) + 1e-9 for own, at, x in zip(network, places, clocks, strict=True))


def loaded(folder, network):
    components, binds = [], []
    for n, (labels, bounds, edges) in enumerate(network):
        places = [location(f"l{k}", "x' == 1", f"x <= {bound}" if bound else "") for k, bound in enumerate(bounds)]
        moves = [transition(f"l{a}", f"l{b}", f"x >= {least}", "x := 0" * z, label) for a, b, label, least, z in edges]
        components.append(component(f"t{n}", "x:l " + " ".join(f"!{label}" for label in labels), *places, *moves))
        binds.append(bind(f"t{n}", f"a{n}", " ".join(labels)))
    start = " & ".join(f"a{n}.x == 0 & loc(a{n}) == l0" for n in range(3))
    model = load(folder, start, *components, component("s", "!f !g", *binds))
    assert list(model.parts) == ["a0", "a1", "a2"]
    return model


@pytest.mark.parametrize("seed", range(6))
def test_the_reachable_locations_are_those_of_spaceex(seed, tmp_path, no_product):
    network = random_network(Random(seed))
    states = [((0, 0, 0), (0, 0, 0))]
    for places, clocks in states:  # with closed bounds, whole delays reach every location that real ones do
        later = tuple(min(x + 1, 3) for x in clocks)
        found = {state for _, state in jumps(network, places, clocks)}
        states += (found | ({(places, later)} if admitted(network, places, later) else set())) - set(states)
    tests = {places: " and ".join(f"at(a{n}.l{k})" for n, k in enumerate(places)) for places, _ in states}
    model = loaded(tmp_path, network)
    others = "not (" + " or ".join(tests.values()) + ")"
    assert dh.verify(model, others, "polyhedra", until=6).status == "safe"
    for test in list(tests.values())[-3:]:
        assert dh.verify(model, test, "polyhedra").status == "unsafe"


@pytest.mark.parametrize("seed", range(12))
def test_a_simulation_takes_only_transitions_of_spaceex(seed, tmp_path, no_product):
    network = random_network(Random(seed))
    run = dh.simulate(loaded(tmp_path, network), 6, policy="random", seed=seed, kernel="builtin")
    switches = [(s.time, int(s.automaton[1]), int(s.target[1])) for s in run.switches[:20]]
    explained = {(0, (0, 0, 0), (0, 0, 0))}  # how many switches, and the state after them
    for done, (time, _, _) in enumerate(switches):
        for _, places, zeroed in [state for state in explained if state[0] == done]:
            for step, (after, clocks) in jumps(network, places, [time - start for start in zeroed]):
                if {(time, n, edge[1]) for n, edge in step.items()} == set(switches[done : done + len(step)]):
                    explained.add((done + len(step), after, tuple(time - x for x in clocks)))
    assert max(explained)[0] >= min(len(switches), 18)


@pytest.mark.parametrize(
    "first, second, parts",
    [
        ({"assignment": "x := y"}, {"assignment": "y := 5"}, 2),
        ({"assignment": "x := 5"}, {"assignment": "y := x"}, 2),
        ({"assignment": "x := y"}, {"assignment": "y := x"}, 1),
    ],
)
def test_assignments_read_the_old_values(first, second, parts, tmp_path, no_product):
    def party(name, own, **more):
        places = [location(place, f"{own}' == 0") for place in "ab"]
        return component(name, "x y !go", *places, transition("a", "b", label="go", **more))

    system = component("s", "x y !go", bind("p", "p", "x y go"), bind("q", "q", "x y go"))
    start = "x == 1 & y == 2 & loc(p) == a & loc(q) == a"
    model = load(tmp_path, start, party("p", "x", **first), party("q", "y", **second), system)
    run, old = dh.simulate(model, 1), {"x": 1, "y": 2, "5": 5}
    assert len(run.initial_locations) == parts
    assert (run["x"](1), run["y"](1)) == (old[first["assignment"][-1]], old[second["assignment"][-1]])


def test_a_follower_is_not_left_behind_at_a_strict_bound(tmp_path, no_product):
    def party(name, guard, invariant):
        places = location("a", "x' == 1"), location("b", "x' == 1", invariant)
        return component(name, "x:l !go", *places, transition("a", "b", guard, label="go"))

    system = component("s", "!go", bind("p", "p", "go"), bind("q", "q", "go"))
    start = "p.x == 0 & q.x == 0 & loc(p) == a & loc(q) == a"
    for guard, invariant in (("x > 2", ""), ("", "x > 2"), ("x == 2", "x >= 2")):
        run = dh.simulate(load(tmp_path, start, party("p", "x > 1", ""), party("q", guard, invariant), system), 3)
        assert sorted((s.time, s.automaton) for s in run.switches) == [(2, "p"), (2, "q")]


def test_a_label_may_be_declared_twice_alike_or_not_at_all(tmp_path):
    label = '<param name="on" type="label"/>'
    assert dh.simulate(dh.load(write(tmp_path, HEATING.replace(label, 2 * label), HEATING_CONFIG))).switches
    with pytest.raises(dh.ModelError, match="two <param> elements have the name 'on'"):
        dh.load(write(tmp_path, HEATING.replace(label, label + label.replace("/", ' local="true"/'))))
    with pytest.warns(UserWarning, match="declares the label 'onn' .did you mean 'on'"):
        dh.load(write(tmp_path, HEATING.replace("<label>on<", "<label>onn<", 1)))


@pytest.mark.parametrize(
    "maps, warning, time",
    [
        ("go go", None, 2),
        ("go=other", "no <param> declares the label 'other'", 2),
        ("go went=go went=stop", "declares no such label", 2),
        ("went=go", r"declares no such label \(known: go", 1),
    ],
)
def test_maps_of_labels_that_are_not_declared(maps, warning, time, tmp_path):
    def party(name, least):
        places = [location(place, "x' == 1") for place in "ab"]
        return component(name, "x:l !go", *places, transition("a", "b", f"x >= {least}", label="go"))

    declared = "!stop" if maps == "went=go" else "!go !stop"
    system = component("s", declared, bind("p", "p", maps), bind("q", "q", maps))
    start = "p.x == 0 & q.x == 0 & loc(p) == a & loc(q) == a"
    with pytest.warns(UserWarning, match=warning) if warning else nullcontext():
        model = load(tmp_path, start, party("p", 1), party("q", 2), system)
    assert dh.simulate(model, 3).switches[0].time == time
