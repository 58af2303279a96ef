import math

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from views_models import loop, rod

import devs_hybrid as dh
from devs_hybrid.cli import main


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def run():
    return dh.simulate(loop(), 3)


def legend(owner):
    return [text.get_text() for text in owner.texts]


def test_an_inner_list_shares_an_axis(run):
    shared, alone = run.plot([["r.out", "x.out"], "e.out"]).axes
    assert legend(shared.get_legend()) == ["r.out", "x.out"] and alone.get_ylabel() == "e.out"
    assert [line.get_ydata()[-1] for line in shared.lines] == pytest.approx([1, 1 - math.exp(-4)])
    assert len(dh.simulate(dh.examples.ball(), 3).plot([["h", "v"]]).axes) == 1


def test_a_step_shades_nothing_but_a_relay_does(run):
    assert not any(axis.collections for axis in run.plot().axes)
    assert not dh.simulate(dh.blocks.Step("r", at=1), 2).plot().axes[0].collections
    assert dh.simulate(dh.examples.relay_loop()).plot([["room.out", "relay.out"]]).axes[0].collections


def test_plots_go_on_the_users_axes(run):
    figure, (left, middle, right) = pyplot.subplots(1, 3)
    left.set_title("mine")
    assert run.plot("x.out", ax=left, label="first") is figure is run.plot("x.out", ax=left, label="second")
    assert legend(left.get_legend()) == ["first", "second"] and len({line.get_color() for line in left.lines}) == 2
    run.plot(["r.out", "e.out"], ax=[middle, right])
    assert (left.get_title(), right.get_ylabel(), figure.legends, len(pyplot.get_fignums())) == ("mine", "e.out", [], 1)
    table = dh.sweep(dh.examples.decay(), {"x": [1, 2]}, until=1, workers=0)
    for draw in (lambda ax: run.plot_phase("x.out", "e.out", ax=ax), run.plot_heatmap, table.plot):
        figure, axis = pyplot.subplots()
        assert draw(ax=axis) is figure and axis.has_data()


def test_runs_are_named_by_what_differs(run):
    slow = dh.simulate(loop().copy(values={"control.k.gain": 0.5}), 5)
    figure = run.plot("x.out", compare=slow)
    assert legend(figure.legends[0]) == ["control.k.gain = 2", "control.k.gain = 0.5"]
    assert figure.axes[0].lines[1].get_xydata()[-1] == pytest.approx([5, 1 - math.exp(-2)])
    assert legend(run.plot("x.out", compare={"_a": run, "$_$": slow}).legends[0]) == ["_a", r"\$_\$"]
    assert len(run.plot([["r.out", "x.out"]], compare=[slow, slow]).axes[0].lines) == 6


def test_a_heat_map_has_a_row_for_each_cell_in_order():
    run = dh.simulate(rod(11), 2, kernel="builtin")
    axis = run.plot_heatmap("cell*.T").axes[0]
    assert [label.get_text() for label in axis.get_yticklabels()] == [f"cell{i}.T" for i in range(11)]
    rows = axis.images[0].get_array()
    assert rows[:, -1].tolist() == pytest.approx([run[f"cell{i}.T"](2) for i in range(11)], abs=1e-3)
    assert np.array_equal(run.plot_heatmap(["cell3.T", "cell0.T"]).axes[0].images[0].get_array(), rows[[3, 0]])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda run: run.plot([["x.out", "y.out"]]), "no variable 'y.out'"),
        (lambda run: run.plot(["x.out", []]), "an empty one"),
        (lambda run: run.plot(ax="left"), "ax: expected"),
        (lambda run: run.plot(compare=[1]), "compare: expected a run"),
        (lambda run: run.plot_heatmap("cell*"), "no recorded variable matches"),
        (lambda run: run.plot_heatmap("heat.png"), r"plot_heatmap\(path="),
    ],
)
def test_mistakes_are_named_and_leave_no_figure(run, attempt, message):
    with pytest.raises(dh.ModelError, match=message):
        attempt(run)
    assert not pyplot.get_fignums()


def test_no_location_hides_another():
    model = dh.Automaton("a", {"x": (0, 3), "y": (0, 1)}).location("first").location("second")
    model.edge("first", "second", reset={"x": (1, 4)})
    figure = dh.verify(model, "x > 9", engine="polyhedra").reach.plot("x", "y")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    spots = figure.axes[0].transData.transform([(x, 0.5) for x in (0.3, 2.3, 3.7)]).astype(int)
    assert len({tuple(np.asarray(canvas.buffer_rgba())[-row, column]) for column, row in spots}) == 3


def test_a_counterexample_is_marked_where_it_is_unsafe():
    verdict = dh.verify(dh.examples.thermostat(), "T > 67", engine="star", step=0.1, until=9)
    for figure in (verdict.reach.plot("T"), verdict.counterexample.plot()):
        (mark,) = (line for line in figure.axes[0].lines if line.get_label().startswith("violation"))
        assert mark.get_xdata()[0] == verdict.counterexample.end_time and mark.get_ydata()[0] > 67


def test_the_command_marks_the_violation_of_an_engine_without_sets(tmp_path):
    main(["verify", "thermostat", "--unsafe", "T > 67", "--engine", "timed", "--plot", str(tmp_path / "v.svg")])
    picture = (tmp_path / "v.svg").read_text()
    assert "thermostat: T &gt; 67 at t = " in picture and "fill: #d7191c" in picture
