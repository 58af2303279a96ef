"""A coupled DEVS model is seen from inside."""

import csv
import re

import pytest
from devs_models import Ticker, Timer, boiler, street

import devs_hybrid as dh

pytest.importorskip("pypdevs")


def words(drawing):
    return set(re.findall(r">([^<>\n]+)</", drawing.dot))


def test_phases_and_messages(kernel, tmp_path):
    run = dh.simulate(street(), 100, kernel=kernel)
    assert [stay[0] for stay in run.stays("street.signal")] == [0, 30, 34, 54, 70, 74, 94]
    assert [message.value for message in run.messages("street.shows")] == ["warn", "stop", "go"] * 2
    run.messages("street.signal.ask").to_csv(tmp_path / "ask.csv")
    with open(tmp_path / "ask.csv", newline="") as file:
        assert [row[1:] for row in csv.reader(file)][1:] == [["street.signal", "ask", "in", "please"]]
    with pytest.raises(dh.ModelError, match="did you mean 'street.signal.ask'"):
        run.messages("street.signal.aks")


def test_the_trace_has_each_submodel_and_follows_messages_across_the_border():
    trace = dh.simulate(street(), 71).trace()
    assert "street.signal: external, elapsed 16\n      input   ask from street.walker: 'please'" in trace
    assert "output  shows to street.shows: 'warn'" in trace
    trace = dh.simulate(boiler(2), 5).trace()
    assert "start from pot.supervisor" in trace and "done to pot.supervisor" in trace and "cut from timer" in trace


def test_the_coupling_has_every_submodel_and_port():
    shown = words(dh.diagram(street()))
    assert {"walker", "signal", "in: ask; out: shows", "button \u2192 ask", "out: shows"} <= shown


def test_a_state_graph_has_time_advances_outputs_and_inputs():
    shown = words(dh.diagram(street(), "automaton"))
    assert {"go", "ta = 30", "ta = 0", "shows!warn", "ask?please", "button!please"} <= shown
    shown = words(dh.diagram(dh.Discrete(Timer("timer", 2), inputs=["start"])))
    assert {"idle", "ta = \u221e", "busy", "ta = 2", "done!1", "start?", "start? (ta runs on)"} <= shown


def test_a_message_stays_text_in_a_state_graph():
    drawing = dh.diagram(Ticker("t", 1, '<b>&"\\N'))
    assert "out!&lt;b&gt;&amp;&quot;\\N" in drawing.svg


def test_the_plot_has_a_timeline_for_each_model_that_moves():
    def rows(figure):
        return {axis.get_ylabel(): [label.get_text() for label in axis.get_yticklabels()] for axis in figure.axes}

    assert rows(dh.simulate(street(), 100).plot()) == {"signal": ["go", "warn", "stop"]}
    assert rows(dh.simulate(Timer("timer", 1), 3).plot()) == {"timer": ["idle"]}
    run = dh.simulate(boiler(2), 10)
    assert list(rows(run.plot())) == ["pot.T", "timer"] and rows(run.plot("timer")) == {"timer": ["idle", "busy"]}
    assert list(rows(run.plot("pot.T"))) == ["pot.T"]


def test_a_port_of_a_submodel_cannot_be_wired_past_its_siblings():
    with pytest.raises(dh.ModelError, match="lies inside the coupled model street"):
        dh.Network("n", street().signal.shows >> dh.Discrete(Timer("timer", 1)))


def test_the_tracers_of_pythonpdevs_show_our_states_in_words(tmp_path):
    model = dh.to_pypdevs(dh.examples.thermostat())
    simulator = model.library.Simulator(model)
    simulator.loglevel = None
    simulator.setTerminationTime(5 * model.time_scale)
    simulator.setVerbose(str(tmp_path / "trace.txt"))
    simulator.simulate()
    trace = (tmp_path / "trace.txt").read_text()
    assert "location" in trace and " at 0x" not in trace
