"""Rows and grids of parts."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from small_models import assert_same, run

import devs_hybrid as dh
from devs_hybrid import blocks

pytestmark = pytest.mark.xdist_group("compiled")


def cell():
    part = dh.Automaton("cell", state={"T": 0}, params={"k": 1}, inputs={"left": 0, "right": 0, "heat": 0})
    return part.location("on", flow={"T": "k*(left - 2*T + right) + heat"})


def rod(border="open", size=5, **values):
    return dh.Array("rod", cell(), size, {"left": ("T", -1, border), "right": ("T", 1, border)}, values)


@pytest.mark.parametrize("border, corners", [("open", []), ("wrap", [(0, 4), (4, 0)]), ("mirror", [(0, 0), (4, 4)])])
def test_borders(border, corners):
    matrix = np.eye(5, k=1) + np.eye(5, k=-1) - 2 * np.eye(5)
    for corner in corners:
        matrix[corner] += 1
    result = assert_same(rod(border, T=lambda i: i**2, k=np.arange(1, 6)), 1)
    assert result.array("cell.T", 1) == approx(expm(np.diag(range(1, 6)) @ matrix) @ np.arange(5) ** 2, rel=1e-4)


def test_a_grid():
    links = {"left": ("T", (0, -1)), "right": ("T", (1, 0), "wrap")}
    result = run(dh.Array("plate", cell(), (2, 3), links, {"T": [[1, 2, 3], [4, 5, 6]], "k": 0}), 1)
    assert result.array("cell.T", [0, 0.5, 1, 1]).shape == (4, 2, 3)
    assert result.array("cell.left", 0)[:, -1].tolist() == [2, 5]
    assert result.array("cell.right", 0).tolist() == [[4, 5, 6], [1, 2, 3]]


def test_wires_reach_the_border_all_copies_or_one():
    bar = rod(size=3)
    wires = blocks.Constant("hot", 8) >> bar["left"], blocks.Constant("sun", 2) >> bar["heat"]
    result = run(dh.Network("n", *wires, bar[-1, "T"] >> blocks.Gain("probe")), 40)
    assert result.array("rod.cell.T", 40) == approx([9, 8, 5], rel=1e-4) and result["probe.out"](40) == approx(5, 1e-4)


def test_values_for_all_copies_or_one():
    bar = rod(size=3).copy(values={"cell.T": 2, "cell[1].T": 5}).copy("other", {"cell.k": [1, 2, 3]})
    assert run(bar, 0).array("cell.T", 0).tolist() == [2, 5, 2] and bar.parts["cell[2]"].params["k"] == 3


def test_events_pass_along_a_row_of_networks():
    stone = dh.Automaton("stone", state={"up": 1}).location("a").location("b").location("c")
    stone.edge("a", "b", on="push").edge("b", "c", "after(1)", {"up": 0}, "fall")
    inner = dh.Network("domino", stone, inputs={"push": stone["push"]}, outputs={"fall": stone["fall"]})
    row, hand = dh.Array("row", inner, 4, {"push": ("fall", -1)}), blocks.CrossingDetector("hand", 0.5)
    result = assert_same(dh.Network("n", blocks.Ramp("r") >> hand >> row["push"]), 3)
    assert result.array("row.domino.stone.up", 3).tolist() == [0, 0, 1, 1]


def test_it_is_one_box_unless_a_depth_is_given():
    model = dh.Network("n", blocks.Constant("hot") >> rod(size=3)["left"])
    for part in model, rod(size=3), rod(size=3000):
        assert "\u00d7 cell" in dh.diagram(part).svg and "cell[0]" not in dh.diagram(part).svg
    assert "cell[0]" in dh.diagram(model, depth=1).svg and "cell[0]" in dh.diagram(rod(), depth=0).svg


def test_it_is_verified_and_exported(tmp_path):
    bar = rod(size=3, T=[(0, 1), (0, 1), (0, 1)])
    verdicts = [dh.verify(bar, f"cell[1].T > {limit}", engine="flowpipe", until=1).status for limit in (0.9, 1.1)]
    assert verdicts == ["unsafe", "safe"]
    bar = rod(size=3, T=[1, 2, 3])
    dh.export_spaceex(bar, tmp_path / "rod.xml")
    again = run(dh.load(tmp_path / "rod.xml"), 1)
    ends = [again[name](1) for name in again if name.endswith("T")]
    assert ends == approx(run(bar, 1).array("cell.T", 1), rel=1e-4)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: rod(size=0), "whole numbers from 1"),
        (lambda: rod(size=2.5), "whole numbers from 1"),
        (lambda: rod(size=10**9), "limited to 1,000,000"),
        (lambda: rod(size=(2, 2)), "for each axis"),
        (lambda: rod("warp"), "did you mean 'wrap'"),
        (lambda: rod(k=[1, 2]), r"the shape \(2,\); give \(5,\)"),
        (lambda: rod(q=1), "no parameter or state 'q'"),
        (lambda: rod()[5, "T"], "no element"),
        (lambda: dh.Array("a", 3, 3), "expected an Automaton"),
        (lambda: dh.Array("a", cell(), 3, {"lef": ("T", 1)}), "did you mean 'left'"),
        (lambda: dh.Array("a", cell(), 3, {"left": "T"}), "an output and an offset"),
        (lambda: run(rod(), 0).array("T", 0), "did you mean 'cell.T'"),
        (lambda: run(rod(), 0, record=["cell[0].T"]).array("cell.T", 0), "was not recorded"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(dh.ModelError, match=message):
        make()
