"""Exported SpaceEx files load back to the same runs."""

import json
from random import Random
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spaceex_files import HEATING, HEATING_CONFIG, write

import devs_hybrid as dh
from devs_hybrid.analysis.resolved import Resolved
from devs_hybrid.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")


def reloaded(model, folder, **options):
    dh.export_spaceex(model, folder / "out.xml", **options)
    return dh.load(folder / "out.xml")


def assert_same_runs(model, folder, until=None, **options):
    first, second = (dh.simulate(m, until, kernel="builtin", **options) for m in (model, reloaded(model, folder)))
    assert (second.status, second.end_time) == (first.status, pytest.approx(first.end_time))
    assert {round(s.time, 6) for s in second.switches} - {0} == {round(s.time, 6) for s in first.switches} - {0}
    times = np.linspace(0.0123, 0.9871, 29) * first.end_time
    for name, signal in first.signals.items():
        assert second[name](times) == pytest.approx(signal(times), abs=1e-7), name
    return second


@pytest.mark.parametrize("name", ["ball", "thermostat", "reactor", "pursuit", "relay_loop", "saturated_servo"])
def test_examples(tmp_path, name):
    assert_same_runs(dh.examples.get(name), tmp_path)


def test_a_loaded_model(tmp_path):
    model = dh.load(write(tmp_path, HEATING, HEATING_CONFIG))
    again = assert_same_runs(model, tmp_path).model
    assert (again.defaults["until"], again.defaults["step"], again.params) == (10, 0.01, model.params)


def test_every_feature_of_an_automaton(tmp_path):
    state = {"x": (0, "c"), "y": (0, 9), "z": 0}
    model = dh.Automaton("all of it", state, {"c": 2}, {"u": (1, 2)}, {"out": "x + u"}, initially="y == 3*x")
    model.location("one-a", {"x": "u", "y": (1, "c"), "z": "cos(time) + abs(x - 2)"}, "x <= 9 or y <= 1")
    model.location(
        "two", {"z": "1 if x > 3 and not y < 1 else -pi"}, outputs={"out": "7"}, rates="x' + y' == 1 and x' >= y'"
    )
    model.edge("one-a", "two", "x >= 4 or y < 0 or time > 9", {"z": (5, 7)}, urgent=True)
    run = assert_same_runs(model, tmp_path, 4, policy="latest")
    assert run.switches[0].time == pytest.approx((4 - run.initial["x"]) / 1.5)


def test_properties_keep_their_meaning(tmp_path):
    model = reloaded(
        dh.examples.get("reactor"), tmp_path, unsafe="at(control.alarm) and plant.x > 5", until=3, step=0.5
    )
    resolved = Resolved(model, "a test")
    assert resolved.condition(model.defaults["unsafe"]) == resolved.condition("at(control.alarm) and plant.x > 5")
    assert (model.defaults["until"], model.defaults["step"]) == (3, 0.5)


def test_the_file_is_plain_spaceex(tmp_path):
    ball = dh.examples.get("ball")
    dh.export_spaceex(dh.Network("balls", *(ball.copy(f"b{i}") for i in range(20))), tmp_path / "out.xml")
    root, space = ElementTree.parse(tmp_path / "out.xml"), {"": "http://www-verimag.imag.fr/xml-namespaces/sspaceex"}
    assert len(root.findall("component/location", space)) == len(root.findall("component/bind", space)) == 20
    assert root.find("component/location/flow", space).text.split() == "b0.h' == b0.v & b0.v' == -b0.g".split()


def test_an_invariant_may_be_broken_for_an_instant(tmp_path):
    jumper = dh.Automaton("jumper", {"x": 0}).location("a", {"x": 1}, "x <= 1").location("b")
    jumper.edge("a", "b", "x >= 1", {"x": 10})
    watcher = dh.Automaton("watcher", {"y": 0}, inputs=["x"]).location("calm", invariant="x <= 5")
    watcher.location("alert", {"y": 1}).edge("calm", "alert", "x >= 5")
    run = assert_same_runs(dh.Network("pair", jumper["x"] >> watcher["x"]), tmp_path, 3)
    assert run["watcher.y"](3) == pytest.approx(2)


def test_a_run_may_start_outside_the_invariant(tmp_path):
    model = dh.Automaton("late", {"x": 5}).location("a", {"x": 1}, "x <= 1").location("b", {"x": -1}).edge("a", "b")
    assert assert_same_runs(model, tmp_path, 2)["x"](2) == pytest.approx(3)


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_events_between_random_automata(tmp_path, seed):
    draw, parts, wires = Random(seed), [], []
    for number, period in enumerate([0.7313, 1.1371, 1.7933]):
        part = dh.Automaton(f"p{number}", {"t": 0, "n": number})
        for place, other in ("ab", "ba"):
            part.location(place, {"t": 1}, f"t <= {period} and n <= {draw.choice([3.5, 99])}")
            part.edge(place, draw.choice("ab"), f"t >= {period}", {"t": 0, "n": draw.randrange(3)}, {"out": "n + 1"})
            guard = draw.choice([None, "got > 1.5", "n < 1.5 or got > 2.5", "t > 0.5"])
            part.edge(place, other, guard, {"n": "got + n"}, draw.choice([None, {"out": "n"}]), on="got")
        wires += [sender["out"] >> part["got"] for sender in parts if draw.random() < 0.7]
        parts.append(part)
    assert_same_runs(dh.Network("net", *parts, *wires), tmp_path, 4)


def test_what_spaceex_cannot_say_is_refused_and_nothing_is_written(tmp_path):
    def sender(**edge):
        return dh.Automaton("s", {"x": 0}).location("a", {"x": 1}).edge("a", "a", "x >= 1", **edge)

    ranged, echo = sender(reset={"x": (0, 1)}, emit="e"), sender(emit="e").edge("a", "a", on="back", emit="e")
    reader = dh.Automaton("r", inputs=["x"]).location("a").edge("a", "a", "x > 0.5", on="e")
    for model, message in (
        (sender(call=lambda values: None), "Python function"),
        (sender(reset={"x": (-np.inf, np.inf)}), "cannot reset x to any number"),
        (dh.Network("n", ranged["e"] >> reader["e"], ranged["x"] >> reader["x"]), "cannot read s.x"),
        (dh.Network("n", echo["e"] >> echo["back"]), "waves"),
    ):
        with pytest.raises(dh.ModelError, match=message):
            dh.export_spaceex(model, tmp_path / "out.xml")
    assert not list(tmp_path.iterdir())


def test_the_command(tmp_path, capsys):
    file = str(tmp_path / "ball.xml")
    assert main(["export", "ball", "--format", "spaceex", "-o", file, "--until", "2"]) == 0
    capsys.readouterr()
    assert main(["run", file, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["switches"][0]["time"] == pytest.approx((10 / 9.8) ** 0.5)
