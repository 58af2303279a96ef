"""Users' DEVS models in `verify` and the exports: what is followed, and what is refused."""

import enum
import math
import random
import time
from xml.etree import ElementTree

import numpy as np
import pytest
from devs_models import GRID, Ticker, Timer, boiler, street

import devs_hybrid as dh

pytest.importorskip("pypdevs")
CALLS = []


def impatient(latest):
    app = dh.Automaton("app", state={"c": 0}).location("l", flow={"c": 1}, invariant=f"c <= {latest}")
    return app.edge("l", "l", guard="c >= 1", reset={"c": 0}, emit="kick")


def test_a_small_model_gives_small_templates_with_its_own_names(tmp_path):
    dh.export_uppaal(street(), tmp_path / "street.xml")
    templates = ElementTree.parse(tmp_path / "street.xml").iter("template")
    places = {each.findtext("name"): [place.findtext("name") for place in each.iter("location")] for each in templates}
    assert places["signal"] == ["go", "warn", "stop", "go_2"] and places["walker"] == ["walking"]


@pytest.mark.parametrize("engine", ["timed", "polyhedra"])
def test_a_coupled_model_is_verified(engine):
    assert dh.verify(street(), "at(signal.stop) and time < 34", engine, until=100).status == "safe"
    run = dh.verify(street(), "at(street.signal.stop) and 75 < time < 80", engine, until=100).counterexample
    assert run.stays("street.signal")[-1][::2] == (74, "stop") and run.messages("street.signal.ask")[0].time == 70


@pytest.mark.parametrize("wait, status", [(2, "safe"), (4, "unsafe")])
def test_a_controller_is_verified_with_its_plant(wait, status):
    assert dh.verify(boiler(wait), "pot.T >= 70", **GRID).status == status
    assert dh.verify(boiler(wait), "pot.T >= 70", until=20).status == status


def test_a_time_advance_runs_on_through_inputs():
    timer = Timer("timer", 2.5)
    log = dh.Automaton("log").location("early").location("told").edge("early", "told", on="done")
    model = dh.Network("n", impatient(2)["kick"] >> timer["start"], timer["done"] >> log["done"])
    for unsafe, status in [
        ("at(log.told) and time < 3.5", "safe"),
        ("at(log.told) and time < 3.6", "unsafe"),
        ("at(log.early) and time > 4.5", "safe"),
        ("at(log.early) and time > 4.4", "unsafe"),
    ]:
        assert dh.verify(model, unsafe).status == status


def test_a_measured_value_is_compared_and_a_held_output_drives_the_plant():
    class Relay(dh.Atomic):
        phase, must_send = "on", False

        def time_advance(self):
            return 0 if self.must_send else math.inf

        def output(self):
            return {"u": [int(self.phase == "on")]}

        def internal(self):
            self.must_send = False

        def external(self, elapsed, bag):
            value, self.must_send = bag["in"][-1], True
            self.phase = "off" if value > 21 else "on" if value < 19 else self.phase

    room = dh.Automaton("room", state={"T": 20, "c": 0}, inputs=["u"])
    room.location("l", flow={"T": "2*u - 1", "c": 1}, invariant="c <= 0.5")
    room.edge("l", "l", guard="c >= 0.5", reset={"c": 0}, emit={"measured": "T"})
    relay = dh.Discrete(Relay("relay"), holds={"u": 1})
    model = dh.Network("n", room["measured"] >> relay["in"], relay["u"] >> room["u"])
    assert [dh.verify(model, f"room.T > {limit}").status for limit in (21.4, 22.1)] == ["unsafe", "safe"]


class Mode(enum.Enum):
    calm, alarm, broken = 1, 2, 3


class Watchdog(dh.Atomic):
    phase = Mode.calm

    def time_advance(self):
        return 2.5 if self.phase is Mode.calm else math.inf

    def internal(self):
        self.phase = Mode.alarm


def test_a_phase_that_is_never_reached_is_safe_and_the_verdict_says_so():
    verdicts = [dh.verify(dh.Network("n", impatient(c)["kick"] >> Watchdog("dog")), "at(dog.alarm)") for c in (2, 3)]
    assert [verdict.status for verdict in verdicts] == ["safe", "unsafe"]
    verdict = dh.verify(Watchdog("dog"), "at(broken)")
    assert verdict.status == "safe" and "dog never has the phase 'broken'" in verdict.reason


def test_a_phase_that_may_mean_another_is_never_called_safe():
    class Lamp(Ticker):
        colour = "red"

        def internal(self):
            self.colour = "green"

    for model, unsafe, message in [
        (Watchdog("dog"), "at(alram)", "did you mean 'alarm'"),
        (Watchdog("dog"), "at(Mode.alarm)", "but one named 'alarm'"),
        (Lamp("lamp", 1), "at(green)", "only active and passive"),
        (dh.Discrete(Lamp("lamp", 1), phase=lambda lamp: (lamp.colour, 1)), "at(green)", "but one named"),
    ]:
        with pytest.raises(dh.ModelError, match=message):
            dh.verify(model, unsafe)
    assert dh.verify(dh.Discrete(Lamp("lamp", 1), phase=lambda lamp: lamp.colour), "at(green)").status == "unsafe"


def counts(self, elapsed, bag):
    self.count = getattr(self, "count", 0) + 1


def logs(self, elapsed, bag):
    CALLS.append(1)


def draws(self, elapsed, bag):
    self.sigma = random.choice([1, 2])


def draws_with_numpy(self, elapsed, bag):
    self.sigma = np.random.rand()


def reads_the_wall_clock(self, elapsed, bag):
    self.phase = "odd" if time.time() % 2 > 1 else "even"


def reads_now(self, elapsed, bag):
    self.phase = "late" if self.now > 5 else "early"


def takes_a_root(self, elapsed, bag):
    self.sigma = math.sqrt(elapsed)


def fails(self, elapsed, bag):
    self.phase = bag["other"]


@pytest.mark.parametrize(
    "external, message",
    [
        (counts, "more than 1,000 states; .* keeps changing 'count'"),
        (logs, "changes 'CALLS', which lies outside the model"),
        (draws, "draws random numbers"),
        (draws_with_numpy, "draws random numbers"),
        (reads_the_wall_clock, "depends on the world outside"),
        (reads_now, "depends on the time of the run"),
        (takes_a_root, "depends on the elapsed time"),
        (fails, "raised KeyError"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_its_line(external, message, tmp_path):
    odd = type("Odd", (Timer,), {"external": external})("odd", 1)
    with pytest.raises(dh.ModelError, match=message) as caught:
        dh.export_uppaal(dh.Network("n", impatient(2)["kick"] >> odd), tmp_path / "odd.xml")
    line = f"{external.__name__} (test_translation.py, line {external.__code__.co_firstlineno + 1})"
    assert str(caught.value).startswith("odd: ") and line in str(caught.value) and not list(tmp_path.iterdir())


def test_a_paused_timer_a_loop_without_time_and_a_signal_are_refused():
    class Pausing(Timer):
        def external(self, elapsed, bag):
            self.wait, self.sigma = self.wait - elapsed, self.wait

    level = dh.blocks.Quantizer("level", 1)
    for model, message in [
        (dh.Network("n", impatient(2)["kick"] >> Pausing("p", 5)), "devs_models.py, line .* when a timer is paused"),
        (Ticker("t", 0), "while time stands still"),
        (dh.Network("n", impatient(2)["c"] >> level >> Timer("t", 1)), "cannot follow the signal at its input 'in'"),
    ]:
        with pytest.raises(dh.ModelError, match=message):
            dh.verify(model, "time < 0")


@pytest.mark.parametrize("period", [1 / 3, 0.1, 0.1 * 3, 0.7])
@pytest.mark.parametrize("runs_on", [False, True])
def test_a_tie_that_rounding_decides_is_never_safe_against_the_run(period, runs_on):
    class Judge(Timer):
        def external(self, elapsed, bag):
            left = self.sigma - elapsed
            is_early = left < 7 * period if runs_on else elapsed < period
            self.phase, self.sigma = "early" if is_early else "due", left if runs_on and left < 99 else 10 * period

    model = dh.Network("n", Ticker("t", period) >> Judge("judge", 1))
    for start, end, phase in dh.simulate(model, 12.5 * period).stays("judge"):
        if end > start:
            unsafe = f"at(judge.{phase}) and {start + period / 4:.4f} < time < {start + period / 2:.4f}"
            assert dh.verify(model, unsafe, "polyhedra", until=13 * period).status != "safe"


def test_a_time_of_the_plant_that_ties_only_by_rounding_is_refused():
    def model(latest):
        return dh.Network("n", impatient(latest)["kick"] >> Timer("timer", 4 / 3))

    with pytest.raises(dh.ModelError, match='app: .* write it exactly, as the text "4/3"'):
        dh.verify(model(4 / 3), "time < 0")
    assert dh.verify(model("4/3"), "time < 0").status == "safe"


class Judge(dh.Atomic):
    def __init__(self, is_bad, sigma=math.inf):
        super().__init__("judge")
        self.phase, self.is_bad, self.sigma = "ok", is_bad, sigma

    def time_advance(self):
        return self.sigma

    def internal(self):
        self.sigma = math.inf

    def external(self, elapsed, bag):
        self.sigma -= elapsed
        self.phase = "bad" if self.is_bad(self.sigma, bag["in"][0]) else self.phase


def judged(judge, period=4):
    plant = dh.Automaton("plant", state={"c": 0}).location("l", flow={"c": 1}, invariant=f"c <= {period}")
    plant.edge("l", "l", guard=f"c >= {period}", reset={"c": 0}, emit={"value": "c"})
    return dh.Network("n", plant["value"] >> judge["in"])


@pytest.mark.parametrize(
    "is_bad, sigma, period",
    [(lambda _, v: 1.8 * v + 32 > 100, math.inf, 40), (lambda left, _: left < 1, 10, 4.75)],
)
def test_a_comparison_that_rounds_keeps_its_guard(is_bad, sigma, period):
    assert dh.verify(judged(Judge(is_bad, sigma)), "at(judge.bad)").status == "safe"
    assert dh.verify(judged(Judge(is_bad, sigma), period), "at(judge.bad)").status == "unsafe"


def divides_by_zero(_, value):
    try:
        return not (1 / (value - 4), True)[1]
    except ZeroDivisionError:
        return True


@pytest.mark.parametrize("is_bad", [divides_by_zero, lambda _, v: type(v) is float])
def test_code_that_a_stand_in_would_mislead_is_refused(is_bad):
    with pytest.raises(dh.ModelError, match="cannot follow"):
        dh.verify(judged(Judge(is_bad)), "at(judge.bad)")
    assert dh.verify(judged(Judge(lambda _, v: isinstance(v, float))), "at(judge.bad)").status == "unsafe"


def test_a_simulation_of_the_code_itself_overrules_a_wrong_translation():
    disguised = type
    assert dh.verify(judged(Judge(lambda _, v: disguised(v) is float)), "at(judge.bad)").status == "unknown"


class Counting(dh.Atomic):
    phase, count = "ok", 0

    def time_advance(self):
        return 1 / 3 if self.phase == "ok" else math.inf

    def internal(self):
        self.count += 1
        self.phase = "bad" if self.count == 100 else "ok"


def test_a_closed_model_that_fails_late_and_a_deadline_of_a_third():
    verdict = dh.verify(Counting("c"), "at(bad)", max_seconds=2)
    assert (verdict.status, verdict.counterexample.end_time) == ("unsafe", pytest.approx(100 / 3))
    assert dh.verify(Counting("c"), response=("at(ok)", "at(bad)", 100 / 3), engine="polyhedra").status == "safe"
