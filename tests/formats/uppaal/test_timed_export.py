"""The exported files."""

import re
from random import Random
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from timed_models import condition, random_model
from timed_reader import essence, read_uppaal

import devs_hybrid as dh
from devs_hybrid.analysis.timed.abstraction import abstract
from devs_hybrid.analysis.timed.checker import Checker
from devs_hybrid.analysis.timed.fit import Overflow, Ranges
from devs_hybrid.analysis.timed.names import Names
from devs_hybrid.analysis.timed.network import Process, TimedNetwork
from devs_hybrid.analysis.timed.terms import Lookup, Op
from devs_hybrid.cli import main

REACTOR = {"quantum": 0.5, "bounds": {"plant.x": (500, 560)}}


def goals_and_states(network):
    checker = Checker(network)
    goals = {checker.steps.stay(path[-1].target).goal[0] for path in checker.paths()}
    return goals, sum(1 for _ in checker.reached())


@pytest.mark.parametrize(("rest", "goals"), [(30, set()), (40, {"unsafe"})])
def test_the_file_is_the_network_that_verify_checks(tmp_path, rest, goals):
    model = dh.examples.reactor().copy(values={"control.c": rest})
    dh.export_uppaal(model, tmp_path / "r.xml", **REACTOR)
    checked, read = abstract(model, None, *REACTOR.values(), "ode", None).network, read_uppaal(tmp_path / "r.xml")
    assert essence(read) == essence(checked)
    assert goals_and_states(read) == goals_and_states(checked)
    assert goals_and_states(read)[0] - {"out_of_range"} == goals


@pytest.mark.filterwarnings("ignore:Proposed")
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_networks_read_back_unchanged(tmp_path, seed):
    model, names = random_model(random := Random(seed))
    options = {"unsafe": condition(random, names, "time"), "quantum": 0.5, "bounds": dict.fromkeys(names, (-3, 3))}
    dh.export_uppaal(model, tmp_path / "m.xml", until=3, **options)
    assert essence(read_uppaal(tmp_path / "m.xml")) == essence(abstract(model, *options.values(), "ode", 3).network)


def test_the_network_mirrors_the_devs_structure(tmp_path):
    dh.export_uppaal(dh.examples.reactor(), tmp_path / "r.xml", **REACTOR)
    network = read_uppaal(tmp_path / "r.xml")
    assert [p.name for p in network.processes] == ["Coordinator", "plant", "control_", "plant_x_integrator", "Monitor"]
    assert network.clocks == ["control_y1", "control_y2", "plant_x_clock"]
    assert {"control_add1", "control_remove2"} <= network.channels.keys()
    assert list(network.processes[2].locations) == ["no_rod", "rod2", "rod1", "alarm"]
    text = (tmp_path / "r.xml").read_text()
    assert "plant.x = 0.5 * level" in text and "One unit of the model's time is" in text


def test_labels_and_locations_do_not_overlap(tmp_path):
    dh.export_uppaal(dh.examples.reactor(), tmp_path / "r.xml", **REACTOR)
    for template in ElementTree.parse(tmp_path / "r.xml").iterfind("template"):
        boxes = [(int(e.get("x")) - 12, int(e.get("y")) - 12, 24, 24) for e in template.findall("location")]
        for label in (*template.iterfind("*/label[@x]"), *template.iterfind("location/name")):
            lines = label.text.splitlines()
            boxes.append((int(label.get("x")), int(label.get("y")), 7 * max(map(len, lines)), 16 * len(lines)))
        for index, (x, y, width, height) in enumerate(boxes):
            assert not any(a < x + width and x < a + w and b < y + height and y < b + h for a, b, w, h in boxes[:index])


def test_awkward_names_stay_apart(tmp_path):
    model = dh.Automaton("system", state={"θ": 0, "theta": 0, "int": 0, "moving": 0})
    model.location("int", flow={"θ": 1, "theta": 2, "int": 3, "moving": 4}).location("2 a-b").location("2 a b")
    model.edge("int", "2 a-b", guard="θ*θ + theta > int").edge("2 a-b", "2 a b")
    bounds = dict.fromkeys(model.state, (0, 1))
    dh.export_uppaal(model, tmp_path / "m.xml", quantum=0.5, bounds=bounds, unsafe="moving\n< -1 && int > 0")
    network = read_uppaal(tmp_path / "m.xml")
    assert list(network.integers)[:4] == ["theta", "theta_", "int_", "moving"]
    for process in network.processes:
        assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in process.locations)
        assert not process.locations.keys() & network.integers.keys()


@given(st.lists(st.sampled_from(["a", "a_", "a_2", "a.b", "a_b", "A", "sum", "é", "e", "变", "_", "1"]), max_size=30))
def test_no_two_names_collide(wishes):
    names = Names()
    given = [names.fresh(wish) for wish in wishes]
    assert len(set(given)) == len(wishes) and not {"A", "sum"} & set(given)


def test_tchecker_gets_the_same_processes_and_no_construct_that_it_lacks(tmp_path):
    model = dh.Automaton("m", state={"x": 0.5}).location("run", flow={"x": "sin(x)"})
    dh.export_tchecker(model, tmp_path / "m.tck", quantum=0.25, bounds={"x": (0, 4)}, unsafe="x > 3.5 or x < 0.2")
    lines = [line for line in (tmp_path / "m.tck").read_text().splitlines() if line and not line.startswith("#")]
    network = abstract(model, "x > 3.5 or x < 0.2", 0.25, {"x": (0, 4)}, "ode", None).network
    assert lines[0] == "system:m" and network.tables
    assert [line[8:] for line in lines if line.startswith("process:")] == [p.name for p in network.processes]
    assert sum(line.startswith("edge:") for line in lines) == sum(len(p.edges) for p in network.processes)
    assert "sync:Coordinator@started:x_integrator@started.heard?" in lines
    assert not any("||" in line or "[" in line for line in lines)


def test_options_that_are_left_out_are_proposed_aloud(tmp_path):
    with pytest.warns(UserWarning, match="quantum 0.2 and bounds 54:76 for T"):
        dh.export_uppaal(dh.examples.thermostat(), tmp_path / "t.xml")
    assert "// Proposed from the invariants and a simulation" in (tmp_path / "t.xml").read_text()


@pytest.mark.parametrize(("size", "rate"), [(1e-9, 1e9), (1e9, 1e-6), (1e-12, 1e-9), (1e15, 1e12)])
def test_any_units_fit_and_keep_their_precision(size, rate):
    model = dh.Automaton("m", state={"x": 1010 * size}).location("run", flow={"x": f"{rate}*({1000 * size} - x)"})
    for share, goals in ((0.6, set()), (0.7, {"unsafe"})):
        unsafe = f"x <= {1005 * size} and time <= {share / rate}"
        network = abstract(model, unsafe, size / 10, {"x": (999 * size, 1011 * size)}, "ode", None).network
        assert goals_and_states(network)[0] == goals


@pytest.mark.parametrize(
    ("guard", "value", "fault"),
    [
        (True, Op("+", ("n", 1)), "n ranges over 1..10"),
        (Op("<", ("n", 9)), Op("+", ("n", 1)), None),
        (True, Op("/", (9, "n")), "a divisor"),
        (Op(">", ("n", 0)), Op("/", (9, "n")), None),
        (True, Op("/", (Op("-", ("n", 1)), 2)), "a dividend"),
        (True, Op("/", (Op("*", ("n", 2**28)), 2**28)), "a term"),
        (True, Lookup("five", ("n",)), "an index"),
    ],
)
def test_the_proof_of_fit_finds_faults(guard, value, fault):
    network, process = TimedNetwork("m"), Process("P")
    network.table("five", np.arange(5), "")
    network.processes.append(process)
    place = network.location(process, "here")
    process.add(place, place, guard, updates=((network.integer("n", 0, 9, 0, ""), value),))
    if fault:
        with pytest.raises(Overflow, match=fault):
            Ranges(network).prove()
    else:
        Ranges(network).prove()


def unbounded():
    return dh.Automaton("m", state={"x": (0, float("inf"))}).location("run", flow={"x": "-x"})


def scripted():
    return dh.examples.decay().edge("run", "run", guard="x < 1", call=lambda values: None)


def forced():
    return dh.Automaton("m", state={"x": 0}).location("run", flow={"x": "sin(time)"})


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (unbounded, {}, "initial value of x: a timed abstraction needs a finite range"),
        (scripted, {}, "edge 'run' -> 'run': a timed abstraction cannot see inside a Python function"),
        (forced, {"covers": "qss"}, 'flow of x: covers="qss" cannot take a flow that reads the time'),
        (dh.examples.decay, {"covers": "odes"}, "did you mean 'ode'"),
        (dh.examples.decay, {"quantum": 0}, "quantum must be a positive"),
        (dh.examples.decay, {"quantum": {"X": 1}}, "unknown state 'X' .did you mean 'x'"),
        (dh.examples.decay, {"bounds": {"x": (3, 1)}}, "low < high"),
        (dh.examples.decay, {"bounds": (0, 10)}, "expected a dict"),
        (dh.examples.decay, {"bounds": {"x": (0, 5)}}, "10 is not within the bounds 0:5"),
        (dh.examples.decay, {"bounds": {"x": (0, 10)}, "quantum": 1e-9}, "more than 30,000 levels"),
        (dh.examples.decay, {"unsafe": "y > 1"}, "unknown name 'y'"),
        (lambda: "decay", {}, "expected an Automaton"),
    ],
)
def test_refusals_name_their_cause_and_write_nothing(tmp_path, build, options, message):
    with pytest.raises(dh.ModelError, match=message):
        dh.export_uppaal(build(), tmp_path / "m.xml", **options)
    assert not list(tmp_path.iterdir())


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["export", "thermostat"]) == 0
    assert "warning: Proposed" in capsys.readouterr().err and read_uppaal("thermostat.xml").clocks == ["T_clock"]
    assert main(["export", "thermostat", "-o", "t.tck", "--quantum", "1", "--bounds", "T=55:75"]) == 0
    assert "int:1:54:76:66:T" in (tmp_path / "t.tck").read_text() and not capsys.readouterr().err
    assert main(["export", "thermostat", "--format", "spaceex", "--quantum", "1"]) == 2
    assert main(["export", "thermostat", "-o", "missing/t.xml"]) == 2
    assert "there is no folder" in capsys.readouterr().err
