"""Every simulated run is a run of the exported network."""

from random import Random

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from timed_following import first_loss, sample_times
from timed_models import condition, random_fan, random_model

import devs_hybrid as dh
from devs_hybrid.analysis.falsification.trials import trial
from devs_hybrid.analysis.timed import conditions, enclosure, integrator
from devs_hybrid.analysis.timed.abstraction import abstract
from devs_hybrid.analysis.timed.enclosure import HIGH, LOW
from devs_hybrid.analysis.timed.fit import Ranges
from devs_hybrid.expressions.symbolic import TIME

STEADY_SEED = 15  # its model has a constant rate, whose dwell time leaves no room to spare
POLICIES = [("earliest", None), ("latest", None), ("random", 1), ("random", 2)]


def truth_of(abstraction, run):
    """The property on the run, evaluated by SymPy."""
    unsafe = abstraction.problem.property

    def holds(time):
        return bool(unsafe.xreplace({s: time if s is TIME else run[s.name](time) for s in unsafe.free_symbols}))

    return holds


def losses(seed, covers="ode", build=random_model):
    """The runs of a random model that its network does not have, and the number of samples compared."""
    random = Random(seed)
    model, names = build(random, plain=covers == "qss")
    unsafe, quantum = condition(random, names, "time"), random.choice([0.2, 0.25, 0.3, 0.5])
    options = {"method": "qss1", "quantum": quantum} if covers == "qss" else {}
    runs = [trial(model, 2.5, policy=policy, seed=draw, **options) for policy, draw in POLICIES]
    runs = [run for run in runs if run and run.status != "error"]
    values = {name: [0, *(value for run in runs for value in run[name].sample(50)[1])] for name in names}
    if not runs or max(abs(value) for seen in values.values() for value in seen) > 12:
        return [], 0
    bounds = {name: (min(*seen, -2) - 1, max(*seen, 2) + 1) for name, seen in values.items()}
    abstraction = abstract(model, unsafe, quantum, bounds, covers, None)
    lost = [(run.options, first_loss(abstraction, run, truth_of(abstraction, run))) for run in runs]
    return [loss for loss in lost if loss[1] is not None], sum(len(sample_times(run, 30)) for run in runs)


@settings(max_examples=7)
@example(STEADY_SEED)
@given(st.integers(0, 10**6))
def test_every_run_is_a_run_of_the_network(seed):
    assert losses(seed)[0] == []


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_every_qss1_trajectory_is_a_run_of_the_qss_network(seed):
    assert losses(seed, "qss")[0] == []


@pytest.mark.parametrize("seed", [2, 3, 7])
def test_waves_with_several_receivers_are_followed(seed):
    lost, compared = losses(seed, build=random_fan)
    assert lost == [] and compared > 100


@pytest.mark.parametrize("side", [LOW, HIGH], ids=["longest dwell time rounded down", "shortest rounded up"])
def test_the_property_fails_if_a_dwell_time_is_rounded_inward(monkeypatch, side):
    honest = integrator.ticks_to_cover
    monkeypatch.setattr(Ranges, "prove", lambda _: None)  # it might refuse the faulty network first
    monkeypatch.setattr(integrator, "ticks_to_cover", lambda distance, speed, _: honest(distance, speed, side))
    assert losses(STEADY_SEED)[0] != []


@pytest.mark.parametrize("module", [enclosure, conditions], ids=["slopes", "tests of clocks"])
def test_a_run_is_lost_if_other_numbers_are_rounded_inward(monkeypatch, module):
    model = dh.Automaton("m", state={"x": -1}).location("run", flow={"x": "sqrt(2)"}, invariant="time <= pi/2")
    model.location("back", flow={"x": "-x"}).edge("run", "back", guard="time >= pi/2")
    run, honest = dh.simulate(model, 2.5, kernel="builtin"), enclosure.outward
    monkeypatch.setattr(enclosure, "RESOLUTION", 100)  # so that one unit of a slope shows within a short run
    assert first_loss(abstract(model, "x > 5", 0.3, {"x": (-2, 2)}, "ode", None), run) is None
    monkeypatch.setattr(module, "outward", lambda value, side: honest(value, 1 - side))
    assert first_loss(abstract(model, "x > 5", 0.3, {"x": (-2, 2)}, "ode", None), run) is not None


@pytest.mark.parametrize(
    "flow",
    [
        {"x": "0.3 - sign(x)", "y": "1 if x > 0 else -0.5"},
        {"x": "y - sign(x)", "y": "0.7"},
        {"x": "y", "y": "-2*sign(x + y)"},
        {"x": "-1 if x > y else 1.5", "y": "0.3*sign(x - y) + 0.2"},
    ],
)
def test_a_sliding_run_is_a_run_of_the_network(flow):
    model = dh.Automaton("m", {"x": 0.6, "y": -0.1}).location("run", flow)
    run = dh.simulate(model, 2.5)
    abstraction = abstract(model, "x + y > 1", 0.25, {"x": (-3, 3), "y": (-3, 3)}, "ode", None)
    assert run.sliding and first_loss(abstraction, run, truth_of(abstraction, run)) is None
