"""A sweep sets its model up once. Each row must still be that of a run by itself."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import flowing

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.simulation import compiled
from devs_hybrid.simulation.sweeps import workers

pytestmark = [pytest.mark.xdist_group("compiled"), pytest.mark.filterwarnings("ignore::devs_hybrid.RunWarning")]


def everything(run):
    signals = {name: (signal.times.tolist(), signal.coefficients.tolist()) for name, signal in run.signals.items()}
    facts = run.switches, run.edges, run.steps, run.transitions, run.groups, run.initial, sorted(run.options.items())
    return repr((facts, signals))


def alone(model, values, seed, **options):
    row = {}
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            run = dh.simulate(model.copy(values=values), seed=seed, **options)
        except dh.Error as error:
            end = error.run.end_time if isinstance(error, dh.SimulationError) else None
            return {"status": "error", "reason": str(error), "end_time": end}
    row["reason"] = run.reason or (str(heard[0].message) if heard else "")
    return row | {"status": run.status, "end_time": run.end_time, "all": everything(run)}


def check(model, grid, runs=None, kernel="compiled", **options):
    table = dh.sweep(model, grid, runs=runs, seed=5, measure={"all": everything}, workers=0, kernel=kernel, **options)
    policy = "random" if runs else "earliest"
    for row, point in zip(table, table._points, strict=True):
        expected = alone(model, point.values(), point.seed, policy=policy, kernel=kernel, **options)
        assert {key: row[key] for key in expected} == expected
    return table


def tank():
    state, params = {"x": ("p - 1", "p"), "c": 0}, {"k": 1, "p": 0.25}
    part = dh.Automaton("tank", state, params, inputs={"u": ("p", "p + k"), "feed": None}, outputs={"y": "k*x + p"})
    part.location("fill", {"x": "k*(u + feed - x) + p*x*x/9", "c": 1}, "c <= 0.9").location(
        "drain", {"x": "-k*x", "c": 1}
    )
    return part.edge("fill", "drain", "c >= p", {"x": (0, "p"), "c": 0}).edge("drain", "fill", "c >= 0.3", {"c": 0})


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([None, 2]), st.sampled_from(["compiled", "compiled", "builtin"]))
def test_rows_of_a_network(seed, runs, kernel):
    rng, first, second = np.random.default_rng(seed), tank().copy("a"), tank().copy("b", {"k": 2})
    chain = first["y"] >> blocks.Delay("late") >> blocks.Quantizer("levels", 0.5) >> second["feed"]
    model = dh.Network("n", blocks.Noise("noise", 0.4) >> first["feed"], chain)
    names = ["a.k", "a.p", "b.p", "b.x", "a.k,b.k", "late.delay", "late.initial", "levels.step", "noise.mean"]
    grid = {str(rng.choice(names)): rng.uniform(0.2, 0.8, 2)[[0, 1, 0]].tolist()}
    assert set(check(model, grid, runs, kernel, until=1.5, tol=1e-5)["status"]) == {"finished"}


def test_runs_that_end_badly_leave_nothing_behind():
    model = flowing({"x": "1/s"}, {"x": "k*x^2"}, "x >= 0.5", params={"k": 1, "s": 1})
    table = check(model, {"s": [0, 1, 0], "k": ["oops", 1, -1, 0.25, 1]}, until=2)
    assert table["status"][5:10].tolist() == ["error", "error", "blocked", "finished", "error"]
    table = check(dh.examples.ball(), {"a": [0.5, 1, 0.3, 0.99]}, until=9)
    assert table["status"].tolist() == ["zeno", "finished", "zeno", "finished"]


def test_a_warning_stays_with_its_run():
    table = check(flowing({"x": 1}, {"x": "-x"}), {"x": [1e-10, 1, 1e-11, 1]}, until=5, method="qss10")
    assert [bool(reason) for reason in table["reason"]] == [True, False, True, False]


def test_each_run_has_its_own_plan(monkeypatch):
    model = flowing({"x": 1, "v": 0}, {"x": "v", "v": "-w^2*sin(x)"}, params={"w": 1})
    grid, built = {"w": [30, 0.1, 40, 0.2, 20]}, []
    assert ["Grouped" in text for text in check(model, grid, until=9)["all"]] == [True, False, True, False, True]
    monkeypatch.setattr(compiled, "keep", lambda setup, keep=compiled.keep: built.append(setup.plan) or keep(setup))
    dh.sweep(model, grid, until=9, kernel="compiled", workers=0)
    assert list(map(len, built)) == [0, 1]


def test_runs_that_outgrow_the_first_pages():
    saw = flowing({"c": 0}, {"c": 1}, params={"p": 1}).edge("a", "a", "c >= p", {"c": 0})
    assert check(saw, {"p": [2e-4, 0.3, 1.5e-4, 0.4]}, until=1)["switches"].tolist() == [5000, 3, 6666, 2]


def test_a_range_of_rates_is_checked_for_each_value():
    table = check(flowing({"x": 0}, {"x": (1, "k")}, params={"k": 2}), {"k": [2, 0, 3]}, runs=2, until=1)
    assert table["status"].tolist() == ["finished"] * 2 + ["error"] * 2 + ["finished"] * 2


def test_only_a_long_sweep_moves_to_the_compiled_kernel():
    def kernels(count):
        grid, measure = {"k2": np.linspace(1, 2, count)}, {"kernel": lambda run: run.kernel}
        return dh.sweep(dh.examples.thermostat(), grid, until=20, measure=measure, workers=0)["kernel"].tolist()

    assert compiled.load(may_compile=True)
    assert "compiled" not in kernels(3)
    assert kernels(200)[1:] == ["compiled"] * 199


def test_workers_start_only_where_they_pay(monkeypatch):
    def rows(**where):
        return dh.sweep(dh.examples.ball(), {"a": [0.3, 0.4, 0.5]}, until=2, kernel="builtin", **where).rows

    def in_processes(job, points, runs, count):
        given.append(runs)
        yield from zip(runs, workers.evaluate(job, len(runs), points[runs.start :]), strict=True)

    given, expected = [], rows(workers=0)
    monkeypatch.setattr(workers, "_in_processes", in_processes)
    assert (rows(), given) == (expected, [])
    monkeypatch.setattr(workers, "_TRIAL_SECONDS", -1.0)
    monkeypatch.setattr(workers, "_STARTING_SECONDS", -1e9)
    assert rows() == expected and len(given) == 1
