"""Models, random and fixed, for the tests of the engines that compute reachable sets."""

from hypothesis import strategies as st

import devs_hybrid as dh


def oscillator():
    model = dh.Automaton("oscillator", state={"x": (-6, -5), "y": (0, 0.1)})
    return model.location("run", flow={"x": "y", "y": "-x"}, invariant="0 <= y <= 5.1")


def line(rate=1, start=0, invariant=None, **more):
    return dh.Automaton("line", state={"x": start}, **more).location("a", flow={"x": rate}, invariant=invariant)


def room():
    """A thermostat that counts how often it switches off."""
    model = dh.Automaton("room", state={"x": 20, "n": 0})
    model.location("on", {"x": "40 - x"}, "x <= 22").location("off", {"x": "-x"}, "x >= 18")
    return model.edge("on", "off", "x >= 22", {"n": "n + 1"}).edge("off", "on", "x <= 18")


def sampled_loop():
    """Once a second it passes through a location in which no time passes."""
    loop = dh.Automaton("loop", state={"x": 1, "c": 0, "n": 0})
    loop.location("wait", {"x": "-x", "c": 1}, "c <= 1").location("think", {"c": 1}, "c <= 0")
    return loop.edge("wait", "think", "c >= 1", {"c": 0}).edge("think", "wait", reset={"n": "n + 1"})


def fischer(count, a, b, wait=">"):
    """Mutual exclusion by delays: a write takes at most `a`, and a process then waits for `b`."""
    lock, wires = dh.Automaton("lock", state={"k": 0}).location("hold"), []
    lock.edge("hold", "hold", on="put", reset={"k": "put"})
    for me in range(1, count + 1):
        p = dh.Automaton(f"p{me}", state={"x": 0}, params={"a": a, "b": b}, inputs=["k"])
        p.location("idle").location("ask", {"x": 1}, "x <= a").location("wait", {"x": 1}).location("in")
        p.edge("idle", "ask", "k == 0", {"x": 0})
        p.edge("ask", "wait", None, {"x": 0}, emit={"put": me})
        p.edge("wait", "in", f"x {wait} b and k == {me}", {"x": 0})
        p.edge("wait", "idle", f"k != {me}", {"x": 0})
        p.edge("in", "idle", emit={"put": 0})
        wires += [lock["k"] >> p["k"], p["put"] >> lock["put"]]
    return dh.Network("fischer", *wires)


small = st.integers(-3, 3)
direction = st.sampled_from([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (1, -1), (-1, 2)])
levels = st.tuples(direction, st.integers(0, 8).map(lambda n: n / 2 + 0.13))


def text(level, sign):
    (a, b), c = level
    return f"{a}*x + {b}*y {sign} {c}"


@st.composite
def switched(draw, constant_rates):
    """Plain data for a model of two variables: for each location a flow, a border, and the edge that it opens."""
    count = draw(st.integers(2, 3))
    matrix = st.just([0] * 4) if constant_rates else st.lists(small.map(lambda n: n / 4), min_size=4, max_size=4)
    return [
        {
            "matrix": draw(matrix),
            "drift": draw(st.tuples(small, small)),
            "border": draw(levels),
            "slack": draw(st.sampled_from([0, 0.5])),
            "target": draw(st.integers(0, count - 1).filter(lambda target, source=source: target != source)),
            "shift": draw(st.sampled_from([None, (0.5, -1), (-1, 0), (0, 0)])),
            "urgent": draw(st.booleans()),
        }
        for source in range(count)
    ]


def build(places, wobble=0):
    model = dh.Automaton("random", state={"x": (-0.5, 0), "y": (-0.25, 0)})
    for number, place in enumerate(places):
        (a, b, c, d), (u, v), (normal, level) = place["matrix"], place["drift"], place["border"]
        flow = {"x": f"{a}*x + {b}*y + {u}", "y": tuple(f"{c}*x + {d}*y + {v + w}" for w in (-wobble, wobble))}
        model.location(f"l{number}", flow, text((normal, level + place["slack"]), "<="))
        reset = place["shift"] and {"x": "{}*x + {}".format(*place["shift"]), "y": "y/2"}
        model.edge(f"l{number}", f"l{place['target']}", text(place["border"], ">="), reset, urgent=place["urgent"])
    return model
