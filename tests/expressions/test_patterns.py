"""Flows that differ only in their names share their reading. They must mean what they would alone."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from small_models import assert_same, flowing, run

import devs_hybrid as dh
from devs_hybrid.expressions.patterns import FEWEST_ALIKE, Instance

pytestmark = pytest.mark.xdist_group("compiled")
COUNT = FEWEST_ALIKE + 2


def ring(text, **options):
    """Each cell's flow is the text with its own number for {i}, and its neighbour's for {j}."""
    flow = {f"x{i}": text.format(i=i, j=(i + 1) % COUNT) for i in range(COUNT)}
    return flowing({f"x{i}": round(math.cos(i), 2) for i in range(COUNT)}, flow, **options), flow


def shared(model):
    return sum(isinstance(flow, Instance) for flow in model.locations["a"].quick_flow.values())


RATES = {f"k{i}": 1 + i / 4 for i in range(COUNT)}


@pytest.mark.parametrize("method", ["qss10", "qss3", "liqss2"])
@pytest.mark.parametrize(
    "text, field",
    [
        ("x{j} - k{i}*x{i}", lambda t, x, y, k: y - k * x),
        ("2e0*(x{j}-x{i}) - k{j}*x{i}^3", lambda t, x, y, k: 2 * (y - x) - np.roll(k, -1) * x**3),
        ("max (x{j}, 0)*k2 - x{i} + sin(pi*time)", lambda t, x, y, k: y.clip(0) * k[2] - x + np.sin(np.pi * t)),
        ("x{j} if x{j} > 0 and (x{i} < 9) else -x{j}/k{i}", lambda t, x, y, k: np.where(y > 0, y, -y / k)),
    ],
)
def test_shared_flows_against_scipy(text, field, method):
    model, _ = ring(text, params=RATES)
    rates, start = np.array(list(RATES.values())), np.cos(np.arange(COUNT)).round(2)
    exact = solve_ivp(lambda t, x: field(t, x, np.roll(x, -1), rates), (0, 1), start, rtol=1e-11, atol=1e-11).y[:, -1]
    result = assert_same(model, 1, method=method, tol=1e-5)
    assert shared(model) >= FEWEST_ALIKE
    assert [signal(1) for signal in result.signals.values()] == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize(
    "text, options",
    [
        ("x{j} - x{i}*time + pi", {"params": {"time": 2, "pi": 3}}),
        ("exp(x{j}) - exp*x{i} + 1e1*e1", {"params": {"exp": 2, "e1": 3}}),
        ("_0*x{j} - _1*x{i}", {"params": {"_0": 2, "_1": 3}}),
        ("x{j} - x{i} + u", {"inputs": {"u": (0, 1)}}),
        ("x{j} - y", {"outputs": {"y": "x0*x1"}}),
        ("x{j} - time", {"outputs": {"time": "x0*x1"}}),
    ],
)
def test_they_read_and_run_as_each_would_alone(text, options, monkeypatch):
    model, _ = ring(text, **options)
    monkeypatch.setattr("devs_hybrid.expressions.patterns.FEWEST_ALIKE", math.inf)
    alone, _ = ring(text, **options)
    assert (shared(model) > 0, shared(alone)) == ("outputs" not in options, 0)
    assert pickle.loads(pickle.dumps(model)).locations == alone.locations
    assert run(model, 0.1)["x3"](0.1) == pytest.approx(run(alone, 0.1)["x3"](0.1), abs=1e-11)


@pytest.mark.parametrize(
    "text, words",
    [
        ("x{j} - y", "unknown name 'y' in 'x1 - y'"),
        ("x{j} - _0", "unknown name '_0'"),
        ("x{j} - x{i}'", 'unknown name "x0\'"'),
        ("2x{j}", "found 'x1' at column 2"),
        ("x{j} > x{i}", "a condition stands where a number is needed"),
        ("x{j}/(x{i} - x{i})", "not a finite real number"),
        ("1 if at(x{j}) else 0", "belongs in properties"),
    ],
)
def test_errors_are_in_the_users_words(text, words):
    with pytest.raises(dh.ModelError, match="m, location 'a', flow of x0") as caught:
        ring(text)
    assert words in str(caught.value).replace('"x1 - y"', "'x1 - y'")


def test_a_breakdown_shows_the_flow_that_broke():
    model, _ = ring("sqrt(x{j} + 0.98)")
    assert "flow of x2: " in (reason := assert_same(model, 1).reason) and "sqrt(x3 + " in reason


def test_copies_keep_their_own_parameters():
    model, _ = ring("-k{i}*x{i}", params=RATES)
    result = assert_same(dh.Network("n", model, model.copy("other", {"k0": 5})), 1)
    assert [result[f"{name}.x0"](1) for name in ("m", "other")] == pytest.approx([math.exp(-1), math.exp(-5)])


def test_a_switch_changes_the_flows_that_differ():
    model, flow = ring("-x{i}")
    model.location("b", {name: text.replace("-", "") for name, text in flow.items()}).edge("a", "b", "time >= 1")
    model.location("c").edge("b", "c", "time >= 3")
    assert assert_same(model, 4)["x0"](4) == pytest.approx(math.e)


def test_the_verifier_reads_them():
    model, _ = ring("-x{i}")
    verdicts = [dh.verify(model, f"x0 <= {low}", engine="star", step=0.1, until=1).status for low in (0.3, 0.4)]
    assert verdicts == ["safe", "unsafe"]
