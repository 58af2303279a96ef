"""No engine that covers time calls a state safe that SciPy reaches."""

import pytest
from true_runs import UNTIL, model_and_state

import devs_hybrid as dh
from devs_hybrid.analysis.flowpipe import tube

CURVED = range(14)


def status(seed, engine, curved, **options):
    model, unsafe = model_and_state(seed, curved)
    verdict = dh.verify(model, unsafe, engine, until=UNTIL, **options)
    assert verdict.covers == "time"
    return verdict.status


@pytest.mark.parametrize("seed", CURVED)
def test_flowpipes_hold_true_runs(seed):
    assert status(seed, "flowpipe", True, max_seconds=1) != "safe"


@pytest.mark.parametrize("seed", range(8))
def test_polyhedra_hold_true_runs(seed):
    assert status(seed, "polyhedra", False) == "unsafe"


@pytest.mark.parametrize("seed", range(4))
def test_timed_abstractions_hold_true_runs(seed):
    grid = {"quantum": 0.5, "bounds": dict.fromkeys("xy", (-4, 4)), "refinements": 0}
    assert status(seed, "timed", seed % 2 == 0, max_seconds=2, **grid) != "safe"


def test_without_the_bound_between_samples_a_true_run_is_lost(monkeypatch):
    monkeypatch.setattr(tube, "chord_error", lambda step, curvature: 0.0 * curvature)
    assert any(status(seed, "flowpipe", True) == "safe" for seed in CURVED)
