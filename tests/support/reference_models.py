"""The reference models, whose answers come from closed forms and from SciPy at tight tolerances."""

import json
from pathlib import Path

import pytest

import devs_hybrid as dh

CASES = {case["name"]: case for case in json.loads(Path(__file__).with_name("reference_runs.json").read_text())}


def build(case):
    parts = {}
    for spec in case["automata"]:
        part = parts[spec["name"]] = dh.Automaton(spec["name"], spec["state"], spec.get("params"), spec.get("inputs"))
        for location in spec["locations"]:
            part.location(**location)
        for edge in spec["edges"]:
            part.edge(**edge)
    ends = [[parts[path.split(".")[0]][path.split(".")[1]] for path in wire] for wire in case.get("wires", [])]
    return dh.Network("system", *parts.values(), *(source >> target for source, target in ends))


def check(case, result):
    expected, accuracy = case["expect"], case.get("accuracy", 1e-6)
    zeno = expected["status"] == "zeno"
    assert result.status == expected["status"]
    assert result.end_time == pytest.approx(expected["end_time"], abs=accuracy)
    for name in result.initial_locations:
        wanted = [switch for switch in expected["switches"] if switch[1] == name]
        got = [switch for switch in result.switches if switch.automaton == name][: len(wanted) if zeno else None]
        assert [list(switch[1:]) for switch in got] == [switch[1:] for switch in wanted]
        assert [switch.time for switch in got] == pytest.approx([switch[0] for switch in wanted], abs=accuracy)
    for name, value in expected["final"].items():
        assert result[name](result.end_time) == pytest.approx(value, rel=accuracy, abs=accuracy)
