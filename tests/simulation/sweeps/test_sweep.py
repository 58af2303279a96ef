"""What a sweep computes, and how it reports it. Runs stay in this process here; see test_workers.py."""

import csv
import itertools
import json
import math
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kstest

import devs_hybrid as dh
from devs_hybrid.cli import main


def sweep(*arguments, **options):
    return dh.sweep(*arguments, **{"workers": 0, "kernel": "builtin", **options})


def decay(x=1):
    model = dh.Automaton("decay", state={"x": x}, params={"k": 1, "seed": 0}).location("on", flow={"x": "-k*x"})
    model.defaults["until"] = 1
    return model


def test_a_grid_has_a_row_for_each_combination_in_order():
    table = sweep(decay(), {"k": np.array([1, 2, 3]), "x": (x for x in (5, 7))})
    assert table.columns == ["run", "k", "x", "status", "end_time", "switches", "final(x)", "reason"]
    assert [(row["k"], row["x"]) for row in table] == list(itertools.product([1, 2, 3], [5, 7]))
    assert table["final(x)"] == pytest.approx(table["x"] * np.exp(-table["k"]), rel=1e-9)
    assert not table.interrupted


def test_names_joined_by_commas_move_together():
    table = sweep(decay(), {"k, x": [2, 3]})
    assert table["final(x)"] == pytest.approx([2 * math.exp(-2), 3 * math.exp(-3)])


def test_a_parameter_named_like_a_column_keeps_its_values():
    assert sweep(decay(), {"seed": [4, 5]}, runs=1)["set(seed)"].tolist() == [4, 5]


def test_the_reactor_alarm_sounds_above_ten_ln_45():
    table = sweep(dh.examples.reactor(), {"control.c": [38.06, 38.07]}, measure="first(control.alarm)")
    assert np.isnan(table["first(control.alarm)"]).tolist() == [True, False]


@settings(max_examples=10)
@given(st.floats(0.5, 4), st.floats(0.1, 9))
def test_measures_are_exact_between_steps(w, until):
    model = dh.Automaton("swing", state={"x": 0, "v": "w"}, params={"w": 1})
    model.location("on", flow={"x": "v", "v": "-w^2*x"})
    (row,) = sweep(model, {"w": [w]}, until=until, measure=["min(x)", "max(x)", "mean(x)", "initial(v)", "x"])
    phase = w * until
    assert row["max(x)"] == pytest.approx(math.sin(min(phase, math.pi / 2)), abs=1e-9)
    assert row["min(x)"] == pytest.approx(min(0, math.sin(min(phase, 1.5 * math.pi))), abs=1e-9)
    assert row["mean(x)"] == pytest.approx((1 - math.cos(phase)) / phase, abs=1e-9)
    assert (row["initial(v)"], row["final(x)"]) == pytest.approx((w, math.sin(phase)), abs=1e-9)


def test_extremes_include_the_value_before_a_reset():
    (row,) = sweep(dh.examples.ball(), {"a": [0.5]}, measure=["min(v)", "max(v)"])
    assert (row["status"], row["end_time"]) == ("zeno", pytest.approx(3 * math.sqrt(10 / 9.8)))
    assert (row["min(v)"], row["max(v)"]) == pytest.approx((-math.sqrt(98), math.sqrt(98) / 2))


def test_monte_carlo_draws_initial_values_and_switch_times_uniformly():
    table = sweep(dh.examples.thermostat().copy(values={"T": (64, 68)}), runs=150, seed=3, until=5, measure="first(on)")
    assert kstest(table["initial(T)"], "uniform", (64, 4)).pvalue > 0.01
    assert kstest(table["initial(T)"] - 2 * table["first(on)"], "uniform", (60, 2)).pvalue > 0.01


def test_seeds_repeat_a_sweep_and_each_of_its_runs():
    model = decay(x=(1, 2))
    table = sweep(model, {"k": [1, 2]}, runs=3)
    assert table["initial(x)"][:3].tolist() == table["initial(x)"][3:].tolist()
    assert len(set(table["initial(x)"])) == 3
    assert sweep(model, {"k": [1, 2]}, runs=3, seed=table.seed).rows == table.rows
    assert json.dumps(sweep(model, runs=1, seed=np.int64(1)).to_dict())
    assert sweep(model, {"k": [1]}, runs=5, seed=table.seed).rows[:3] == table.rows[:3]
    assert sweep(model, {"k": [1]}, runs=3, seed=table.seed + 1).rows != table.rows[:3]
    row = table.rows[4]
    by_hand = dh.simulate(model.copy(values={"k": 2}), policy="random", seed=row["seed"])
    assert table.rerun(4)["x"](1) == by_hand["x"](1) == row["final(x)"]


def test_options_reach_the_simulator(kernel):
    seen = {"kernel": lambda run: run.kernel, "method": lambda run: run.method, "steps": lambda run: run.steps}
    (row,) = sweep(decay(), {"k": [1]}, until=50, kernel=kernel, method="qss1", quantum=0.25, measure=seen)
    assert (row["kernel"], row["method"], row["end_time"]) == (kernel, "qss1", 50)
    assert row["steps"] <= 5


def test_the_compiled_kernel_is_used_or_refuses_at_once():
    table = sweep(decay(), {"k": [1, 2]}, kernel="compiled", measure={"x": "x", "kernel": lambda run: run.kernel})
    assert table["kernel"].tolist() == ["compiled"] * 2
    assert table["x"] == pytest.approx(np.exp([-1, -2]))
    with pytest.raises(dh.ModelError, match="cannot be compiled"):
        sweep(dh.examples.two_robots(), runs=2, kernel="compiled")


def test_failures_are_rows():
    model = dh.Automaton("m", state={"x": 1}, params={"k": 1}).location("on", {"x": "k*x^2"}, invariant="x >= 0.5")
    with pytest.warns(dh.RunWarning, match="3 of 5 runs failed; run 0"):
        table = sweep(model, {"k": ["oops", 1, -1, 0.25, 0]}, until=2, measure={"q": lambda run: 1 / (run["x"](1) - 1)})
    assert table["status"].tolist() == ["error", "error", "blocked", "finished", "error"]
    assert "oops" in table["reason"][0]
    assert table["end_time"][1] == pytest.approx(1, abs=1e-3)
    assert table["q"][2:4] == pytest.approx([-2, 3])
    assert table["reason"][4].startswith("measure 'q': ZeroDivisionError")


def test_a_run_s_warning_is_not_lost():
    with pytest.warns(dh.RunWarning, match="1 of 2 runs finished with a warning; run 1"):
        table = sweep(decay(), {"x": [1, 1e-10]}, until=5, method="qss10")
    assert table["reason"][0] == "" and "quantum" in table["reason"][1]


def test_a_measure_must_give_one_value():
    with pytest.warns(dh.RunWarning, match="must return a number"):
        sweep(decay(), {"k": [1]}, measure={"all": lambda run: run["x"]([0, 1])})


def test_state_in_a_function_does_not_pass_between_runs():
    calls = []
    model = decay().edge("on", "on", guard="x <= 0.5", call=lambda _: calls.append(0) or {"x": 10 * len(calls)})
    assert sweep(model, {"seed": [1, 2, 3]}, measure="max(x)")["max(x)"].tolist() == [10, 10, 10]


def test_what_cannot_travel_runs_only_here():
    lock = threading.Lock()
    measure = {"locked": lambda run: lock.locked()}
    assert sweep(decay(), {"k": [1]}, measure=measure)["locked"].tolist() == [False]
    with pytest.raises(dh.ModelError, match="workers=0"):
        sweep(decay(), {"k": [1]}, measure=measure, workers=1)


def test_ctrl_c_inside_a_run_keeps_the_rows_before_it():
    def press(values):
        if values["k"] == 3:
            raise KeyboardInterrupt

    with pytest.warns(dh.RunWarning, match="after 2 of 4 runs"):
        table = sweep(decay().location("off").edge("on", "off", guard="x <= 0.5", call=press), {"k": [1, 2, 3, 4]})
    assert table.interrupted and table["k"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "grid, options, message",
    [
        (None, {}, "needs values"),
        ([1, 2], {}, "expected a dict"),
        ({"K": [1]}, {}, "did you mean 'k'"),
        ({("k", "x"): [1]}, {}, "write 'a,b'"),
        ({"k": 1}, {}, "needs a list"),
        ({"k": "12"}, {}, "needs a list"),
        ({"k": []}, {}, "needs a list"),
        ({"k": [1], "x,k": [1]}, {}, "varied twice"),
        ({"k": itertools.count()}, {}, "limited to"),
        ({"k": [1]}, {"runs": 10**12}, "limited to"),
        ({"k": [1]}, {"runs": 0}, "runs must be"),
        ({"k": [1]}, {"runs": 2, "policy": "latest"}, "would be the same"),
        ({"k": [1]}, {"workers": 1.5}, "workers must be"),
        ({"k": [1]}, {"workers": 10**4}, "limited to"),
        ({"k": [1]}, {"cluster": "anything"}, "not both"),
        ({"k": [1]}, {"metod": "qss2"}, "did you mean 'method'"),
        ({"k": [1]}, {"method": "rk4"}, "unknown method"),
        ({"k": [1]}, {"kernel": "gpu"}, "unknown kernel"),
        ({"k": [1]}, {"until": -1}, "until must be"),
        ({"k": [1]}, {"seed": "a"}, "seed must be"),
        ({"k": [1]}, {"measure": "max(y)"}, "unknown variable"),
        ({"k": [1]}, {"measure": "maxi(x)"}, "did you mean 'max'"),
        ({"k": [1]}, {"measure": "first(off)"}, "unknown location"),
        ({"k": [1]}, {"measure": len}, "dict of named functions"),
        ({"k": [1]}, {"measure": {"status": "x"}}, "cannot name a column"),
    ],
)
def test_bad_input_is_refused_before_any_run(grid, options, message):
    with pytest.raises(dh.ModelError, match=message):
        sweep(decay(), grid, **options)


def test_text_stays_text(tmp_path):
    note = '=1+1,"<script>$\\bad$\n'
    table = sweep(decay(), {"k": [1, 2]}, measure={"<b>$\\bad$": lambda run: note, "inf": lambda run: math.inf})
    table.to_csv(tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as file:
        assert [row["<b>$\\bad$"] for row in csv.DictReader(file)] == ["'" + note] * 2
    assert "<script>" not in table._repr_html_() and "<b>" not in table._repr_html_()
    assert json.loads(json.dumps(table.to_dict(), allow_nan=False))["rows"][0]["inf"] is None
    table.plot(path=tmp_path / "t.png")


def test_a_long_table_is_cut_and_summed_up():
    lines = str(sweep(decay(), {"x": range(1, 42)}, until=0)).splitlines()
    assert lines[0] == "decay: 41 runs (41 finished)" and len(lines) < 25
    assert [(line.split()[0], line.split()[-1]) for line in lines[-3:]] == [("min", "1"), ("mean", "21"), ("max", "41")]


def test_plots_show_series_and_histograms(tmp_path):
    (axis,) = sweep(decay(), {"k": [2, 1], "x": [1, 3]}).plot(path=tmp_path / "grid.svg").axes
    assert (axis.get_xlabel(), axis.get_legend_handles_labels()[1]) == ("k", ["x = 1", "x = 3"])
    assert axis.lines[-1].get_xydata() == pytest.approx(np.array([[1, 3 / math.e], [2, 3 / math.e**2]]))
    table = sweep(dh.examples.thermostat(), runs=6, seed=1, until=4, measure=["first(on)", "max(T)"])
    for axis in table.plot(path=tmp_path / "runs.svg").axes:
        assert sum(bar.get_height() for bar in axis.patches) == 6


def test_the_command_writes_a_table_and_a_plot(tmp_path, capsys):
    files = ["--csv", str(tmp_path / "t.csv"), "--plot", str(tmp_path / "t.png")]
    assert main(["sweep", "ball", "--vary", "a=0.1:0.5:5", "--vary", "h=1/2,2", "--workers=0", "--json", *files]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["a"] for row in rows[::2]] == [0.1, 0.2, 0.3, 0.4, 0.5]
    for row in rows:
        assert row["end_time"] == pytest.approx(math.sqrt(2 * row["h"] / 9.8) * (1 + row["a"]) / (1 - row["a"]))
    with open(tmp_path / "t.csv", newline="") as file:
        assert [float(row["end_time"]) for row in csv.DictReader(file)] == [row["end_time"] for row in rows]
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_exits_with_1_if_a_run_blocks(capsys):
    assert main(["sweep", "ball", "--vary", "h=-1,1", "--workers=0"]) == 1
    assert "run 0: " in capsys.readouterr().out


@pytest.mark.parametrize(
    "vary", ["a", "a=1,,2", "a=x", "a=1/0", "a=1e400", "a=0:1", "a=0:1:1", "a=0:inf:3", "a=0:1:nan"]
)
def test_the_command_refuses_bad_values(vary, capsys):
    assert main(["sweep", "ball", "--vary", vary, "--workers=0"]) == 2
    assert "--vary" in capsys.readouterr().err
