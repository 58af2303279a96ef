"""Random models: runs lie inside the computed sets, and the engines agree."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reach_models import build, levels, switched, text
from scipy.linalg import expm

import devs_hybrid as dh

STEP, STEPS = 0.25, 10
SAMPLED = {"engine": "star", "step": STEP, "until": STEP * STEPS}


def excess(level, state):
    return np.dot(level[0], state[:2]) - level[1]


def sampled_run(places, wobble, random):
    """One run of the paper's definition 3, written without the engine: (sample, location, x, y) within invariants."""
    state, here, states = np.array([random.uniform(-0.5, 0), random.uniform(-0.25, 0), 1]), 0, []
    for sample in range(STEPS + 1):
        place = places[here]
        inside = excess(place["border"], state) <= place["slack"]
        states += [(sample, here, *state[:2])] if inside else []
        after = state if not place["shift"] else [np.dot(place["shift"], state[::2]), state[1] / 2, 1]
        target = places[place["target"]]
        enabled = excess(place["border"], state) >= 0 and excess(target["border"], after) <= target["slack"]
        if enabled and (place["urgent"] or not inside or random.random() < 0.5):
            state, here, place = np.array(after), place["target"], target
            states.append((sample, here, *state[:2]))
            if place["urgent"] and excess(place["border"], state) >= 0:
                break
        elif not inside:
            break
        rates = np.zeros((3, 3))
        rates[:2, :2], rates[:2, 2] = np.reshape(place["matrix"], (2, 2)), place["drift"]
        rates[1, 2] += wobble * random.choice([-1, 0.3, 1])
        state = expm(rates * STEP) @ state
    return states


def near(sample_time, place, x, y):
    close = [
        f"{value - 1e-6} <= {name} <= {value + 1e-6}" for name, value in (("x", x), ("y", y), ("time", sample_time))
    ]
    return " and ".join([f"at({place})", *close])


@settings(max_examples=25)
@given(switched(constant_rates=False), st.sampled_from([0, 0.25]), st.booleans(), st.integers(0, 99))
def test_sampled_runs_lie_inside_the_stars(places, wobble, aggregate, seed):
    reach = dh.verify(build(places, wobble), "false", aggregate=aggregate, **SAMPLED).reach
    for sample, place, x, y in sampled_run(places, wobble, np.random.default_rng(seed))[::-3]:
        assert reach.meets(near(sample * STEP, f"l{place}", x, y))


@settings(max_examples=30)
@given(switched(constant_rates=False), st.sampled_from([0, 0.25]), levels, st.sampled_from([-1e-3, 1e-3]))
def test_aggregation_never_changes_a_verdict(places, wobble, level, offset):
    model, (a, b) = build(places, wobble), level[0]
    exact = dh.verify(model, "false", aggregate=False, **SAMPLED).reach
    unsafe = text(((a, b), exact.bounds(f"{a}*x + {b}*y")[1] + offset), ">=")  # at the very edge of the set
    alone, together = (dh.verify(model, unsafe, aggregate=choice, **SAMPLED) for choice in (False, True))
    assert together.status == alone.status
    if offset < 0 and exact.exact:
        assert alone.status == "unsafe"


@pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")
@settings(max_examples=20)
@given(switched(constant_rates=True), st.sampled_from([0, 0.25]), st.integers(0, 99))
def test_simulated_runs_lie_inside_the_polyhedra(places, wobble, seed):
    model = build(places, wobble)
    verdict = dh.verify(model, "false", "polyhedra", until=3, max_depth=12)
    run = dh.simulate(model, 3, policy="random", seed=seed, kernel="builtin")
    for start, end, place in run.stays()[:10]:
        if end - start > 1e-6:
            time = start + 0.9 * (end - start)
            assert verdict.reach.meets(near(time, place, run["x"](time), run["y"](time)))


@settings(max_examples=25)
@given(switched(constant_rates=True), st.sampled_from([0, 0.25]), levels)
def test_exact_counterexamples_replay(places, wobble, level):
    verdict = dh.verify(build(places, wobble), f"at(l1) and {text(level, '>=')}", "polyhedra", until=4, max_depth=12)
    if run := verdict.counterexample:
        assert verdict.details["replayed"]
        assert excess(level, [run[name](run.end_time) for name in "xy"]) >= -1e-6
        assert run.stays()[-1][2] == "l1"


@settings(max_examples=25)
@given(switched(constant_rates=True), st.sampled_from([0, 0.25]), levels)
def test_engines_agree_where_their_claims_overlap(places, wobble, level):
    """Without invariants and urgency, every sampled run is a run in continuous time."""
    model = build([place | {"slack": 1000, "urgent": False} for place in places], wobble)
    unsafe, options = f"at(l1) and {text(level, '>=')}", {"until": 1.5}
    exact = dh.verify(model, unsafe, "polyhedra", max_depth=8, **options)
    sampled = dh.verify(model, unsafe, "star", step=STEP, **options)
    assert (exact.status, sampled.status) != ("safe", "unsafe")
