"""When clauses, against closed forms."""

import math
from random import Random

import numpy as np
import pytest
from modelica_files import BALL, final, load
from pytest import approx
from scipy import stats

import devs_hybrid as dh
from devs_hybrid.formats.modelica import assembly
from devs_hybrid.formats.modelica.randomness import scrambled
from devs_hybrid.formats.modelica.terms import literal


@pytest.fixture(params=["automaton", "network"])
def either_form(request, monkeypatch):
    if request.param == "network":
        monkeypatch.setattr(assembly, "MOST_TOGETHER", 0)
        monkeypatch.setattr(assembly, "MOST_IN_A_PART", 1)


def test_a_ball(tmp_path, kernel):
    run = dh.simulate(load(tmp_path, BALL), kernel=kernel)
    assert (run.end_time, run["hits"](2.2)) == (2.2, 2)
    assert run["h"](1.5 * math.sqrt(10 / 9.8)) == approx(1.25)
    with pytest.warns(dh.RunWarning, match="zeno"):
        assert dh.simulate(run.model, 5, kernel=kernel).end_time == approx(3 * math.sqrt(10 / 9.8))


@pytest.mark.parametrize("count", [3, 40])
def test_rooms_that_come_to_rest_on_their_border(count, tmp_path):
    model = load(
        tmp_path,
        f"""constant Integer N = {count}; parameter Real tau[N]; Real T[N]; discrete Real off[N], since[N], done;
        initial algorithm for i in 1:N loop tau[i] := i; T[i] := 10; end for;
        equation for i in 1:N loop der(T[i]) = (1 - off[i])*(30 - T[i])/tau[i]; end for;
        algorithm for i in 1:N loop
          when T[i] > 20 then off[i] := 1; since[i] := time; done := done + 1; end when; end for;""",
    )
    value = final(model, 30)
    assert isinstance(model, dh.Network) == (count == 40) and value("done") == count
    assert [value(f"since[{i + 1}]") for i in range(count)] == approx(math.log(2) * np.arange(1, count + 1))


@pytest.mark.parametrize(
    "clauses, a, b",
    [
        ("when x > -1 then a := 1; end when; when time > 0 then b := b + 1; end when;", 0, 1),
        ("when x >= 1 then a := a + 1; end when; when x > 1 then b := b + 1; end when;", 1, 1),
        ("when sin(6*x) >= 0.5 then a := a + 1; end when; when sin(6*x) < 0 then b := b + 1; end when;", 4, 3),
        ("when x > 1 and x < 2 or x >= 3 then a := a + 1; end when;", 2, 0),
        ("when x > 1 then a := a + 1; elsewhen time > 1 then b := b + 1; end when;", 1, 0),
        ("when x > 2 then a := a + 1; elsewhen time > 1 then b := b + 1; end when;", 1, 1),
        ("when {x > 1, time >= 1, x > 2} then a := a + 1; end when;", 2, 0),
        ("when x > 1 then reinit(x, 0); end when; when x > 1 then a := a + 1; b := x; end when;", 3, 1),
        ("when x > 1 then a := 2; b := a + pre(a); a := a*b + 1; end when;", 5, 2),
        ("when x > 1 then reinit(x, x + 1); reinit(x, 2*x); end when; when time > 2 then a := x; end when;", 5, 0),
        ("when time > a then a := a + 1; if a == 2 then b := 5; else b := b + 1; end if; end when;", 4, 7),
        ("when sample(0, 0.5) then a := a + 1; end when; when sample(0.7, 2) then b := time; end when;", 7, 2.7),
        ("when time > 1.25 then b := 1; elsewhen sample(0.25, 1) then a := a + 1; end when;", 3, 1),
        ("when sample(1, 1) then a := 1 - a; end when; when a > 0 then b := b + 1; end when;", 1, 2),
        ("when high then a := a + 1; end when; when not high then b := time; end when;", 1, 2),
        ("when high then if high and x > 1 then a := 1; end if; if x <= 1 then b := 1; end if; end when;", 1, 0),
        ("equation when x > 1 then b = twice + pre(twice); a = 3; end when;", 3, 6),
        ("equation when time >= pre(a) + 1 then a = pre(a) + 1; end when;", 3, 0),
        ("equation when x > 1 then b = a + 1; a = pre(b) + 5; reinit(x, x - 2); end when;", 11, 12),
    ],
)
def test_when_fires_as_its_condition_turns_true(clauses, a, b, tmp_path, either_form):
    declared = "Real x, twice = 2*a; discrete Real a, b; Boolean high = x > 1 and x < 2;"
    value = final(load(tmp_path, f"{declared} equation der(x) = 1; algorithm {clauses}"), 3.4)
    assert (value("a"), value("b")) == approx((a, b))


@pytest.mark.parametrize("seed", range(5))
def test_random_levels_are_each_counted_once_a_crossing(seed, tmp_path, either_form):
    draw, clauses, expected = Random(seed), "", []
    for i in range(1, 5):
        level, sign = round(draw.uniform(-0.9, 0.9), 2), draw.choice(["<", "<=", ">", ">="])
        clauses += f"when x {sign} {level} then n[{i}] := n[{i}] + 1; total := total + {i}; end when;"
        first = math.acos(level) if sign[0] == "<" else 2 * math.pi - math.acos(level)
        expected.append(math.ceil((15 - first) / (2 * math.pi)))
    text = "Real x(start = 1), v; discrete Real n[4], total; equation der(x) = v; der(v) = -x; algorithm "
    value = final(load(tmp_path, text + clauses), 15)
    assert [value(f"n[{i}]") for i in range(1, 5)] == expected and value("total") == np.dot(expected, range(1, 5))


@pytest.mark.parametrize("seed", range(5))
def test_a_body_sees_which_comparison_has_turned(seed, tmp_path):
    high, low = Random(seed).uniform(0.1, 0.9), Random(seed + 9).uniform(-0.9, -0.1)
    model = load(
        tmp_path,
        f"""Real x, v(start = 1); discrete Real ups, downs; equation der(x) = v; der(v) = -x;
        algorithm when x > {high} or not x >= {low} then
          if {high} < x then ups := ups + 1; end if; if x < {low} then downs := downs + 1; end if; end when;""",
    )
    value = final(model, 20 * math.pi)
    assert (value("ups"), value("downs")) == (10, 10)


def test_many_simultaneous_increments_add_up(tmp_path):
    model = load(
        tmp_path,
        """discrete Real total, due[300](each start = 1);
        algorithm for i in 1:300 loop when time > due[i] then total := total + i; end when; end for;""",
    )
    assert final(model, 2)("total") == 300 * 301 / 2


def test_a_new_start_decides_whether_a_condition_is_true_already(tmp_path):
    model = load(tmp_path, "Real x; discrete Real n; equation der(x) = 1; when x > 1 then n = pre(n) + 1; end when;")
    starts = (0, 2, (0, 0.5), (2, 3))
    assert [final(model.copy(values={"x": start}), 2)("n") for start in starts] == [1, 0, 1, 0]
    assert dh.verify(model.copy(values={"x": (0, 3)}), "n > 1.5").status == "safe"
    assert dh.verify(model.copy(values={"x": (0, 3)}), "n > 0.5").status == "unsafe"


def test_random_numbers_follow_the_seed(tmp_path):
    text = """import math; discrete Real first(start = rand(4)), u, total, squares;
    algorithm when sample(0.5, 1) then u := uniform(1, 3); total := total + u; squares := squares + normal(2)^2;
    end when;"""

    def drawn(model, until=3):
        return tuple(map(final(model, until), ("first", "u", "total", "squares")))

    model = load(tmp_path, text, seed=1)
    assert drawn(model) == drawn(load(tmp_path, text).copy(values={"seed": 1}))
    assert all(a != b for a, b in zip(drawn(model), drawn(load(tmp_path, text)), strict=True))
    first, _, total, squares = drawn(model, 400)
    assert 0 < first < 4 and total / 400 == approx(2, abs=0.1) and squares / 400 == approx(4, abs=0.9)


@pytest.mark.parametrize("seed", range(3))
def test_the_draws_of_an_event_are_uniform_and_independent(seed):
    key = Random(seed).random()
    draws = np.array([scrambled(literal(count), key).value for count in range(1, 5001)])
    assert stats.kstest(draws, "uniform").pvalue > 0.001
    for lag in (1, 2, 3):
        pairs = np.histogram2d(draws[lag:], draws[:-lag], 8)[0]
        assert stats.chisquare(pairs.ravel()).pvalue > 0.001
