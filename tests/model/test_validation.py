"""Mistakes in a model or an option are named, with the nearest right name."""

import re

import pytest
from small_models import flowing

import devs_hybrid as dh


def ball():
    return dh.Automaton("ball", state={"h": 5, "v": 0}, params={"g": 9.8}, inputs={"wind": 0})


def wired(*pairs):
    a = (
        dh.Automaton("a", {"x": 0}, inputs={"u": 0}, outputs={"y": "u"})
        .location("on")
        .edge("on", "on", "x > 1", emit="e")
    )
    b = dh.Automaton("b", {"x": 0}, inputs=["u"], outputs={"y": "2*u"}).location("on")
    parts = {"a": a, "b": b}
    return dh.simulate(dh.Network("n", a, b, *(parts[s[0]][s[2]] >> parts[t[0]][t[2]] for s, t in pairs)), 1)


def simulate(**options):
    return dh.simulate(dh.examples.thermostat(), **options)


@pytest.mark.parametrize(
    "mistake, message",
    [
        (
            lambda: ball().location("fall", flow={"v": "-G*h"}),
            """ball, location 'fall', flow of v: unknown name 'G' in "-G*h" (did you mean 'g'?)""",
        ),
        (lambda: ball().location("fall", flow={"H": 1}), "flow: unknown state 'H' (did you mean 'h'?)"),
        (lambda: ball().location("fall", flow={"g": 1}), "'g' is a parameter"),
        (lambda: ball().location("fall", flow={"h": (2, 1)}), "is empty; write (low, high)"),
        (lambda: ball().location("fall", invariant="h"), "invariant: a number stands where a condition is needed"),
        (lambda: ball().location("a").location("a"), "declared twice"),
        (lambda: ball().edge("a", "b", reset={"wind": 1}), "edge 'a' -> 'b', reset: 'wind' is an input"),
        (lambda: ball().edge("a", "b", emit="h"), "the event 'h' has the name of a state"),
        (lambda: ball().edge("a", "b", guard="at(a)"), "belongs in properties"),
        (lambda: dh.simulate(ball().location("fall").edge("fall", "fal"), 1), "unknown location 'fal' (did you mean"),
        (lambda: dh.simulate(ball(), 1), "ball: it has no location"),
        (lambda: dh.Automaton("m", state={"x": 0}, params={"x": 1}), "'x' is both a state and a parameter"),
        (lambda: dh.Automaton("m", state={"2x": 0}), "cannot be a name"),
        (lambda: dh.Automaton("m", state=["x"]), "expected a dict"),
        (lambda: flowing({}, {}, outputs={"a": "1"}, guess={"b": 0}), "guess: unknown output 'b'"),
        (lambda: ball()["H"], "there is no port 'H' (did you mean 'h'?)"),
        (lambda: ball().copy(values={"G": 1}), "no parameter or state 'G' to set (did you mean 'g'?)"),
        (lambda: dh.Network("n", ball(), ball()), "two parts are named 'ball'"),
        (lambda: wired(), "the input b.u is not wired"),
        (lambda: wired(("a.x", "b.u"), ("a.y", "b.u")), "the input b.u is driven by a.x and a.y"),
        (lambda: wired(("a.e", "b.u")), "the event a.e cannot drive the signal b.u"),
        (lambda: wired(("a.x", "b.x")), "b.x is not an input"),
        (lambda: simulate(metod="qss1"), "unknown option 'metod' (did you mean 'method'?)"),
        (lambda: simulate(method="QSS2"), "unknown method 'QSS2' (did you mean 'qss2'?)"),
        (lambda: simulate(kernel="built-in"), "did you mean 'builtin'?"),
        (lambda: simulate(policy="last"), "did you mean 'latest'?"),
        (lambda: simulate(tol=0), "tol must be a positive, finite number"),
        (lambda: simulate(until=-1), "until must be a positive, finite number"),
        (lambda: simulate(until=float("inf")), "until must be a positive, finite number"),
        (lambda: simulate(quantum={"t": 1}), "quantum: unknown variable 't' (did you mean 'T'?)"),
        (lambda: simulate(record=["t"]), "record: unknown variable 't'"),
        (lambda: simulate(record=[])["T"], "'T' was not recorded"),
        (lambda: simulate()["t"], "the run has no variable 't' (did you mean 'T'?)"),
        (lambda: simulate()["T"]([1, 21]), "T is known from t = 0 to 20, not at 21"),
        (lambda: dh.simulate(flowing({}, {})), "say how long to simulate"),
        (lambda: dh.simulate("thermostat", 1), "expected an Automaton or a Network"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(dh.ModelError, match=re.escape(message)):
        mistake()


def test_a_copy_shares_nothing_that_can_change():
    original = ball().location("fall")
    twin = original.copy("twin", {"g": 1}).location("rest").edge("fall", "rest", emit="done")
    assert (list(original.locations), original.edges, float(original.params["g"])) == (["fall"], [], 9.8)
    assert twin.has_port("done") and not original.has_port("done")
