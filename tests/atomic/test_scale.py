"""Results depend neither on units, nor on offsets, nor on the horizon, nor on how many resets came before."""

import math
import random
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from small_models import flowing, guarded, run, times

import devs_hybrid as dh
from devs_hybrid.blocks import Constant, CrossingDetector, Integrator

SCALES = st.sampled_from([1e-20, 1, 1e20])
SEEDS = st.integers(0, 10**6)


def switched(seed, sx=1, sv=1, shift=0):
    """A random oscillator that changes its flow at one border and bounces off another, in units of sx and sv."""
    draw = random.Random(seed)
    k, d, push, level, wall = (
        round(draw.uniform(*ends), 3) for ends in [(1, 4), (0, 0.2), (0, 0.3), (0, 0.3), (0.5, 0.8)]
    )
    x, v = "(x/sx - shift)", "(v/sv)"
    model = dh.Automaton("m", state={"x": sx * (1 + shift), "v": 0}, params={"sx": sx, "sv": sv, "shift": shift})
    model.location("high", {"x": f"sx*{v}", "v": f"sv*(-{k}*sin({x}) - {d}*{v})"})
    model.location("low", {"x": f"sx*{v}", "v": f"sv*(-{k}*{x} - {push}*{x}^3)"})
    model.edge("high", "low", guard=f"{x} <= {level} and v < 0").edge("low", "high", guard=f"{x} >= {level} and v > 0")
    return model.edge("low", "low", guard=f"{x} <= -{wall} and v < 0", reset={"v": "-0.95*v"})


def assert_alike(first, second, within):
    assert (first.status, first.edges) == (second.status, second.edges) and first.edges
    assert times(second) == pytest.approx(times(first), abs=within)


@settings(max_examples=12)
@given(SEEDS, SCALES, SCALES)
def test_rescaling_a_variable_changes_no_switch(seed, sx, sv):
    assert_alike(run(switched(seed), 8), run(switched(seed, sx, sv), 8), 1e-8)


@settings(max_examples=12)
@given(SEEDS, st.floats(-1000, 1000))
def test_shifting_the_borders_changes_no_switch(seed, shift):
    assert_alike(run(switched(seed), 8), run(switched(seed, shift=shift), 8), 1e-5)


@settings(max_examples=12)
@given(st.sampled_from([0.5, 0.8]), st.sampled_from([0, 0.01, 0.3]), st.sampled_from([1e3, 1e7, 1e12]))
def test_a_longer_horizon_changes_neither_switches_nor_status(restitution, drag, until):
    ball = flowing({"h": 5, "v": 0}, {"h": "v", "v": f"-9.8 - {drag}*v*abs(v)"})
    ball.edge("a", "a", guard="h <= 0 and v < 0", reset={"v": f"-{restitution}*v"})
    assert_alike(run(ball, 30), run(ball, until), 0)
    assert run(ball, until).status == "zeno"


def test_a_rectified_sine_does_not_slide_on_a_long_horizon():
    result = run(flowing({"e": 0}, {"e": "abs(sin(100*pi*time)) if time < 2 else 0"}), 1e7)
    assert (result.status, result["e"](1e7)) == ("finished", pytest.approx(4 / math.pi))


@pytest.mark.parametrize("size", [1e-100, 1e-13, 1e100])
def test_an_oscillator_of_any_amplitude(size):
    result = run(flowing({"x": size, "v": 0}, {"x": "v", "v": "-x"}), 20)
    assert result["x"](20) / size == pytest.approx(math.cos(20), abs=1e-9)


def test_a_guard_on_a_tiny_charge():
    rc = guarded({"q": 0}, {"q": "(1 - u)/1e3"}, "u >= 0.9", outputs={"u": "q/1e-11"})
    assert times(run(rc, 1e-7)) == pytest.approx([1e-8 * math.log(10)], rel=1e-8, abs=0)


def test_predators_recover_from_a_trough_of_5e_26():
    flow = {"x": "x*(1.5 - y)", "y": "y*(x - 3)"}
    model = flowing({"x": 100, "y": 1}, flow).location("b", flow).edge("a", "b", "x < 10").edge("b", "a", "x > 10")
    assert times(run(model, 60))[1::2] == pytest.approx([22.5176791, 46.5773630], abs=1e-5)  # DOP853 on logarithms


@pytest.mark.parametrize("guard, fires", [("x <= 0", []), ("x <= 1e-15", [15 * math.log(10)])])
def test_a_decay_does_not_reach_zero(guard, fires):
    assert times(run(guarded({"x": 1}, {"x": "-x"}, guard), 300)) == pytest.approx(fires, abs=1e-6)


@pytest.mark.parametrize("floor", [0, 0.001, 1, -10, 5000])
@pytest.mark.parametrize("restitution", [0.01, 0.3, 0.8])
def test_a_ball_of_blocks_is_zeno_on_any_floor(floor, restitution):
    v, h = Integrator("v", 0, reset=f"-{restitution}*out"), Integrator("h", floor + 5)
    hit = CrossingDetector("hit", floor, "falling")
    result = run(dh.Network("ball", Constant("g", -9.8) >> v >> h >> hit, hit["out"] >> v["reset"]), 20)
    limit = math.sqrt(10 / 9.8) * (1 + restitution) / (1 - restitution)
    assert (result.status, result.end_time) == ("zeno", pytest.approx(limit, abs=1e-3))


def beads(seed, count=4):
    """Elastic beads of random masses on a wire of length 10. Returns the model and the masses."""
    draw = random.Random(seed)
    masses = [round(draw.uniform(1, 4), 2) for _ in range(count)]
    state = {f"x{i}": 10 * (i + draw.random()) / count for i in range(count)}
    model = flowing(state | {f"v{i}": draw.uniform(-1, 1) for i in range(count)}, {x: f"v{x[1:]}" for x in state})
    model.edge("a", "a", guard="x0 <= 0 and v0 < 0", reset={"v0": "-v0"})
    x, v = f"x{count - 1}", f"v{count - 1}"
    model.edge("a", "a", guard=f"{x} >= 10 and {v} > 0", reset={v: f"-{v}"})
    for i in range(count - 1):
        u, w, centre = (
            f"v{i}",
            f"v{i + 1}",
            f"({masses[i]}*v{i} + {masses[i + 1]}*v{i + 1})/({masses[i]} + {masses[i + 1]})",
        )
        model.edge("a", "a", f"x{i} >= x{i + 1} and {u} > {w}", reset={u: f"2*{centre} - {u}", w: f"2*{centre} - {w}"})
    return model, masses


@pytest.mark.xdist_group("compiled")
@pytest.mark.parametrize("seed", range(6))
def test_billiards_keep_their_walls_and_their_energy(seed):
    model, masses = beads(seed)
    result = run(model, 60_000, kernel="compiled")
    assert result.status == "finished" and len(result.switches) > 10_000
    places = [0, *(result[f"x{i}"](times(result)) for i in range(4)), 10]
    assert all((left <= right + 1e-8).all() for left, right in zip(places, places[1:], strict=False))
    start, end = (sum(m * result[f"v{i}"](t) ** 2 for i, m in enumerate(masses)) for t in (0, 60_000))
    assert end == pytest.approx(start, rel=1e-9)


def said(model, until, **options):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = dh.simulate(model, until, kernel="builtin", **options)
    return result, [str(warning.message) for warning in heard]


@pytest.mark.parametrize("options", [{"method": "qss3"}, {"method": "qss10"}, {"method": "liqss2"}, {"quantum": 1e-6}])
def test_a_coarse_quantum_names_its_variable_and_both_remedies_work(options):
    model, exact = flowing({"x": 1e-8, "v": 0}, {"x": "v", "v": "-x"}), 1e-8 * math.cos(3)
    heard = said(model, 3, record=[], **options)[1]
    assert "too coarse for x" in heard[0] or "too coarse for v" in heard[0]
    quanta = {"x": 1e-12, "v": 1e-12}
    for mended in (options | {"quantum": quanta}, {}):
        result, heard = said(model, 3, **mended)
        assert (heard, result["x"](3)) == ([], pytest.approx(exact, rel=0.05))


def test_a_variable_that_grows_from_below_its_quantum_is_named():
    assert "x, which grows from below it" in said(flowing({"x": 1e-9}, {"x": "x*(1 - x)"}), 60, method="qss3")[1][0]


@pytest.mark.parametrize(
    "flow, start, rest", [("2*y^2/(1 + y^2) - 0.5*y", 1, 2 + math.sqrt(3)), ("y^2 - y^3", 1e-3, 1)]
)
def test_a_variable_stays_at_a_rest_at_which_large_terms_cancel(flow, start, rest, kernel):
    assert run(flowing({"y": start}, {"y": flow}), 2000, kernel=kernel)["y"](2000) == pytest.approx(rest, rel=1e-9)


def test_a_rate_that_is_shielded_by_night_returns_at_every_dawn():
    model = flowing({"z": 0}, {"z": "exp(-7.6/s) if s > 0 else 0"}, outputs={"s": "sin(pi*time/43200)"})
    a_day = quad(lambda t: math.exp(-7.6 / math.sin(math.pi * t / 43200)), 1, 43199)[0]
    assert run(model, 3 * 86400)["z"](3 * 86400) == pytest.approx(3 * a_day, rel=1e-7)


def test_three_gaps_that_shrink_alike_by_chance_are_not_zeno():
    instants = [150_000 + offset for offset in (1, 2, 4, 4.02, 4.0202, 4.020202, 5)]
    model = dh.Automaton("m", state={"c": 0}).location("l0", {"c": 1})
    model.edge("l0", "l0", "c >= 70", reset={"c": 0})
    for k, instant in enumerate(instants):
        model.location(f"l{k + 1}").edge(f"l{k}", f"l{k + 1}", f"time >= {instant}")
    assert times(run(model, 150_010))[-7:] == pytest.approx(instants, abs=1e-8)
