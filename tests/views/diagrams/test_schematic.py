"""The geometry of block diagrams, read back from the SVG and compared with the model."""

import subprocess
import sys

import pytest
from matplotlib.image import imread
from schematic_reader import SVG, Drawing, points, random_diagram
from views_models import loop, rod

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.cli import main
from devs_hybrid.model.system import System


def drawing(model, depth=None):
    return Drawing(dh.diagram(model, "blocks", depth=depth).svg)


def wires_of(model):
    """As the simulator's flattening finds them, with the sign in place of the port of a sum."""
    system = System.__new__(System)  # unchecked, since a drawing may have algebraic loops
    system.model, system.leaves, system.inputs, system.outputs, system._by_path = model, [], {}, {}, {}
    system._collect(model, ())
    return sorted(
        (
            pin.leaf.name,
            pin.port,
            leaf.name,
            leaf.part.signs[int(port[2:]) - 1] if hasattr(leaf.part, "signs") else port,
        )
        for leaf in system.leaves
        for port, pins in leaf.drivers.items()
        for pin in pins
    )


def check(model):
    drawn = drawing(model, depth=9)
    assert list(drawn.faults()) == []
    assert drawn.connections() == wires_of(model)
    return drawn


@pytest.mark.parametrize("name", dh.examples.names())
def test_every_example_is_drawn_cleanly_and_fits_a_screen(name):
    model = dh.examples.get(name)
    check(model)
    assert list(drawing(model, depth=0).faults()) == [] and drawing(model).width < 1450


@pytest.mark.parametrize("seed", range(40))
def test_random_diagrams_are_drawn_cleanly(seed):
    check(random_diagram(seed, seed + 1, reach=(2, 6, 40)[seed % 3]))


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('<polyline points="', '<polyline points="0,0 ', "slanted"),
        ('font-size="12"', 'font-size="60"', "labels overlap"),
        ('<polyline points="', '<polyline points="0,40 900,40 ', "wire in a block"),
    ],
)
def test_the_reader_notices_a_spoilt_drawing(old, new, fault):
    assert fault in {found[0] for found in Drawing(dh.diagram(dh.examples.pid_loop()).svg.replace(old, new)).faults()}


def test_a_loop_runs_straight_from_its_set_point_and_returns_below():
    error, force = blocks.Sum("error", "+-"), blocks.Sum("force")
    forward = error >> blocks.Gain("k") >> force["in1"], force >> blocks.Integrator("x") >> error["in2"]
    drawn = check(dh.Network("n", blocks.Sine("wind") >> force["in2"], *forward, blocks.Step("r") >> error["in1"]))
    xs, ys = zip(*(drawn.nodes[name].centre for name in ("r", "error", "k", "force", "x")), strict=True)
    assert list(xs) == sorted(xs) and len(set(ys)) == 1 and drawn.nodes["wind"].centre[1] < ys[0]
    (back,) = (wire for wire in drawn.wires if wire.get("data-source") == "x.out")
    assert max(y for line in back.iter(f"{SVG}polyline") for _, y in points(line)) > drawn.nodes["x"].box[3]
    assert (xs[1], drawn.nodes["error"].box[3]) in [points(head)[0] for head in back.iter(f"{SVG}polygon")]


def test_a_sensor_of_an_inner_loop_lies_below_the_main_path_and_has_no_result():
    outer, inner = blocks.Sum("outer", "+-"), blocks.Sum("inner", "+-")
    speed, sensor = blocks.Integrator("speed"), blocks.TransferFunction("sensor", [1], [0.1, 1])
    back = speed >> sensor >> inner["in2"], speed >> blocks.Integrator("angle") >> outer["in2"]
    drawn = check(dh.Network("n", *back, blocks.Step("r") >> outer["in1"], outer >> inner["in1"], inner >> speed))
    assert drawn.nodes["sensor"].centre[1] > drawn.nodes["angle"].centre[1] == drawn.nodes["speed"].centre[1]
    heads = {wire.get("data-source"): len(list(wire.iter(f"{SVG}polygon"))) for wire in drawn.wires}
    assert (heads["sensor.out"], heads["angle.out"]) == (1, 2)


def test_blocks_have_their_symbols():
    plant = blocks.TransferFunction("g", [-1, "1/3"], [1e-8, 0, -2.5, 1])
    nodes = check(dh.Network("n", blocks.Step("down", to=-1) >> blocks.Gain("k", "9.81/0.35") >> plant)).nodes
    assert len(points(nodes["k"].outline)) == 3 and "9.81/0.35" in dict(nodes["k"].texts)
    assert list(dict(nodes["g"].texts)) == ["g", "\u2212s + 1/3", "10\u207b\u2078 s\u00b3 \u2212 2.5 s + 1"]
    for to, falls in ((-1, True), (1, False)):
        curve = dh.diagram(blocks.Step("r", to=to)).svg.split('<polyline points="')[1].split('"')[0].split()
        assert (float(curve[0].split(",")[1]) < float(curve[-1].split(",")[1])) == falls


ARGUMENTS = {"Lookup": ([0, 1], [0, 1]), "Lookup2D": ([0, 1], [0, 1], [[0, 1], [2, 3]])}
ARGUMENTS |= {"DiscreteTransferFunction": (1, [1, 1], 1), "DiscreteStateSpace": (1, 1, 1, 0, 1)}


@pytest.mark.parametrize(
    "name", sorted(set(blocks.__all__) - {"Table", "Expression", "TransferFunction", "StateSpace"})
)
def test_every_block_is_drawn_alone(name):
    assert check(getattr(blocks, name)("b", *ARGUMENTS.get(name, ()))).nodes.keys() == {"b"}


def test_events_look_different_from_signals():
    wires = drawing(dh.examples.integrate_and_fire()).wires
    assert [wire.get("data-source") for wire in wires if wire[0].get("stroke-dasharray")] == ["spike.out"]


def test_subsystems_open_to_a_depth():
    site = dh.Network("site", loop()["x.out"] >> blocks.Gain("meter"))
    assert drawing(site, 0).connections() == [("loop", "x.out", "meter", "in")]
    assert drawing(site, 1).nodes.keys() == {"loop.e", "loop.control", "loop.x", "loop.r", "meter"}
    assert "loop.control.k" in check(site).nodes and drawing(site).nodes.keys() == drawing(site, 2).nodes.keys()
    assert [dh.diagram(site, depth=depth).dot.count("Gain") for depth in (0, 1, 2, None)] == [1, 1, 2, 2]
    many = dh.Network("many", *(loop().copy(f"loop{index}") for index in range(6)))
    assert len(drawing(many).nodes) == 6 and len(check(many).nodes) == 24


def test_wiring_that_cannot_run_is_still_drawn():
    a, b = blocks.Gain("a"), blocks.Sum("b")
    check(dh.Network("ring", a >> b["in1"], b >> a, b >> b["in2"], blocks.Step("r") >> a, a >> b["in2"]))
    assert drawing(dh.Network("n", dh.Automaton("half"))).nodes.keys() == {"half"}


def test_fifty_cells_are_drawn_in_rows():
    drawn = check(rod(50))
    assert drawn.width < 1600 and drawn.height < 900


def test_the_same_model_gives_the_same_drawing_in_every_process(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    code = "import devs_hybrid as dh; print(ascii(dh.diagram(dh.examples.multi_hop(), depth=1).svg))"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert other.strip() == ascii(dh.diagram(dh.examples.multi_hop(), depth=1).svg)


@pytest.mark.parametrize("view", ["blocks", "automaton", "devs"])
def test_pdf_is_written(view, tmp_path):
    assert main(["draw", "reactor", "--view", view, "-o", str(tmp_path / "notes.pdf")]) == 0
    assert (tmp_path / "notes.pdf").read_bytes().startswith(b"%PDF")


def test_the_png_is_the_svg_at_twice_the_size(tmp_path):
    assert main(["draw", "networked_cruise", "--depth", "0", "-o", str(tmp_path / "a.png")]) == 0
    picture, drawn = imread(tmp_path / "a.png"), drawing(dh.examples.networked_cruise(), 0)
    assert picture.shape[:2] == pytest.approx((2 * drawn.height, 2 * drawn.width), abs=1) and picture.std() > 0.01
