"""The compiled kernel builds automata of one structure once. Each copy must still be itself."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import assert_same, flowing, run, times

import devs_hybrid as dh
from devs_hybrid.simulation.driver import Simulation

pytestmark = pytest.mark.xdist_group("compiled")


def tank(name="tank", flow="k*(u - x) + p*x*x/9", guard="x >= top or c >= 0.7", reset="x/2 - p", **edge):
    state, params = {"x": "p - 1", "c": 0}, {"k": 1, "p": 0.25, "top": 1}
    outputs = {"y": "k*x + p", "z": "max(x, u) - top"}
    part = dh.Automaton(name, state, params, inputs={"u": "2*top"}, outputs=outputs)
    part.location("fill", {"x": flow, "c": 1}, "c <= 0.9").location("drain", {"x": "-k*x", "c": 1}, "c <= 0.5")
    part.edge("fill", "drain", f"c >= 0.1 and ({guard})", {"x": reset, "c": 0}, emit={"full": "k*x"}, **edge)
    part.edge("drain", "fill", "c >= 0.2 + p/4", {"c": 0})
    return part.edge("drain", "drain", "poke > p", {"x": "x + poke/(8*k)"}, on="poke")


def random_plant(rng):
    """Copies with their own numbers, in two nested networks, of which random ports are wired."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def values():
        chosen = {"k": pick(1, 2, 0.7), "p": pick(0, 0.25, 0.6), "top": pick(1, 0.3), "x": pick(0, "p/2", (-1, 0.2))}
        return {key: value for key, value in chosen.items() if rng.random() < 0.6}

    original = tank()
    groups = {side: [pick(original, tank()).copy(f"t{i}", values()) for i in range(4)] for side in ("left", "right")}
    halves = [dh.Network(side, *parts) for side, parts in groups.items()]
    places = [(half, f"t{i}") for half in halves for i in range(4)]
    wires = []
    for index, (half, name) in enumerate(places):
        others = [place for place in places if place != (half, name)]
        if rng.random() < 0.7:
            source = pick(*others)
            port = pick("x", "y", "z" if places.index(source) < index else "x")
            wires.append(source[0][f"{source[1]}.{port}"] >> half[f"{name}.u"])
        senders = [pick(*others) for _ in range(rng.integers(3))]
        wires += [sender[f"{inner}.full"] >> half[f"{name}.poke"] for sender, inner in senders]
    names = [f"{half.name}.{name}.{signal}" for half, name in places for signal in "xyz"]
    return dh.Network("plant", *halves, *wires), names


@settings(max_examples=25)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(["qss2", "qss3", "liqss2", "qss10"]),
    st.sampled_from(["earliest", "latest", "random"]),
)
def test_random_networks_of_copies(seed, method, policy):
    rng = np.random.default_rng(seed)
    model, names = random_plant(rng)
    record = None if rng.random() < 0.3 else [name for name in names if rng.random() < 0.3]
    quanta = {name: 1e-3 for name in names if rng.random() < 0.1}
    options = {"method": method, "tol": 1e-4, "quantum": quanta, "policy": policy, "seed": seed, "record": record}
    assert len(assert_same(model, 1.5, **options).switches) >= 16


def test_each_copy_follows_its_own_closed_form():
    room = flowing({"T": "start"}, {"T": "(32 - T)/tau"}, params={"tau": 1, "start": 20})
    room.location("on").edge("a", "on", guard="T >= start + 1/tau")
    numbers = [(1 + index / 7, 20 - index % 3) for index in range(40)]
    house = dh.Network("house", *(room.copy(f"r{i}", {"tau": a, "start": b}) for i, (a, b) in enumerate(numbers)))
    found = {switch.automaton: switch.time for switch in run(house, 1, kernel="compiled").switches}
    exact = {f"r{i}": a * math.log((32 - b) / (32 - b - 1 / a)) for i, (a, b) in enumerate(numbers)}
    assert found == pytest.approx(exact, abs=1e-10)


def test_copies_and_equal_parts_are_built_once():
    parts = [tank(f"a{i}") for i in range(5)] + [tank().copy(f"b{i}", {"k": i + 1}) for i in range(5)]
    assert len(Simulation(dh.Network("n", *parts), 1, [], "compiled").setup.templates.distinct) == 1


@pytest.mark.parametrize(
    "other",
    [
        tank("b", flow="k*(u - x)"),
        tank("b", guard="c >= 0.3"),
        tank("b", reset="x"),
        tank("b", urgent=True),
        tank("b").edge("fill", "fill", "0.05 <= c <= 0.06", {"c": 0.6}),
    ],
)
def test_parts_that_differ_in_one_detail_are_kept_apart(other):
    result = assert_same(dh.Network("n", tank("a"), other), 3, policy="latest" if other.edges[0].urgent else "earliest")
    assert result["a.x"](2.9) != pytest.approx(result["b.x"](2.9), abs=1e-4)


def test_a_copy_that_gains_an_event_leaves_the_original_alone():
    original = tank()
    original.copy("other").edge("fill", "fill", on="stop", emit="stopped")
    assert "stop" not in original and "stopped" not in original


def test_each_copy_starts_within_its_own_condition():
    parts = [flowing({"x": (0, 9)}, {}, initially=f"x == {start}").copy(f"p{start}") for start in (2, 7)]
    assert assert_same(dh.Network("n", *parts), 1).initial == pytest.approx({"p2.x": 2, "p7.x": 7})


@pytest.mark.parametrize(
    "values, status, words",
    [
        ({"wall": 0.5}, "blocked", "late, location 'a': the invariant"),
        ({"pole": 0.5}, "error", "late, location 'a', flow of y"),
    ],
)
def test_an_early_end_names_the_copy(values, status, words):
    part = flowing({"x": 0, "y": 0}, {"x": 1, "y": "log(pole - x)"}, "x <= wall", params={"wall": 9, "pole": 9})
    result = assert_same(dh.Network("n", part.copy("first"), part.copy("late", values), part.copy("last")), 1)
    assert (result.status, result.end_time) == (status, pytest.approx(0.5, abs=1e-6))
    assert result.reason.startswith(words)


@pytest.mark.parametrize(
    "part, words",
    [
        (flowing({"x": "1/k"}, {}, params={"k": 1}), "bad, initial value of x"),
        (flowing({"x": 0}, {"x": (1, "2*k")}, params={"k": 1}), "bad, location 'a', flow of x"),
    ],
)
def test_the_numbers_of_each_copy_are_checked(part, words):
    with pytest.raises(dh.ModelError, match=words):
        run(dh.Network("n", part, part.copy("bad", {"k": 0})), 1, kernel="compiled")


def test_copies_take_turns_in_the_order_declared():
    part = flowing({"x": 0}, {}, inputs=["u"]).location("b").edge("a", "b", "time >= 1 and u == 0", {"x": 1})
    first, second = part.copy("z"), part.copy("y")
    result = assert_same(dh.Network("n", first, second, first >> second, second >> first), 2)
    assert ([switch.automaton for switch in result.switches], times(result)) == (["z"], [pytest.approx(1)])
