"""What is too large is refused before it is built, by the name of its limit."""

import itertools

import pytest

import devs_hybrid as dh
from devs_hybrid.analysis.timed.names import Names
from devs_hybrid.cli import main
from devs_hybrid.commands.sweep import _EvenlySpaced


def decay():
    return dh.Automaton("m", {"x": 1}, {"k": 1}).location("a", {"x": "-k*x"})


def test_a_huge_grid_is_refused_unread(monkeypatch, capsys):
    monkeypatch.setattr(_EvenlySpaced, "__iter__", lambda _: pytest.fail("the values were worked out"))
    assert main("sweep thermostat --vary k1=0:1:1000000 --vary k2=0:1:1000000".split()) == 2
    assert "limited to 1,000,000 runs" in capsys.readouterr().err
    for options in ({"grid": {"k": range(10**30)}}, {"grid": {"k": itertools.count()}}, {"runs": 10**12}):
        with pytest.raises(dh.ModelError, match="limited to 1,000,000 runs"):
            dh.sweep(decay(), until=1, **options)


def test_a_network_that_doubles_is_refused_unbuilt(monkeypatch):
    copies, copy = itertools.count(), dh.Automaton.copy
    monkeypatch.setattr(dh.Automaton, "copy", lambda *given, **named: (next(copies), copy(*given, **named))[1])
    model = decay()
    with pytest.raises(dh.ModelError, match="1,048,576 parts, and a model is limited to 1,000,000"):
        for _ in range(21):
            model = dh.Network("n", model.copy("a"), model.copy("b"))
    assert next(copies) < 100


def test_copies_of_nested_networks_are_independent():
    leaf = decay()
    first = dh.Network("outer", dh.Network("inner", leaf)).copy()
    second, third = first.copy(), first.copy(values={"inner.m.k": 2})
    leaf.location("b")
    first.parts["inner"].parts["m"].location("c")
    found = [network.parts["inner"].parts["m"] for network in (first, second, third)]
    assert [("".join(m.locations), m.params["k"]) for m in found] == [("ac", 1), ("a", 1), ("a", 2)]


def test_a_word_that_uppaal_reserves_is_renamed():
    assert Names().fresh("enum") == "enum_"


def test_a_huge_horizon_is_told_the_limit():
    with pytest.raises(dh.ModelError, match="until must be less than 1e300"):
        dh.simulate(decay(), 1e300)
