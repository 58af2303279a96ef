import math

import pytest
from reach_models import fischer, line

import devs_hybrid as dh
from devs_hybrid.analysis.polyhedra import checking
from devs_hybrid.expressions.linear import Linearizer


def status(model, unsafe=None, **options):
    verdict = dh.verify(model, unsafe, "polyhedra", **options)
    assert verdict.status != "unsafe" or verdict.details["replayed"]
    return verdict.status


def test_pursuer_wins_from_the_chapters_positions():
    result = dh.synthesize(dh.examples.pursuit(), "p0")
    assert (result.formula, result.complete) == ("0 <= p0 <= 2 or 16 <= p0 <= 40", True)
    for p0, wins in ((2, True), (2.001, False), (15.999, False), (16, True)):
        assert (p0 in result) == wins
        assert status(dh.examples.pursuit().copy(values={"p0": p0})) == ("unsafe" if wins else "safe")


def test_set_reached_in_the_pursuit_is_the_chapters():
    pieces = [
        "at(clockwise) and e == 20 and p == 10 and x == 2",
        "at(clockwise) and e == 20 + 5*x and 10 - 0.5*x <= p <= 10 + 6*x and 0 <= x <= 2",
        "at(clockwise) and e == 30 + 5*x and 9 - 0.5*x <= p <= 22 + 6*x and 0 <= x <= 2",
        "at(rescued) and e == 0 and 8 <= p <= 34 and x >= 2",
    ]
    reach = dh.verify(dh.examples.pursuit()).reach
    assert not reach.meets(f"not ({' or '.join(pieces)})")
    # For the other inclusion, the chapter's pieces start a model that stands still, and our formula is its property.
    for piece in pieces:
        place, _, condition = piece.partition(" and ")
        still = dh.Automaton("still", state=dict.fromkeys("epx", (-math.inf, math.inf)), initially=condition)
        still.location(place[3:-1]).location("other", labels=sorted({"clockwise", "rescued"} - {place[3:-1]}))
        assert status(still, f"not ({reach})") == "safe"


def test_endless_search_is_unknown_at_a_stated_limit():
    verdict = dh.verify(dh.examples.halving(), max_depth=40)
    assert verdict.status == "unknown" and "40 edges" in verdict.reason and not verdict.reach.complete
    assert "max_seconds" in dh.verify(dh.examples.halving(), max_seconds=0.01).reason


@pytest.mark.parametrize(
    ("a", "b", "wait", "expected"), [(1, 2, ">=", "safe"), (2, 2, ">=", "unsafe"), (2, 2, ">", "unsafe")]
)
def test_fischer(a, b, wait, expected):
    model, both_in = fischer(2, a, b, wait), "at(p1.in) and at(p2.in)"
    assert status(model, both_in) == expected
    assert ("border" in dh.verify(model, both_in).reason) == (wait == ">")


def test_the_property_is_read_once_for_locations_that_it_cannot_tell_apart(monkeypatch):
    readings, region = [], Linearizer.region

    def counted(self, condition, where, *here):
        readings.append(where)
        return region(self, condition, where, *here)

    monkeypatch.setattr(Linearizer, "region", counted)
    assert status(fischer(2, 1, 2, ">="), "at(p1.in) and at(p2.in)") == "safe"
    assert readings.count("fischer, unsafe") == 3  # for neither, the first and the second


def test_forgetting_dead_clocks_changes_no_answer(monkeypatch):
    both_in = "at(p1.in) and at(p2.in)"
    monkeypatch.setattr(checking, "_MOST_EXACT", 1)
    short = dh.verify(fischer(2, 1, 2, ">="), both_in)
    assert short.status == "safe" and short.reach.bounds("lock.k") == (0, 2)
    assert short.reach.bounds("p1.x", "at(p1.in)") == (0, 0)  # it is dead there
    assert status(fischer(2, 2, 2, ">="), both_in) == "unsafe"


def test_synthesis_of_two_parameters():
    model = line("1", invariant="x <= a", params={"a": 1, "b": 1}).location("b").edge("a", "b", "x > b")
    result = dh.synthesize(model, {"a": (0, 5), "b": (0, 5)}, "at(b)")
    assert {"a": 3, "b": 2.9} in result and {"a": 3, "b": 3} not in result
    assert "a - b == 0" in result.on_borders


def test_synthesis_of_an_initial_value_and_its_limits():
    assert dh.synthesize(line(-1), "x", "x > 3").formula == "x > 3"
    assert dh.synthesize(line(1), "x", "x >= 3", until=1).formula == "x >= 2"
    assert not dh.synthesize(dh.examples.halving(), {"x": (0, 0.1)}, max_depth=5).complete
    with pytest.raises(dh.ModelError, match="rates must be known numbers"):
        dh.synthesize(line("k", params={"k": 1}), "k", "x > 1")
    with pytest.raises(dh.ModelError, match="did you mean 'p0'"):
        dh.synthesize(dh.examples.pursuit(), "P0")


@pytest.mark.parametrize(
    ("model", "safe", "unsafe"),
    [
        (line(invariant="x < 1"), "x > 1", "x > 0.999999999999"),
        (line(0.1, invariant="time <= 3"), "x > 0.3", "x == 0.3"),
        (line((1, 2)), "x > 2*time or x < time", "x == 2*time and time > 1"),
        (line((1, math.inf)), "time == 0 and x > 0", "time < 0.001 and x > 1000"),
        (line(invariant="x <= 1 or x >= 2"), "x > 1", "x == 1"),
        (line(invariant="x < 1 or 1 <= x <= 2"), "x > 2", "x == 2"),
        (line(invariant="abs(x - 1) <= 2"), "x > 3", "max(x, 0) == 3"),
        (line("2*u", inputs={"u": (1, 2)}), "x > 4*time", "x == 4 and time == 1"),
        (line("u", invariant="u <= 1.5", inputs={"u": (1, 2)}), "x > 1.5*time", "x == 3 and time == 2"),
        (line(0, (0, 5), initially="x < 1 or x > 4"), "1 <= x <= 4", "x > 4.5"),
        (line().location("b").edge("a", "b", "x >= 1", urgent=True), "x > 1", "at(b)"),
        (line().location("b").edge("a", "b", "x > 1", urgent=True), "x > 1", "at(b)"),
        (line().location("b", {"x": 1}).edge("a", "b", "x == 1 or x == 3", {"x": "-x"}), "x < -3", "x == -3"),
        (line(invariant="x <= 1").location("b").edge("a", "b", reset={"x": ("x", "3*x")}), "x > 3", "x == 3"),
        (line().location("b", invariant="x <= 2").edge("a", "b", reset={"x": "x + 1"}), "at(b) and x > 2", "at(b)"),
    ],
)
def test_borders_are_exact(model, safe, unsafe):
    assert status(model, safe) == "safe"
    assert status(model, unsafe) == "unsafe"


def test_constraints_between_rates():
    robot = dh.Automaton("robot", state={"x": 0, "y": 0})
    robot.location("go", {"x": (1, 2)}, "time <= 1", rates="x' + y' <= 3 and y' > 0")
    assert status(robot, "x + y > 3 or (time > 0 and y <= 0)") == "safe"
    assert status(robot, "x == 1.5 and y == 1.5") == "unsafe"


def test_an_urgent_edge_is_not_taken_straight_back():
    model = line().location("b", {"x": 1}).edge("a", "b", "x >= 1", urgent=True).edge("b", "a", "x <= 1", urgent=True)
    assert status(model, "x >= 2") == "unsafe"


def test_resets_are_simultaneous():
    model = dh.Automaton("swap", state={"x": 1, "y": 2}).location("a").edge("a", "a", reset={"x": "y", "y": "x"})
    assert status(model, "x == y") == "safe" and status(model, "x == 2 and y == 1") == "unsafe"


def test_reach_answers_questions():
    reach = dh.verify(dh.examples.pursuit()).reach
    assert reach.bounds("p") == (8, 34) and reach.bounds("x") == (0, math.inf)
    assert reach.bounds("p", "time == 1") == (9.5, 16)
    with pytest.raises(dh.ModelError, match="no reached state"):
        reach.bounds("p", "at(counter)")
    with pytest.raises(dh.ModelError, match="known up to t = 6"):
        reach.meets("time > 100")
    with pytest.raises(dh.ModelError, match="until="):
        dh.verify(line(), "x < 0").reach.bounds("time")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (line("-x"), r'flow of x.*"-x".*engine="flowpipe"'),
        (line(invariant="x*x <= 2"), r'invariant.*"x\*x <= 2".*engine="timed"'),
        (line("pi"), "not rational"),
        (line(invariant="x <= u", inputs={"u": (0, 1)}), "free input"),
        (line(0, (0, 1), initially="x > 2"), "no state satisfies"),
    ],
)
def test_refusals_name_the_expression(model, message):
    with pytest.raises(dh.ModelError, match=message):
        dh.verify(model, "x > 5", "polyhedra")
