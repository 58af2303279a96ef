"""Runs that end on a condition, or when nothing is left to do."""

import math

import pytest
from devs_models import Ticker, Timer, boiler

import devs_hybrid as dh
from devs_hybrid.simulation import driver


class Once(Ticker):
    def internal(self):
        self.period = math.inf


@pytest.mark.parametrize(
    "stop, more",
    [("pot.T >= 60", 0), ("at(timer.busy)", 0), ("at(pot.cooling)", 2), ("at(pot.late) and time > 3", None)],
)
def test_a_run_stops_when_the_condition_first_holds(stop, more, kernel):
    run = dh.simulate(boiler(2), 100, stop=stop, kernel=kernel)
    assert run.status == "stopped" and run.end_time == pytest.approx(3 if more is None else 10 * math.log(1.25) + more)
    assert list(run.initial_locations) == ["pot"] and run.trace().endswith(f"{stop} holds")


def test_a_condition_that_holds_at_once_or_never():
    assert dh.simulate(dh.examples.ball(), 1, stop="h > 1").end_time == 0
    assert dh.simulate(dh.examples.ball(), 1, stop="h > 6").status == "finished"
    with pytest.raises(dh.ModelError, match="stop: unknown name 'hh'"):
        dh.simulate(dh.examples.ball(), 1, stop="hh > 6")


def test_a_discrete_model_runs_until_nothing_is_left_to_do(kernel):
    run = dh.simulate(dh.Network("n", Once("once", 3) >> Timer("timer", 2)), kernel=kernel)
    assert (run.status, run.end_time) == ("finished", 5)
    assert run.stays("timer") == [(0, 3, "idle"), (3, 5, "busy"), (5, 5, "idle")]


def test_one_that_never_rests_meets_the_limit(monkeypatch):
    monkeypatch.setattr(driver, "MOST_TRANSITIONS", 500)
    with pytest.raises(dh.SimulationError, match="still active after 500 transitions; say how long"):
        dh.simulate(Ticker("t", 1))
    with pytest.raises(dh.ModelError, match="say how long"):
        dh.simulate(boiler(2))


def test_a_strict_condition_needs_more_than_a_touch(kernel):
    ball = dh.examples.ball()
    assert dh.simulate(ball, 3, stop="h < 0", kernel=kernel).status == "finished"
    for stop in ("h <= 0", "h <= 0 and v < -9", "v > 0"):
        assert dh.simulate(ball, 3, stop=stop, kernel=kernel).end_time == pytest.approx(math.sqrt(10 / 9.8))
    assert dh.simulate(ball, 3, stop="h < 0 or h > 3 and v > 0").end_time > 1.5
