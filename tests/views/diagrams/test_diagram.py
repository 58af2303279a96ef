import json
import random
import re
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pygraphviz
import pytest
from defusedxml import ElementTree
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from schematic_reader import Drawing, around, meeting
from views_models import HOSTILE, hostile, loop, queue, rod, untraced

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.analysis.verdict import Verdict
from devs_hybrid.cli import main
from devs_hybrid.views.diagrams import dot
from devs_hybrid.views.diagrams.diagram import VIEWS

SVG = "{http://www.w3.org/2000/svg}"


def words(element):
    return " ".join(text.text for text in element.iter(f"{SVG}text"))


def drawn(diagram):
    """The text of each box, and each arrow as the first words of its two boxes and its own text."""
    groups = {group.get("id"): group for group in ElementTree.fromstring(diagram.svg).iter(f"{SVG}g")}
    boxes = {key: words(group) for key, group in groups.items() if group.get("class") == "node"}
    arrows = set()
    lines = re.findall(r'^ *(\w+) -> (\w+) \[id="(\w+)"(.*)', diagram.dot, re.MULTILINE)
    for index, (*ends, key, style) in enumerate(lines):
        ends = ends[::-1] if 'dir="back"' in style else ends
        if key.endswith("_1"):  # the second half of an arrow that runs through its label
            key, ends[0] = ends[0], next(end for end in lines[index - 1][:2] if end != ends[0])
        if not key.endswith("_0"):
            arrows.add((*(boxes[end].partition(" ")[0] for end in ends), words(groups[key])))
    return set(boxes.values()), arrows


def in_dot(model):
    """The same for the block view, as Graphviz draws its DOT."""
    dot = dh.diagram(model).dot
    return drawn(SimpleNamespace(dot=dot, svg=pygraphviz.AGraph(string=dot).draw(format="svg", prog="dot")))


def test_the_automaton_view_shows_all_that_was_declared():
    model = dh.Automaton("a", {"x": (0, 1), "y": 2}, {"k": 0.5}, {"u": (-1, 1)}, {"z": "2*x"}, initially="x < y")
    model.location("p", flow={"x": (1, 2), "y": "u"}, invariant="x <= 3", labels=["busy"])
    model.location("q", rates="x' + y' <= 1", outputs={"z": 0})
    model.edge("p", "q", guard="x > 1", reset={"x": (0, "k")}, emit={"go": "y"}, urgent=True)
    model.edge("q", "p", on="back", call=print)
    boxes, arrows = drawn(dh.diagram(model))
    assert boxes == {"", "p busy x' in [1, 2] y' = u z = 2*x x <= 3", "q x' + y' <= 1 z = 0"}
    assert arrows == {
        ("", "p", "x := [0, 1] y := 2 x < y"),
        ("p", "q", "urgent x > 1 x := [0, k] emit go(y)"),
        ("q", "p", "on back call print"),
    }
    assert "a k = 0.5 input u in [-1, 1]" in words(ElementTree.fromstring(dh.diagram(model).svg))


def test_the_dot_of_the_block_view_follows_the_wires_through_nested_ports():
    boxes, arrows = in_dot(loop())
    assert any(box.startswith("k Gain") and "2" in box for box in boxes)
    unlabelled = {("e", "error", ""), ("error", "k", ""), ("k", "u", ""), ("u", "x", "")}
    assert arrows == {("r", "e", "in1"), ("x", "e", "in2"), *unlabelled}


def test_wires_by_path_and_events_are_drawn():
    reactor, log = dh.examples.reactor(), dh.Automaton("log", inputs=["heat"]).location("on")
    _, arrows = in_dot(dh.Network("site", reactor["plant.x"] >> log["heat"]))
    events = ("control", "plant", "add2 remove2 add1 remove1")
    assert arrows == {("plant", "log", "x -> heat"), ("plant", "control", "x"), events}


def test_a_diagram_that_cannot_run_is_still_drawn():
    a, b = blocks.Gain("a"), blocks.Sum("b")
    assert in_dot(dh.Network("ring", a >> b["in1"], b >> a))[1] == {("a", "b", "in1"), ("b", "a", "")}
    assert "function(out)" in drawn(dh.diagram(b, "devs"))[0]


@pytest.mark.parametrize("method", ["qss2", "dqss"])
def test_the_devs_view_has_the_atomic_models_of_the_run(method):
    model = dh.examples.thermostat()
    boxes, _ = drawn(dh.diagram(model, "devs", method=method))
    assert boxes == set(dh.simulate(model, 0.1, method=method).transitions)


def test_the_devs_view_couples_only_what_is_read():
    _, arrows = drawn(dh.diagram(dh.examples.ball(), "devs"))
    assert ("integrator(v)", "integrator(h)", "q(v)") in arrows
    assert ("supervisor", "integrator(v)", "set(v)") in arrows
    assert ("integrator(h)", "integrator(v)") not in {arrow[:2] for arrow in arrows}


def test_the_devs_view_of_a_large_model_is_closed_and_bundled():
    boxes, arrows = drawn(dh.diagram(dh.examples.reactor(), "devs"))
    counts = Counter(path.partition(".")[0] for path in dh.simulate(dh.examples.reactor(), 0.1).transitions)
    assert boxes == {f"{name} {count} atomics" for name, count in counts.items()}
    assert arrows == {("plant", "control", "x"), ("control", "plant", "add2, remove2, add1, remove1")}
    assert "integrator(x)" in drawn(dh.diagram(dh.examples.reactor(), "devs", depth=1))[0]


def test_a_long_devs_view_is_drawn_in_rows_with_the_arrows_of_its_dot():
    diagram = dh.diagram(rod(21), "devs")
    drawing = Drawing(diagram.svg)
    assert drawing.width < 1500 and list(drawing.faults()) == []
    neighbours = {(f"cell{i}", f"cell{j}") for i in range(21) for j in range(21) if abs(i - j) == 1}
    assert {arrow[::2] for arrow in drawing.connections()} == {("heat", "cell0"), *neighbours}
    assert {arrow[:2] for arrow in drawn(diagram)[1]} == {("heat", "cell0"), *neighbours}


def test_labels_of_parallel_edges_lie_on_their_edges():
    model = dh.Automaton("a", {"x": 0}).location("p").location("q")
    edges = [("p", "q", "x > 1"), ("p", "q", "x > 2"), ("q", "p", "x > 3"), ("q", "q", "x > 4"), ("q", "q", "x > 5")]
    for edge in edges:
        model.edge(*edge)
    assert drawn(dh.diagram(model))[1] == {("", "p", "x := 0"), *edges}
    graph = pygraphviz.AGraph(string=dh.diagram(model).dot)
    assert [graph.degree(node) for node in graph if "&gt;" in node.attr["label"]] == [2] * 5


@pytest.mark.parametrize("name", dh.examples.names())
def test_every_example_is_drawn_in_every_view(name):
    model = dh.examples.get(name)
    for view in VIEWS:
        assert 'class="node"' in dh.diagram(model, view).svg


@pytest.mark.parametrize("view", ["automaton", "devs"])
@pytest.mark.parametrize("name", dh.examples.names())
def test_graphviz_draws_every_example_cleanly(name, view):
    layout = json.loads(pygraphviz.AGraph(string=dh.diagram(dh.examples.get(name), view).dot).draw(None, "json", "dot"))
    nodes = {node["_gvid"]: node for node in layout["objects"] if "pos" in node}
    bodies = []
    for node in nodes.values():
        centre, half = np.array(node["pos"].split(","), float), 36 * np.array([node["width"], node["height"]], float)
        bodies.append([*(centre - half), *(centre + half)])
    labels = [
        (op["pt"][0], op["pt"][1], op["pt"][0] + op["width"], op["pt"][1] + 8)
        for edge in layout["edges"]
        for op in edge.get("_ldraw_", ())
        if op["op"] == "T"
    ]
    boxes = bodies + labels
    assert [(boxes[i], boxes[j]) for i, j in meeting(boxes, boxes) if i < j] == []
    frames = [np.array(frame["bb"].split(","), float) for frame in layout["objects"] if "bb" in frame]
    assert all(any(frame[0] <= box[0] and box[2] <= frame[2] for frame in frames) for box in labels)
    for edge in layout["edges"]:
        (knots,) = (np.array(op["points"]) for op in edge["_draw_"] if op["op"] == "b")
        t = np.linspace(0, 1, 20)[:, None]
        weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
        curve = np.vstack([weights @ knots[start : start + 4] for start in range(0, len(knots) - 1, 3)])
        ends = [list(nodes).index(edge[end]) for end in ("tail", "head")]
        assert {j for _, j in meeting(np.hstack([curve, curve]), bodies, 3)} <= set(ends)
        # A curve stops short of its box by the length of the arrowhead.
        assert all(meeting([around([curve[k]])], [bodies[end]], -15) for k, end in zip((0, -1), ends, strict=True))


def test_saving_in_each_format_is_silent(tmp_path, capfd):
    drawing = dh.diagram(dh.examples.ball())
    for suffix in ("svg", "PNG", "dot"):
        drawing.save(tmp_path / f"b\u00e4ll.{suffix}")
    assert "v := -a*v" in words(ElementTree.parse(tmp_path / "b\u00e4ll.svg").getroot())
    assert imread(tmp_path / "b\u00e4ll.PNG", format="png").std() > 0.01
    assert pygraphviz.AGraph(string=(tmp_path / "b\u00e4ll.dot").read_text()).number_of_edges() == 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda ball: dh.diagram(ball, "block"), "did you mean 'blocks'"),
        (lambda ball: dh.diagram(ball, veiw="devs"), "did you mean 'view'"),
        (lambda ball: dh.diagram(ball, method="qss1"), "only the view 'devs'"),
        (lambda ball: dh.diagram(ball, depth=1), "only the views 'blocks' and 'devs'"),
        (lambda ball: dh.diagram(ball, "blocks", depth=-1), "depth counts"),
        (lambda ball: dh.diagram("ball"), "expected an Automaton"),
        (lambda ball: dh.diagram(queue(), "automaton"), "more than 1,000 states; internal .* keeps changing 'count'"),
        (lambda ball: dh.diagram(dh.blocks.Delay("late", 1), "automaton"), "holds no automaton"),
        (lambda ball: dh.diagram(ball.edge("fall", "fell")), "unknown location 'fell'"),
        (lambda ball: dh.diagram(ball).save("ball.gif"), ".svg, .png or .dot"),
        (lambda ball: dh.diagram(ball).save("missing/ball.svg"), "cannot write"),
    ],
)
def test_mistakes_are_named(attempt, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dh.ModelError, match=message):
        attempt(dh.examples.ball())
    assert not list(tmp_path.iterdir())


def test_without_pygraphviz_only_dot_is_written(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    drawing = dh.diagram(dh.examples.ball())
    assert "fall" in drawing.dot
    with pytest.raises(dh.Error, match="needs pygraphviz"):
        _ = drawing.svg


def test_a_large_model_is_written_but_not_laid_out(tmp_path, monkeypatch):
    model = blocks.Gain("g")
    for _ in range(10):
        model = dh.Network("pair", model.copy("a"), dh.Network("b", model))
    with pytest.raises(dh.ModelError, match="over 2,000 boxes and arrows.*depth=, or save it as .dot"):
        dh.diagram(model, depth=20).save(tmp_path / "big.svg")
    assert "image/svg+xml" in model._repr_mimebundle_()
    assert "not drawn" in rod(1000)._repr_mimebundle_()["text/plain"]
    assert dh.diagram(model).dot.count("Gain") == 1024
    monkeypatch.setattr(dot, "MOST_WRITTEN", 500)
    with pytest.raises(dh.ModelError, match="at most 500"):
        dh.diagram(model)


def test_a_tangle_is_laid_out_with_all_its_arrows():
    model, draw = dh.Automaton("tangle", state={"x": 0}), random.Random(1)
    for index in range(70):
        model.location(f"l{index}")
    for index in range(250):
        model.edge(f"l{draw.randrange(70)}", f"l{draw.randrange(70)}", on=f"e{index}")
    assert len(drawn(dh.diagram(model))[1]) == 251


def test_long_labels_are_cut():
    names = [f"x{index}" for index in range(100)]
    model = dh.Automaton("wide", dict.fromkeys(names, 0)).location("a", flow=dict.fromkeys(names, "+".join(names)))
    box = max(drawn(dh.diagram(model))[0], key=len)
    assert box.endswith("... and 89 more") and len(box) < 3000


@pytest.mark.parametrize("name", ["a<b", 'a"b', "</script>", "a&b", "a\nb", "a\\N"])
def test_hostile_names_are_refused_when_declared(name):
    ball = dh.examples.ball()
    for declare in (
        lambda: dh.Automaton(name),
        lambda: dh.Automaton("a", state={name: 0}),
        lambda: dh.Automaton("a", params={name: 0}),
        lambda: dh.Automaton("a", inputs=[name]),
        lambda: dh.Automaton("a", outputs={name: 0}),
        lambda: ball.copy(name),
        lambda: ball.location(name),
        lambda: ball.edge("fall", "fall", emit=name),
        lambda: ball.edge("fall", "fall", on=name),
        lambda: dh.Network(name, ball),
        lambda: dh.Network("n", ball, outputs={name: ball["h"]}),
        lambda: blocks.Gain(name),
        lambda: dh.Discrete(dh.Atomic(name)),
        lambda: dh.Discrete(dh.Atomic("a"), outputs=[name]),
    ):
        with pytest.raises(dh.ModelError, match="cannot be a name"):
            declare()


@pytest.mark.parametrize("view", ["automaton", "blocks"])
def test_hostile_text_stays_text(view):
    tree = ElementTree.fromstring(dh.diagram(hostile(), view).svg)
    assert HOSTILE.replace(" ", "") in words(tree).replace(" ", "")
    assert {element.tag.removeprefix(SVG) for element in tree.iter()} <= {
        "svg",
        "g",
        "text",
        "path",
        "polygon",
        "ellipse",
        "polyline",
    }


PIECES = [*"<>\"'&\\;#{}[]%$ \u00e9\u6c34", "&lt;", "&#60;", "&amp;", "\\N", "\\G", "\\n", "\\l", "-->", "<br/>", "x"]


@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_is_drawn_as_itself(text):
    model = dh.Automaton("a").location("p", labels=[f"({text})"])
    assert "".join(f"p({text})".split()) in {"".join(box.split()) for box in drawn(dh.diagram(model))[0]}


def test_the_command_draws(tmp_path, capsys):
    assert main(["draw", "reactor", "--view", "automaton", "--set", "control.c=41", "-o", str(tmp_path / "r.svg")]) == 0
    assert "c = 41" in (tmp_path / "r.svg").read_text()
    assert main(["draw", "ball", "--view", "devs"]) == 0
    assert pygraphviz.AGraph(string=capsys.readouterr().out).number_of_nodes() == 5
    assert main(["draw", "ball", "-o", str(tmp_path / "ball.txt")]) == 2
    assert ".svg, .png or .dot" in capsys.readouterr().err


def test_models_and_diagrams_display_themselves():
    ball = dh.examples.ball()
    assert ball._repr_mimebundle_()["image/svg+xml"] == dh.diagram(ball)._repr_mimebundle_()["image/svg+xml"]
    assert "it has no location" in dh.Automaton("half")._repr_mimebundle_()["text/plain"]


def test_runs_display_themselves_without_a_stray_figure():
    from matplotlib import pyplot

    figures = pyplot.get_fignums()
    page = dh.simulate(dh.examples.thermostat(), 3)._repr_mimebundle_()["text/html"]
    assert "data:image/png;base64," in page and "off -&gt; on at t = 2" in page
    assert pyplot.get_fignums() == figures
    assert "finished" in dh.simulate(queue(), 2)._repr_mimebundle_()["text/html"]


def test_verdicts_display_themselves_as_text():
    run = untraced(dh.simulate(dh.examples.thermostat(), 3))
    run.reason = HOSTILE
    page = Verdict("unsafe", "star", "T < 63", HOSTILE, run, [HOSTILE], {HOSTILE: 1})._repr_mimebundle_()["text/html"]
    assert "T &lt; 63" in page and page.count("&lt;/script&gt;") == 4 and page.count("<img") == 1
