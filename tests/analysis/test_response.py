"""Bounded response under every engine, and users' own queries."""

import re
from xml.etree import ElementTree

import pytest
from devs_models import GRID, boiler
from timed_reader import read_uppaal

import devs_hybrid as dh
from devs_hybrid.analysis.timed.checker import Checker
from devs_hybrid.cli import main

ENGINES = {"polyhedra": {}, "flowpipe": {"until": 12}, "star": {"until": 12, "step": 0.25}, "timed": {"quantum": 0.1}}


def tank():
    """It fills to 4 at the rate 1, and drains to 0 at the rate 2."""
    model = dh.Automaton("tank", state={"x": 0})
    model.location("fill", flow={"x": 1}, invariant="x <= 4").location("drain", flow={"x": -2}, invariant="x >= 0")
    return model.edge("fill", "drain", guard="x >= 4").edge("drain", "fill", guard="x <= 0")


@pytest.mark.filterwarnings("ignore:Proposed")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("trigger, answer, longest", [("x >= 3", "at(drain)", 1), ("at(drain)", "x <= 1", 1.5)])
def test_every_engine_finds_the_longest_wait(engine, trigger, answer, longest):
    late, timely = (
        dh.verify(tank(), response=(trigger, answer, longest + more), engine=engine, **ENGINES[engine])
        for more in (-0.6, 0.6)
    )
    assert (late.status, timely.status) == ("unsafe", "safe")
    assert late.unsafe == f"{trigger} is not followed by {answer} within {longest - 0.6:g}"
    assert engine == "star" or list(late.counterexample.initial_locations) == ["tank"]


def test_the_deadline_itself_is_in_time():
    statuses = [dh.verify(tank(), response=("x >= 3", "at(drain)", within)).status for within in (1, 0.999)]
    assert statuses == ["safe", "unsafe"]


def test_an_unsafe_condition_counts_beside_the_response():
    assert dh.verify(tank(), "x > 3.5", response=("x >= 3", "at(drain)", 2)).status == "unsafe"
    assert dh.verify(tank(), "x > 4.5", response=("x >= 3", "at(drain)", 2)).status == "safe"


@pytest.mark.parametrize("within, is_late", [(2.5, False), (1.5, True)])
def test_the_exported_query_has_the_same_answer(within, is_late, tmp_path):
    response = ("at(pot.late)", "at(pot.cooling)", within)
    dh.export_uppaal(boiler(2), tmp_path / "boiler.xml", response=response, **GRID)
    assert (Checker(read_uppaal(tmp_path / "boiler.xml")).first_path() is not None) == is_late
    assert dh.verify(boiler(2), response=response, **GRID).status == ("unsafe" if is_late else "safe")


def test_queries_are_put_into_levels_and_ticks(tmp_path):
    asked = [
        "A[] x < 3",
        "E<> at(drain) and time > 2",
        "A<> x > 3",
        "E[] x <= 3",
        "x >= 3 --> at(drain)",
        "E<> deadlock",
    ]
    dh.export_uppaal(tank(), tmp_path / "tank.xml", quantum=0.5, bounds={"x": (-1, 5)}, queries=asked)
    root = ElementTree.parse(tmp_path / "tank.xml")
    ticks = int(re.search(r"time is (\d+) ticks", root.findtext("declaration"))[1])
    found, lost = (
        [(q.findtext("formula"), q.findtext("comment")) for q in root.iter("query")],
        "x_integrator.out_of_range",
    )
    # The level 6 stands for values between 2.5 and 3.5, so only from 7 on is x certain to be above 3.
    assert [formula for formula, _ in found[1:]] == [
        f"A[] !((Coordinator.waiting && x >= 6) || {lost})",
        f"E<> (Coordinator.waiting && tank_mode == tank_drain && time > {2 * ticks}) || {lost}",
        f"A<> !(!Coordinator.waiting || x <= 6 || {lost})",
        f"E[] !Coordinator.waiting || x <= 6 || {lost}",
        f"((Coordinator.waiting && x >= 6) || {lost}) --> !(!Coordinator.waiting || tank_mode != tank_drain || {lost})",
        "E<> deadlock",
    ]
    sure = [comment.removeprefix(f"{text}. ")[:9] for text, (_, comment) in zip(asked, found[1:], strict=True)]
    assert sure == ["Satisfied", "Not satis", "Satisfied", "Not satis", "Satisfied", "This is a"]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"response": "x > 1"}, r"response is \(trigger, answer, within\)"),
        ({"response": ("x > 1", "y > 1", 1)}, "answer: unknown name 'y'"),
        ({"response": ("at(dran)", "x > 1", 1)}, "trigger: unknown location 'dran'"),
        ({"response": ("x > 1", "x > 2", -1)}, "a finite number from 0 up"),
        ({"queries": "Pr[<=5] x > 1"}, r"write A\[\] p"),
        ({"queries": ["E<> x > 1 --> x > 2"]}, r"write A\[\] p"),
        ({"queries": [5]}, r"write A\[\] p"),
        ({"queries": "E<> y > 1"}, "query: unknown name 'y'"),
    ],
)
def test_mistakes_are_named(options, message, tmp_path):
    with pytest.raises(dh.ModelError, match=message):
        dh.export_uppaal(tank(), tmp_path / "tank.xml", **options)


@pytest.mark.filterwarnings("ignore:Proposed")
def test_the_commands(tmp_path, capsys):
    command = ["verify", "thermostat", "--response", "at(on)", "at(off)"]
    assert [main([*command, within]) for within in ("0.1", "50")] == [1, 0]
    assert main(["export", "thermostat", "-o", str(tmp_path / "t.xml"), "--query", "E<> T > 65"]) == 0
    assert "E&lt;&gt; T &gt; 65." in (tmp_path / "t.xml").read_text()
    assert main(["export", "thermostat", "-o", str(tmp_path / "t.tck"), "--query", "E<> T > 65"]) == 2
    assert "--query is for UPPAAL" in capsys.readouterr().err
