"""Equations come back as they were written, and hints point the right way."""

import html
import re
from random import Random

import pytest

import devs_hybrid as dh
from devs_hybrid import blocks


def pendulum():
    model = dh.Automaton("p", {"x": "1.5/7", "v": 0}, {"k": "0.3/1.7"}, {"u": (0, "1.1/3")}, {"y": "(x + 1)/0.7"})
    model.location("l", {"x": "v", "v": "u - 9.81/0.35*sin(x)\n  - k*v"}, invariant="-2.5/3 <= x and (v/0.3 < 90)")
    return model.edge("l", "l", "2.2/0.3 < v", {"v": "-v*0.9/1.3"}, {"hit": "v/0.6"})


def test_a_diagram_shows_equations_as_they_were_written():
    dot = html.unescape(dh.diagram(pendulum()).dot)
    for text in ("1.5/7", "0.3/1.7", "[0, 1.1/3]", "(x + 1)/0.7", "u - 9.81/0.35*sin(x) - k*v", "-2.5/3 <= x and"):
        assert text in dot
    assert "2.2/0.3 < v" in dot and "v := -v*0.9/1.3" in dot and "hit(v/0.6)" in dot
    assert "9.81/0.35*in" in dh.diagram(blocks.Expression("e", "9.81/0.35*in")).svg


def test_a_copy_shows_its_own_values():
    model = pendulum()
    assert "k = 2" in dh.diagram(model.copy(values={"k": 2})).dot and "k = 0.3/1.7" in dh.diagram(model).dot
    delay = blocks.Delay("d", "1/3")
    assert (delay.copy(values={"delay": 2}).caption, delay.caption) == ("delay 2", "delay 1/3")


@pytest.mark.parametrize("place", ["flow", "guard", "reset", "output"])
def test_a_breakdown_quotes_the_users_text(place, kernel):
    texts = dict.fromkeys(["flow", "guard", "reset", "output"], "1") | {place: "9.81/0.35*log(c - 5)"}
    model = dh.Automaton("a", {"x": 0, "c": 0}, outputs={"y": texts["output"]}).location(
        "l", {"x": texts["flow"], "c": 1}
    )
    model.location("m").edge("l", "m", f"{texts['guard']} < c", {"x": texts["reset"]})
    with pytest.raises(dh.SimulationError, match=re.escape('"9.81/0.35*log(c - 5)')):
        dh.simulate(model, 2, kernel=kernel)


def test_a_blocked_run_quotes_its_invariant():
    with pytest.warns(dh.RunWarning, match='"x/0.35 <= 9.81"'):
        dh.simulate(dh.Automaton("a", {"x": 0}).location("l", {"x": 1}, "x/0.35 <= 9.81"), 9)


@pytest.mark.parametrize(
    ("flow", "shown"),
    [("9.81/0.35*x*v", "9.81/0.35*x*v"), ("1 - sin(x/0.35)", "1 - sin(x/0.35)"), ("k*x + x^2", "x^2")],
)
@pytest.mark.parametrize("is_wired", [False, True])
def test_an_engine_refuses_in_the_users_words(flow, shown, is_wired):
    model = dh.Automaton("a", {"x": 1, "v": 1}, {"k": 0.3}).location("l", {"x": "v", "v": flow})
    model = dh.Network("n", model["x"] >> blocks.Gain("g")) if is_wired else model
    with pytest.raises(dh.ModelError) as refusal:
        dh.verify(model, "time > 9", engine="star", step=0.1, until=1)
    assert str(refusal.value).split('"')[1].replace("a.", "") == shown


def test_a_fault_that_comes_in_by_a_wire_is_not_blamed_on_the_wire():
    x = blocks.Integrator("x", 1)
    with pytest.raises(dh.ModelError, match=re.escape('"sin(x.out)"')):
        dh.verify(dh.Network("n", x >> blocks.Expression("e", "sin(in)") >> x), "false", "star", step=0.1, until=1)


def test_instrument_and_an_empty_range_quote_the_users_text():
    model = dh.Automaton("a", {"x": 1}).location("l", {"x": "-0.981/0.35*abs(x)"})
    with pytest.raises(dh.ModelError, match=re.escape('kink of "-0.981/0.35*abs(x)"')):
        dh.instrument(model, step=0.01, until=1, bounds={"x": (0, 2)}, scheme="rk4")
    with pytest.raises(dh.ModelError, match=re.escape('"[k/0.35, 1]" is empty')):
        dh.simulate(dh.Automaton("a", {"x": ("k/0.35", 1)}, {"k": 1}).location("l"), 1)


def test_exports_keep_the_arithmetic(tmp_path):
    dh.export_spaceex(pendulum(), tmp_path / "p.xml")
    text = html.unescape((tmp_path / "p.xml").read_text() + (tmp_path / "p.cfg").read_text())
    for part in ("u - 9.81/0.35*sin(x) - k*v", "-2.5/3 <= x", "v/0.3 < 90", "2.2/0.3 < v", "-v*0.9/1.3", "0.3/1.7"):
        assert part in text
    tank = dh.Automaton("tank", {"h": 1}).location("l", {"h": "-0.981/0.35*h"}, "h <= 2.2/0.7")
    dh.export_uppaal(tank, tmp_path / "t.xml", quantum=0.25, bounds={"h": (0, 2)})
    assert "h' = -0.981/0.35*h; h <= 2.2/0.7" in html.unescape((tmp_path / "t.xml").read_text())


@pytest.mark.parametrize("flow", ["-9.81/0.35*sin(x)", "-9.81/0.35*sin(x) - 0.3*v/1.7"])
def test_the_tables_of_a_uppaal_file_are_named_as_written(flow, tmp_path):
    model = dh.Automaton("p", {"x": 1, "v": 0}).location("l", {"x": "v", "v": flow})
    dh.export_uppaal(model, tmp_path / "p.xml", quantum=1, bounds={"x": (-2, 2), "v": (-9, 9)})
    comments = [line for line in (tmp_path / "p.xml").read_text().splitlines() if "by the level of" in line]
    assert comments and all(flow in line for line in comments)


def random_text(draw, depth):
    if not depth:
        return draw.choice(["x", "in", "k", "y", "0.35", "2", "1e-1", "pi", "time"])
    forms = ["{} + {}", "{} - {}", "({})*{}", "{}/(3 + ({})**2)", "sin({}) - {}", "-({})^2*0.1 + {}", "max({}, {})"]
    return draw.choice(forms).format(random_text(draw, depth - 1), random_text(draw, draw.randrange(depth)))


@pytest.mark.parametrize("seed", range(8))
def test_a_network_exported_as_written_means_the_same(seed, tmp_path):
    draw = Random(seed)
    part = dh.Automaton("a", {"x": 0.3}, {"k": "2/7"}, ["in"], {"y": "x - 0.1/3"}).location(
        "l", {"x": random_text(draw, 3)}
    )
    model = dh.Network("n", part["x"] >> blocks.Expression("e", "1 - in/0.7") >> part["in"])
    dh.export_spaceex(model, tmp_path / "n.xml")
    runs = [dh.simulate(each, 0.1, kernel="builtin") for each in (model, dh.load(tmp_path / "n.xml"))]
    (name,) = (name for name in runs[1] if name.endswith("a.x"))
    assert runs[1][name](0.1) == pytest.approx(runs[0]["a.x"](0.1), rel=1e-7)


@pytest.mark.parametrize(
    ("wrong", "hint", "meant"),
    [
        ("math.sin(x) > 0", "write 'sin', with no module", "sin(x) > 0"),
        ("np.arctan(x) > 0", "write 'atan'", "atan(x) > 0"),
        ("Sqrt(x) > 0", "write 'sqrt'", "sqrt(x) > 0"),
        ("math.gamma(x) > 0", "known: abs", "abs(x) > 0"),
        ("x > math.pi", "write 'pi'", "x > pi"),
        ("x > np.e", "write 'exp(1)'", "x > exp(1)"),
        ("x => 2", "should be '>='", "x >= 2"),
        ("x =< 2", "should be '<='", "x <= 2"),
        ("x <> 2", "should be '!='", "x != 2"),
        ("x = 2", "should be '=='", "x == 2"),
    ],
)
def test_hints_lead_to_what_was_meant(wrong, hint, meant):
    model = dh.Automaton("a", {"x": 0})
    with pytest.raises(dh.ModelError, match=re.escape(hint)):
        model.edge("l", "m", wrong)
    model.edge("l", "m", meant)
