"""`devs-hybrid run`, and what a `Run` writes and shows."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from small_models import run

import devs_hybrid as dh
from devs_hybrid.cli import main
from devs_hybrid.simulation import progress

MODEL = """
import devs_hybrid as dh
lamp = dh.Automaton("lamp", state={"x": 0}, params={"rate": 1})
lamp.location("on", flow={"x": "rate"}, invariant="x <= 4")
until = 3
"""


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lamp.py").write_text(MODEL)


def test_the_thermostat_under_pythonpdevs_with_a_table_and_a_plot(capsys, tmp_path):
    assert main(["run", "thermostat", "--plot", "t.png"]) == 0
    out = capsys.readouterr().out
    assert "7 switches" in out and "on pypdevs" in out and "4.3104906   thermostat  on -> off" in out
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_file_with_new_values_as_json(capsys, tmp_path):
    (tmp_path / "lamp.py").write_text(MODEL + "print('loaded')")
    assert main(["run", "lamp.py", "--set", "rate=1/2", "--set", "x=1:2", "--kernel", "builtin", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["end_time"], result["final"], result["kernel"]) == (3, {"x": 3}, "builtin")


def test_a_blocked_run_exits_with_1_and_still_writes(capsys, tmp_path):
    assert main(["run", "lamp.py", "--until", "9", "--csv", "lamp.csv"]) == 1
    assert capsys.readouterr().err.startswith("warning: the run ended as blocked at t = 4")
    assert (tmp_path / "lamp.csv").read_text().splitlines()[-1] == "4.0,4.0,on"


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["thermostad"], "did you mean 'thermostat'?"),
        (["missing.py"], "no such file"),
        (["thermostat", "--set", "k3=1"], "no parameter or state 'k3'"),
        (["thermostat", "--set", "k1"], "expected NAME=VALUE"),
        (["thermostat", "--quantum", "fine"], "expected a number"),
        (["thermostat", "--plot", "nowhere/t.png"], "there is no folder"),
        (["thermostat", "--plot", "t.doc"], "ends in .png"),
        (["lamp.py", "--csv", "lamp.py"], "the model is read from it"),
        (["broken.py"], "broken.py, line 4: lamp, location 'on', flow of x: unknown name 'rat'"),
    ],
)
def test_errors_have_no_traceback(arguments, words, capsys, tmp_path):
    (tmp_path / "broken.py").write_text(MODEL.replace('"x": "rate"', '"x": "rat"'))
    assert main(["run", *arguments]) == 2
    error = capsys.readouterr().err
    assert error.startswith("error: ") and words in error and error.count("\n") == 1


def test_every_example_is_listed_with_a_summary_and_knows_its_horizon(capsys):
    assert main(["examples", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert "thermostat" in listed and all(listed.values())
    assert all(dh.examples.get(name).defaults["until"] > 0 for name in listed)


def test_help_loads_no_heavy_library():
    code = (
        "import sys, contextlib; from devs_hybrid.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "print({'numpy', 'sympy', 'matplotlib', 'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("set()\n")


def test_csv_has_both_sides_of_a_switch(tmp_path):
    run(dh.examples.resting_ball()).to_csv("ball.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "ball.csv").read_text())))
    impact = [float(row["v"]) for row in rows if abs(float(row["time"]) - np.sqrt(10 / 9.8)) < 1e-9]
    assert impact == pytest.approx([-np.sqrt(98), 0.8 * np.sqrt(98)])
    assert (rows[0]["location"], rows[-1]["location"]) == ("fall", "stop")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept.csv").write_text("old")
    with pytest.raises(dh.ModelError):
        run(dh.examples.thermostat()).to_csv("kept.csv", times=[1, 99])
    assert {path.name for path in tmp_path.iterdir()} == {"kept.csv", "lamp.py"}
    assert (tmp_path / "kept.csv").read_text() == "old"


def test_plots_show_the_state_the_staircase_and_the_locations():
    (axis,) = run(dh.examples.thermostat(), method="qss1", quantum=1).plot(path="t.svg", quantized=True).axes
    state, staircase = (line.get_ydata() for line in axis.lines)
    assert (state.min(), state.max()) == pytest.approx((62, 68))
    assert set(np.round(staircase, 9)) == set(range(62, 69))
    assert len(axis.collections) == 2 and axis.get_ylim()[0] > 60


def test_the_phase_plane_marks_the_switches():
    result = run(dh.examples.unstable_switching())
    s1, s2 = result.plot_phase("s1", "s2", "phase.png").axes[0].lines[-1].get_data()
    assert s2 / s1 == pytest.approx([-0.2, 5] * 4)


def test_a_diagram_plots_its_blocks_outputs_only():
    labels = [axis.get_ylabel() for axis in run(dh.examples.buck_converter()).plot(path="buck.png").axes]
    assert labels and all(label.endswith(".out") for label in labels)


def test_a_long_run_shows_progress_on_a_terminal_only(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    run(dh.examples.thermostat(), 500)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run(dh.examples.thermostat(), 500)
    assert " of 500 [" in capsys.readouterr().err
