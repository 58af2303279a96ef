"""The blocks that are not automata, on the compiled kernel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import assert_same, flowing, run

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.simulation.driver import Simulation

pytestmark = pytest.mark.xdist_group("compiled")


def random_diagram(rng):
    """Each block reads an earlier one, and a delayed state closes a loop."""

    def source(name):
        times = np.sort(rng.uniform(-0.5, 2.5, 6).round(1))
        if rng.random() < 0.4:
            return blocks.Noise(name, rng.uniform(0.1, 0.5), seed=[None, 3][rng.integers(2)])
        return blocks.Table(name, times, rng.normal(size=6), hold=rng.random() < 0.4)

    makers = [
        lambda name: blocks.Delay(name, rng.uniform(0.05, 0.6), rng.normal()),
        lambda name: blocks.Quantizer(name, rng.uniform(0.2, 0.7)),
        lambda name: blocks.TransferFunction(name, [1], [rng.uniform(0.3, 1), 1]),
        lambda name: blocks.Saturation(name, lower=-0.4, upper=0.5),
        lambda name: blocks.Backlash(name, rng.uniform(0.1, 0.5), rng.normal()),
        lambda name: blocks.RateLimiter(name, rng.uniform(0.5, 3), rng.normal()),
    ]
    back, total = blocks.Delay("back", 0.3), blocks.Sum("total", signs="+-")
    state = blocks.Integrator("state")
    parts, wires = [source("s1"), source("s2"), state], [total >> state >> back >> total["in2"]]
    for index in range(6):
        block = makers[rng.integers(len(makers))](f"b{index}")
        wires.append(parts[rng.integers(len(parts))] >> block)
        parts.append(block)
    return dh.Network("n", *parts, *wires, parts[rng.integers(len(parts))] >> total["in1"])


@settings(max_examples=12)
@given(
    st.integers(0, 10**6), st.sampled_from([None, "qss2", "liqss2", "qss3"]), st.sampled_from(["earliest", "random"])
)
def test_random_diagrams(seed, method, policy):
    rng = np.random.default_rng(seed)
    record = None if rng.random() < 0.6 else ["b5.out"]
    assert_same(random_diagram(rng), 2, method=method, tol=1e-3, policy=policy, seed=seed, record=record)


def test_queues_outgrow_their_first_room():
    times = np.arange(700) / 100
    table, noise = blocks.Table("table", times, np.sin(9 * times)), blocks.Noise("noise", 0.01, seed=1)
    model = dh.Network("n", table >> blocks.Delay("far", 3, 7), noise >> blocks.Delay("near", 0.025))
    result = assert_same(model, 11)
    assert result["far.out"](times + 3) == pytest.approx(np.sin(9 * times), abs=1e-12)
    assert result["near.out"](times + 0.03).tolist() == result["noise.out"](times + 0.005).tolist()


def test_a_group_reads_and_feeds_them():
    flow = {"x": "v + 0.1*a", "v": "-9*sin(x) - 0.1*late + 0.1*b + 0.05*level"}
    swing = flowing({"x": 1, "v": 0}, flow, inputs=["a", "b", "late", "level"])
    wires = [
        blocks.Table("table", [0, 9, 20], [0, 1, -1]) >> swing["a"],
        blocks.Noise("noise", 0.7) >> swing["b"],
        swing["v"] >> blocks.Delay("delay", 0.2) >> swing["late"],
        swing["x"] >> blocks.Quantizer("levels", 0.3) >> swing["level"],
    ]
    assert [group.variables for group in assert_same(dh.Network("n", *wires), 25).groups] == [("m.x", "m.v")]


def test_events_find_their_automata_among_blocks():
    bell = flowing({}, {}, inputs=["in"]).location("b").edge("a", "b", "time >= 1", emit="ring").copy("bell")
    ear = flowing({}, {}).location("b").edge("a", "b", on="ring")
    result = assert_same(dh.Network("n", blocks.Noise("noise") >> bell, bell["ring"] >> ear["ring"]), 2)
    assert [switch.automaton for switch in result.switches] == ["bell", "m"]


def test_blocks_of_one_kind_share_an_image_and_keep_their_numbers():
    ramp = blocks.Table("ramp", [0, 9], [0, 9])
    wires = [ramp >> blocks.Delay(f"d{k}", k, -k) >> blocks.Quantizer(f"q{k}", k) for k in (1, 2, 3)]
    assert len(Simulation(dh.Network("n", *wires), 1, [], "compiled").setup.templates.distinct) == 3
    result = run(dh.Network("n", *wires), 9, kernel="compiled")
    assert [result[f"q{k}.out"]([0.5, 7.7]).tolist() for k in (1, 2, 3)] == [[-1, 7], [-2, 6], [-3, 6]]


def test_a_quantizer_halts_in_its_own_words():
    ramp = blocks.Table("ramp", [0, 1, 1], [0, 0, 1])
    fine = dh.Network("n", ramp >> blocks.Quantizer("coarse"), ramp >> blocks.Quantizer("fine", 1e-13))
    assert assert_same(fine, 2).reason.startswith("fine: its input is 1e+13 steps")
    plant = flowing({"x": 0}, {"x": "0.5 - u"}, inputs=["u"])
    result = assert_same(dh.Network("n", plant["x"] >> blocks.Quantizer("levels") >> plant["u"]), 2)
    assert result.status == "zeno" and "levels switches endlessly" in result.reason
