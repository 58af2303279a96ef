"""Choosing an engine, models from matrices, plots and the command."""

import inspect
import json
from importlib import import_module

import numpy as np
import pytest
from reach_models import line, oscillator

import devs_hybrid as dh
from devs_hybrid.analysis.verify import ENGINES
from devs_hybrid.cli import main
from devs_hybrid.model.matrices import LinearSystem


@pytest.mark.parametrize("engine", ENGINES)
def test_listed_options_are_the_engines_own(engine):
    check = import_module(f"devs_hybrid.analysis.{engine}").check
    assert set(list(inspect.signature(check).parameters)[2:]) == set(ENGINES[engine])


@pytest.mark.parametrize(
    ("model", "options", "engine"),
    [
        (line(-1), {}, "polyhedra"),
        (line(-1), {"step": 0.1, "until": 1}, "star"),
        (line("-x"), {"until": 1}, "flowpipe"),
        (line("-x"), {"quantum": 0.5, "bounds": {"x": (-2, 2)}}, "timed"),
    ],
)
def test_an_engine_is_chosen_and_named(model, options, engine):
    verdict = dh.verify(model, "x > 1", **options)
    assert (verdict.status, verdict.engine) == ("safe", engine)
    assert f"{engine} engine was chosen" in verdict.reason
    assert engine != "star" or "sampled every" in verdict.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": 0.1, "until": 1}, r'"sin\(x\)".*engine="timed"'),
        ({"step": 0.1, "quantum": 1}, "step is for star, quantum is for timed"),
        ({"stpe": 0.1}, "did you mean 'step'"),
        ({"engine": "polyhedra", "step": 0.1}, "belongs to the star engine"),
        ({"engine": "stars"}, "did you mean 'star'"),
    ],
)
def test_a_choice_that_cannot_be_made_is_explained(options, message):
    with pytest.raises(dh.ModelError, match=message):
        dh.verify(line("sin(x)", 1), "x > 4", **options)


def test_when_no_engine_fits_each_says_why():
    with pytest.raises(
        dh.ModelError, match=r"(?s)no engine.*polyhedra: .*x\^2.*flowpipe: .*x\^2.*timed: .*finite range"
    ):
        dh.verify(line("x^2", (0, float("inf"))), "x > 4", until=1)


def test_a_block_diagram_with_saturation():
    error, limit = dh.blocks.Sum("error", "+-"), dh.blocks.Saturation("limit", -1, 1)
    plant, goal = dh.blocks.Integrator("plant"), dh.blocks.Constant("goal", 3)
    loop = dh.Network("loop", goal >> error["in1"], error >> limit >> plant >> error["in2"])
    reach = dh.verify(loop, "plant.out > 3", step=0.05, until=4).reach
    assert reach.bounds("plant.out")[1] == pytest.approx(3 - np.exp(-2), abs=1e-3)


def test_matrices_and_their_expressions_give_one_set():
    matrices = ([[0, 1], [-1, -0.5]], [(1, 2), (-1, 0)], [[0, 1], [1, 0]], [(0, 1), 0.25], [[1, 1], [0, 2]])
    models = LinearSystem("m", *matrices), LinearSystem("m", *matrices).copy()
    direct, written = (dh.verify(model, "false", step=0.1, until=3).reach for model in models)
    assert ["locations" in vars(model) for model in models] == [False, True]
    for quantity in ("x1", "x1 - 2*x2"):
        assert direct.bounds(quantity, "time > 1") == pytest.approx(written.bounds(quantity, "time > 1"))
    assert direct.bounds("x1", "time == 0") == pytest.approx((0, 2))


def test_matrices_simulate_and_take_edges():
    model = LinearSystem("m", [[-1]], [1])
    assert dh.simulate(model, 1, kernel="builtin")["x1"](1) == pytest.approx(np.exp(-1))
    model.edge("always", "always", "x1 <= 0.5", {"x1": 2})
    assert dh.verify(model, "x1 >= 2", step=0.1, until=1).status == "unsafe"
    for arguments in (([[1, 2]], [1]), ([[np.nan]], [1]), ([[1]], [(2, 1)]), ([[1]], 3), ([[1]], [1], [[1]])):
        with pytest.raises(dh.ModelError, match="expected"):
            LinearSystem("m", *arguments)


def test_plot_shows_the_set_the_unsafe_region_and_the_counterexample(tmp_path):
    verdict = dh.verify(oscillator(), "x >= 5.05", step=0.1, until=3.2)
    figure = verdict.reach.plot("x", "y", tmp_path / "plane.svg")
    violation = f"violation at t = {verdict.counterexample.end_time:.4g}"
    assert [text.get_text() for text in figure.legends[0].texts] == ["run", "unsafe", "counterexample", violation]
    points = np.vstack([path.vertices for path in figure.axes[0].collections[0].get_paths()])
    assert points.min(axis=0) == pytest.approx([-6, 0], abs=0.02) and points[:, 1].max() == pytest.approx(5.1)
    assert figure.axes[0].lines[-1].get_xydata()[0, 0] >= 5.05 - 1e-9


def test_command_exit_codes_and_results(tmp_path, capsys):
    assert main(["verify", "pursuit", "--json", "--range", "x", "--sets", "--plot", str(tmp_path / "p.png")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["engine"] == "polyhedra" and result["reach"]["ranges"] == {"x": [0, None]}
    assert "at(rescued) and e == 0" in result["reach"]["sets"] and (tmp_path / "p.png").stat().st_size
    assert main(["verify", "pursuit", "--set", "p0=1", "--csv", str(tmp_path / "run.csv")]) == 1
    assert (tmp_path / "run.csv").read_text().startswith("time")
    assert main(["verify", "halving", "--max-depth", "5"]) == 3
    assert main(["verify", "pursuit", "--synthesize", "p0=10:30"]) == 1
    assert "16 <= p0 <= 30" in capsys.readouterr().out
    for wrong in (["--axes", "p"], ["--synthesize", "p0", "--step", "1"], ["--unsafe", "q > 1"], ["--range", "p*p"]):
        assert main(["verify", "pursuit", *wrong]) == 2
        assert capsys.readouterr().err.startswith("error: ")


def test_command_takes_the_property_from_a_spaceex_configuration(tmp_path, capsys):
    (tmp_path / "decay.xml").write_text(
        '<sspaceex><component id="decay"><param name="x" type="real"/>'
        """<location id="1" name="a"><flow>x' == -x</flow></location></component></sspaceex>"""
    )
    settings = ["system = decay", 'initially = "1 <= x <= 2"', 'forbidden = "x <= 0.5"']
    (tmp_path / "decay.cfg").write_text("\n".join([*settings, "sampling-time = 0.25", "time-horizon = 1"]))
    assert main(["verify", str(tmp_path / "decay.xml"), "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["engine"], result["covers"]) == ("flowpipe", "time")  # the sampling time is only a hint
    assert main(["verify", str(tmp_path / "decay.xml"), "--engine", "star", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert result["covers"] == "samples"
    assert result["details"]["step"] == 0.25 and result["counterexample"]["end_time"] == 0.75
