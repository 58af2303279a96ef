"""The guards `rises` and `after`."""

import math

import numpy as np
import pytest
from pytest import approx
from small_models import assert_same, flowing, guarded, run, times

import devs_hybrid as dh
from devs_hybrid import blocks

pytestmark = pytest.mark.xdist_group("compiled")


def counter(guard, flow="1", **options):
    return flowing({"n": 0, "x": 0}, {"x": flow}, **options).edge("a", "a", guard, reset={"n": "n + 1"})


@pytest.mark.parametrize("policy", ["earliest", "latest", "random"])
@pytest.mark.parametrize(
    "guard, expected",
    [
        ("rises(cos(time) > 0.5)", [5 * math.pi / 3, 11 * math.pi / 3]),
        ("rises(cos(x) >= 0.5) and x > 6", [11 * math.pi / 3]),
        ("rises(x > 0)", []),
        ("rises(x > 1 and x < 2 or x > 5)", [1, 5]),
        ("rises(x % 4 == 0)", [4, 8, 12]),
        ("rises((x - 3)^2 <= 0)", [3]),
        ("rises(after(5))", [5, 10]),
    ],
)
def test_once_for_each_rise(guard, expected, policy):
    assert times(assert_same(counter(guard), 13, policy=policy, seed=1)) == approx(expected)


@pytest.mark.parametrize("method", [None, "qss1", "qss2", "liqss2", "qss3", "dqss"])
def test_an_integrated_signal_rises_once_in_each_period(method):
    model = flowing({"x": 1, "v": 0, "n": 0}, {"x": "v", "v": "-x"})
    model.edge("a", "a", "rises(x > 0.5)", reset={"n": "n + 1"})
    found = times(run(model, 20, method=method, tol=method and 3e-3))
    assert found == approx([(6 * k + 5) * math.pi / 3 for k in range(3)], abs=0.3 if method else 1e-4)


def test_edges_that_share_an_instant_each_fire():
    model = counter("rises(sin(x) < 0)").edge("a", "a", "rises(sin(x) < 0)").edge("a", "a", "rises(x >= pi)")
    result = assert_same(model, 10)
    assert result.edges == [0, 1, 2, 0, 1] and times(result) == approx(np.array([1, 1, 1, 3, 3]) * math.pi)


def test_other_switches_neither_hide_nor_repeat_a_rise():
    model = counter("rises(sin(time) < -0.5)").edge("a", "a", "x >= 0.1", reset={"x": 0})
    assert assert_same(model, 14)["n"](14) == 2


def test_a_jump_is_a_rise_and_entering_a_location_is_not():
    model = counter("rises(u > 0)", inputs=["u"])
    result = assert_same(dh.Network("n", blocks.Square("s", frequency=0.5) >> model["u"]), 5)
    assert [s.time for s in result.switches if s.automaton == "m"] == approx([2, 4])
    model = counter("rises(x > 5)").edge("a", "a", "time >= 1 and x < 2", reset={"x": 9})
    assert assert_same(model, 3).edges == [1, 0]
    model = guarded({"x": 0}, {"x": 1}, "x >= 2").location("c").edge("b", "c", "rises(x > 1)")
    assert assert_same(model, 3).edges == [0]


def test_a_rise_at_the_end_of_an_invariant():
    ball = flowing({"h": 1, "v": 0}, {"h": "v", "v": -2}, "h >= 0").edge("a", "a", "rises(h <= 0)", {"v": "-v"})
    assert times(assert_same(ball, 6, policy="latest")) == approx([1, 3, 5])


def lamp():
    model = dh.Automaton("lamp", state={"x": 0}, params={"d": 2}).location("on", flow={"x": 1})
    model.edge("off", "on", "x >= 0 and after(1)", reset={"x": 0}).edge("on", "off", "after(d)", urgent=True)
    return model.location("off", invariant="not after(1.5)")


def test_after_counts_from_the_last_edge():
    assert times(assert_same(lamp(), 7)) == approx([2, 3, 5, 6])
    assert times(run(lamp().copy(values={"d": 1}), 4, policy="latest")) == approx([1, 2.5, 3.5])
    assert "_dwell" not in dh.diagram(lamp()).dot


def test_after_is_verified():
    assert [dh.verify(lamp(), f"x > {limit}").status for limit in (1.5, 2)] == ["unsafe", "safe"]


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: counter("rises(x > 1) or x > 2"), "write an edge for each"),
        (lambda: counter("rises(x > 1) and rises(x > 2)"), "write an edge for each"),
        (lambda: counter("not rises(x > 1)"), "write an edge for each"),
        (lambda: counter("(1 if rises(x > 1) else 0) > 0"), "write an edge for each"),
        (lambda: counter("rises(rises(x > 1))"), "write an edge for each"),
        (lambda: counter("rises(x)"), "compare it"),
        (lambda: counter("true").edge("a", "a", "rises(x > 1)", on="e"), "without on="),
        (lambda: counter("true", flow="1 if after(2) else 0"), "a guard or an invariant"),
        (lambda: counter("after(x > 1)"), "a number is needed"),
    ],
)
def test_bad_guards(make, message):
    with pytest.raises(dh.ModelError, match=message):
        make()
