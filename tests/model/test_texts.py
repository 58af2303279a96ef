"""Text as the value of an event."""

import pytest
from devs_models import Ticker

import devs_hybrid as dh


def lights():
    model = dh.Automaton("lights", state={"c": 0})
    model.location("green", flow={"c": 1}, invariant="c <= 3").location("red", flow={"c": 1}, invariant="c <= 2")
    model.edge("green", "red", guard="c >= 3", reset={"c": 0}, emit={"shows": "'stop'"})
    return model.edge("red", "green", guard="c >= 2", reset={"c": 0}, emit={"shows": "'<go> & \"on\"'"})


def car(**more):
    model = dh.Automaton("car", state={"x": 0}).location("driving", flow={"x": 1}).location("waiting")
    model.edge("driving", "waiting", on="light", guard="light == 'stop'", **more)
    return model.edge("waiting", "driving", on="light", guard="light != 'stop'")


def test_a_guard_and_a_function_read_it(kernel):
    heard = []
    model = dh.Network("n", lights()["shows"] >> car(call=lambda values: heard.append(values["light"]))["light"])
    assert dh.simulate(model, 9, kernel=kernel)["car.x"](9) == pytest.approx(6) and heard == ["stop", "stop"]


@pytest.mark.parametrize("engine", ["timed", "polyhedra", "flowpipe"])
def test_every_engine_reads_it(engine):
    model = dh.Network("n", lights()["shows"] >> car()["light"])
    assert dh.verify(model, "at(car.driving) and at(lights.red)", engine, until=9).status == "safe"
    assert dh.verify(model, "at(car.driving) and time > 4", engine, until=9).status == "unsafe"


@pytest.mark.parametrize("value, stops", [("stop", True), ("go", False), (1, False), (None, False), ([], False)])
def test_no_other_message_of_a_discrete_part_equals_a_text(value, stops):
    model = dh.Network("n", Ticker("t", 1, value) >> car()["light"])
    assert bool(dh.simulate(model, 1.5).switches) == stops
    if isinstance(value, (str, int)):
        assert dh.verify(model, "at(car.waiting)").status == ("unsafe" if stops else "safe")


def test_text_is_never_taken_for_a_number():
    adder = dh.Automaton("adder", state={"x": 0}).location("l").edge("l", "l", on="n", reset={"x": "x + n"})
    model = dh.Network("n", lights()["shows"] >> adder["n"])
    with pytest.raises(dh.Error):
        dh.simulate(model, 9)
    with pytest.raises(dh.ModelError, match="reads adder.n as a number, but is sent text"):
        dh.verify(model, "adder.x > 1")
    with pytest.raises(dh.ModelError, match="can only be compared"):
        adder.edge("l", "l", guard="x == 'stop'")
