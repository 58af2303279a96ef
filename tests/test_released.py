"""What was released still works: names, parameters, flags, JSON keys, examples and the files that it wrote.

Each folder in released/ describes one release, and is never edited. The interface may grow beyond it.
"""

import inspect
import json
import re
from operator import attrgetter
from pathlib import Path

import pytest

import devs_hybrid as dh
from devs_hybrid.cli import main

RELEASES = {
    path.parent: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("released/*/interface.json"))
}


def each(section):
    """Run a test for each entry of a section, with `path` as the entry's name within the folder of its release."""
    cases = [(folder / name, old) for folder, release in RELEASES.items() for name, old in release[section].items()]
    return pytest.mark.parametrize(("path", "old"), cases, ids=[f"{p.parent.name}-{p.name}" for p, _ in cases])


def broken_parameters(function, old):
    """Those that a released call can no longer pass, or now has to. In `old`, the ones after "*" go by name only."""
    now = inspect.signature(function).parameters
    in_order = [name for name, p in now.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    by_name = in_order + [name for name, p in now.items() if p.kind is p.KEYWORD_ONLY]
    split = old.index("*") if "*" in old else len(old)
    moved = [name for index, name in enumerate(old[:split]) if in_order[index : index + 1] != [name]]
    lost = [name for name in old[split + 1 :] if name not in by_name]
    return moved + lost + [name for name in by_name if name not in old and now[name].default is now[name].empty]


def test_there_is_a_release():
    assert RELEASES


@each("signatures")
def test_calls_still_fit(path, old):
    thing = attrgetter(path.name)(dh)
    assert not old or not broken_parameters(thing, old)


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda model, until, *, seed: None, []),
        (lambda model, until, seed, tol=None: None, []),
        (lambda model, end=1, *, seed: None, ["until"]),
        (lambda model, until, *, stream=0: None, ["seed"]),
        (lambda until, model, *, seed: None, ["model", "until"]),
        (lambda model, *, until, seed: None, ["until"]),
        (lambda model, until, *, seed, tol: None, ["tol"]),
    ],
)
def test_a_changed_signature_is_noticed(function, broken):
    assert broken_parameters(function, ["model", "until", "*", "seed"]) == broken


@each("flags")
def test_flags_remain(path, old, capsys):
    with pytest.raises(SystemExit):
        main([path.name, "--help"])
    assert set(old) <= set(re.findall(r"--[a-z][a-z-]*", capsys.readouterr().out))


@each("json_keys")
def test_json_keys_remain(path, old, capsys):
    main([path.name, "thermostat", "--json"])
    assert set(old) <= json.loads(capsys.readouterr().out).keys()


def test_examples_remain(capsys):
    main(["examples"])
    listed = set(re.findall(r"^\w+", capsys.readouterr().out, re.MULTILINE))
    assert {name for release in RELEASES.values() for name in release["examples"]} <= listed


@each("switch_times")
def test_stored_models_switch_at_the_same_times(path, old):
    run = dh.simulate(dh.load(path), until=old["until"])
    assert [switch.time for switch in run.switches] == pytest.approx(old["times"], rel=0, abs=1e-7)


@each("tables")
def test_stored_tables_hold_the_same_values(path, old):
    table = dh.blocks.Table.from_csv("table", path, column=old["column"])
    assert (list(table.times), list(table.values)) == (old["times"], old["values"])
