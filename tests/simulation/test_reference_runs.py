"""Runs of the reference models."""

import numpy as np
import pytest
from reference_models import CASES, build, check
from small_models import run

import devs_hybrid as dh


@pytest.mark.parametrize("name", CASES)
def test_both_coordinators_give_the_right_trace_and_the_same(name):
    case = CASES[name]
    real, own = (run(build(case), case["until"], kernel=k, **case.get("options", {})) for k in ("pypdevs", "builtin"))
    assert (real.kernel, own.kernel) == ("pypdevs", "builtin")
    check(case, real)
    assert (real.switches, real.steps, real.end_time) == (own.switches, own.steps, own.end_time)
    assert real.transitions == own.transitions
    for variable, signal in real.signals.items():
        assert np.array_equal(signal.coefficients, own[variable].coefficients)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "step_budget" in case])
def test_step_records_are_met(name):
    case = CASES[name]
    result = run(build(case), case["until"], **case.get("options", {"tol": 1e-6}))
    check(case, result)
    assert result.steps <= case.get("step_record", case["step_budget"])


@pytest.mark.parametrize("name", ["thermostat", "ball", "reactor_30", "sympy_names"])
def test_recording_does_not_change_the_run(name):
    full, bare = (run(build(CASES[name]), CASES[name]["until"], record=record) for record in (None, []))
    assert (bare.switches, bare.steps, bare.signals) == (full.switches, full.steps, {})


@pytest.mark.parametrize("name", sorted(set(CASES) & set(dh.examples.names()) - {"stiff"}))
def test_examples_are_the_reference_models(name):
    expected = [switch[0] for switch in CASES[name]["expect"]["switches"]]
    assert [s.time for s in run(dh.examples.get(name)).switches][: len(expected)] == pytest.approx(expected, abs=1e-6)
