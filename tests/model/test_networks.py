"""Wiring blocks: nesting, copies, parameters, errors, and what analyses make of them."""

import re

import numpy as np
import pytest

import devs_hybrid as dh
from devs_hybrid import blocks as b
from devs_hybrid.analysis.resolved import Resolved

T = np.linspace(0.01, 2.99, 50)


def lag(name="lag"):
    error, x = b.Sum("e", signs="+-"), b.Integrator("x")
    return dh.Network(name, error >> b.Gain("k") >> x >> error["in2"], inputs={"in": error["in1"]}, outputs={"out": x})


def test_copies_of_a_network_are_independent(kernel):
    first = lag()
    model = dh.Network("n", b.Step("r") >> first >> first.copy("fast", {"k.gain": 2}))
    run = dh.simulate(model, 3, kernel=kernel)
    assert run["lag.out"](T) == pytest.approx(1 - np.exp(-T), abs=1e-10)
    assert run["fast.x.out"](T) == pytest.approx((1 - np.exp(-T)) ** 2, abs=1e-10)


def test_ports_lead_through_several_levels(kernel):
    delay, rounding = b.Delay("d", 0.5), b.Quantizer("q", 0.5)
    inner = dh.Network("inner", inputs={"in": [delay, rounding]}, outputs={"late": delay, "round": rounding})
    middle = dh.Network("middle", inputs={"u": inner}, outputs={"y": inner["late"]})
    run = dh.simulate(dh.Network("n", b.Ramp("r") >> middle >> b.Integrator("x")), 3, kernel=kernel)
    assert run["x.out"](T) == pytest.approx(np.maximum(T - 0.5, 0) ** 2 / 2)
    assert run["middle.inner.round"](T) == pytest.approx(np.round(2 * T) / 2)


def test_deep_nesting_with_several_ports():
    total = b.Sum("e", signs="+-")
    box = dh.Network("box", inputs={"a": total["in1"], "b": total["in2"]}, outputs={"out": total})
    for _ in range(45):
        box = dh.Network("box", inputs={"a": box["b"], "b": box["a"]}, outputs={"out": box})
    model = dh.Network("n", b.Constant("one", 1) >> box["a"], b.Constant("five", 5) >> box["b"])
    assert dh.simulate(model, 1, kernel="builtin")["box.out"](1) == 4


def test_a_network_may_feed_itself(kernel):
    loop = lag().copy(values={"x.initial": 1, "k.gain": 1})
    run = dh.simulate(dh.Network("n", loop >> loop), 3, kernel=kernel)
    assert run["lag.out"](T) == pytest.approx(1)


def test_blocks_mix_with_automata(kernel):
    tank = dh.Automaton("tank", state={"h": 0}, inputs=["inflow"]).location("fill", flow={"h": "inflow"})
    tank.edge("fill", "fill", guard="h >= 1", reset={"h": 0}, emit="tip")
    total = b.Integrator("tips", reset="out + 1")
    model = dh.Network(
        "n", b.Ramp("rain", slope=2) >> tank, tank["tip"] >> total["reset"], b.Constant("no", 0) >> total
    )
    assert dh.simulate(model, 3, kernel=kernel)["tips.out"](T) == pytest.approx(np.floor(T**2))


def test_parameters_can_be_set_and_are_checked_again():
    model = dh.Network("n", b.Step("r", at=1) >> b.Delay("d", 1) >> b.TransferFunction("y", [1], [1, 1]))
    run = dh.simulate(model.copy(values={"r.at": 0.25, "d.delay": "1/4", "y.a0": 2}), 3)
    assert run["y.out"](T) == pytest.approx((1 - np.exp(-2 * np.maximum(T - 0.5, 0))) / 2)
    assert dh.simulate(model, 3)["y.out"](2) == 0
    for name, value, need in (("r.at", -1, "at >= 0"), ("d.delay", 0, "delay > 0"), ("y.a1", 0, "a1 != 0")):
        with pytest.raises(dh.ModelError, match=need):
            model.copy(values={name: value})


def test_a_quantizer_cannot_be_in_an_algebraic_loop():
    def loop(path):
        return dh.Network("n", b.Step("r") >> total["in1"], total >> path >> total["in2"])

    total = b.Sum("e", signs="+-")
    with pytest.raises(dh.ModelError, match=r"k\.out is in an algebraic loop.*an integrator"):
        dh.simulate(loop(b.Quantizer("k")), 1)
    assert dh.simulate(loop(b.Quantizer("k", step=0.1) >> b.Integrator("x")), 0.04)["x.out"](0.04) == pytest.approx(
        0.04
    )


def test_an_algebraic_loop_is_found_through_networks():
    gain = b.Gain("k")
    box = dh.Network("box", inputs={"in": gain}, outputs={"out": gain})
    with pytest.raises(dh.SimulationError, match=r"algebraic loop .*box\.k\.out.*"):
        dh.simulate(dh.Network("n", box >> box.copy("other") >> box), 1)


@pytest.mark.parametrize("block", [b.Gain("k"), b.Delay("k")], ids=repr)
def test_loose_inputs_and_double_drivers_name_their_ports(block):
    with pytest.raises(dh.ModelError, match=r"k\.in is not wired"):
        dh.simulate(dh.Network("n", block), 1)
    with pytest.raises(dh.ModelError, match=r"k\.in is driven by r\.out and s\.out"):
        dh.simulate(dh.Network("n", b.Step("r") >> block, b.Sine("s") >> block), 1)


def test_the_inputs_of_a_nested_network_are_checked_too():
    box = lag()
    with pytest.raises(dh.ModelError, match=r"lag\.e\.in1 is not wired"):
        dh.simulate(dh.Network("n", box), 1)
    with pytest.raises(dh.ModelError, match=r"lag\.e\.in2 is driven by lag\.x\.out and r\.out"):
        dh.simulate(dh.Network("n", (r := b.Step("r")) >> box, r >> box["e.in2"]), 1)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: b.Step("r") >> b.Sum("e"), "cannot choose among the inputs in1, in2"),
        (lambda: b.Gain("k") >> b.Step("r"), "r: it has no input"),
        (lambda: dh.Network("n", b.CrossingDetector("c") >> b.Gain("k")), "the event c.out cannot drive the signal"),
        (lambda: b.Gain("k", gain="fast"), "k, parameter gain: unknown name 'fast'"),
        (lambda: b.Gain("k", gain=None), "k, parameter gain: expected"),
        (lambda: b.Gain("k", gain=float("nan")), "NaN"),
        (lambda: b.Delay("d", delay=float("inf")), "d, parameter delay"),
        (lambda: b.Sum("e", signs="+*"), "e, signs: expected one '+' or '-'"),
        (lambda: b.Product("p", signs=2), "p, signs"),
        (lambda: b.Square("s", frequency=0), "needs frequency > 0, but has frequency = 0"),
        (lambda: b.Square("s", duty=50), "needs 0 <= duty <= 1"),
        (lambda: b.Pulse("p", width=2, period=1), "needs width < period"),
        (lambda: b.Hysteresis("h", 1, 1), "needs lower < upper"),
        (lambda: b.Hysteresis("h", start="on"), "'low' or 'high'"),
        (lambda: b.Saturation("s", 2, 1), "needs lower <= upper"),
        (lambda: b.CrossingDetector("c", direction="rise"), "did you mean 'rising'"),
        (lambda: b.Expression("e", "__import__('os')"), "e, expression"),
        (lambda: b.TransferFunction("t", [1, 0, 0], [1, 1]), "degree 2 and the denominator only 1"),
        (lambda: b.TransferFunction("t", [1], [0]), "needs a0 != 0"),
        (lambda: b.TransferFunction("t", [], [1]), "t, numerator"),
        (lambda: b.TransferFunction("t", np.ones((2, 2)), [1, 1]), "t, numerator"),
        (lambda: b.StateSpace("s", [[1, 2]], [1], [1]), "A is 1 by 2, but must be 1 by 1"),
        (lambda: b.StateSpace("s", [[1, 2], [3]], [1], [1]), "s, A: its rows differ"),
        (lambda: b.StateSpace("s", np.eye(2), [1, 0], [1, 0], initial=[1]), "initial has 1 entries"),
        (lambda: b.Noise("n", seed=1.5), "seed must be an integer"),
        (lambda: b.Table("t", [0, 2, 1], [1, 2, 3]), "fall from 2 to 1 at index 2"),
        (lambda: b.Table("t", [0, 1], [1]), "2 times and 1 values"),
        (lambda: b.Table("t", [0, 1], [1, None]), "t, values"),
        (lambda: b.Table("t", [], []), "t, times"),
        (lambda: b.Table("t", "speed.csv", "v"), "Table.from_csv"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(dh.ModelError, match=re.escape(message)):
        make()


ARGUMENTS = {"Table": ([0], [1]), "Expression": ("in",), "TransferFunction": (1, [1, 1]), "StateSpace": (1, 1, 1)}
ARGUMENTS |= {"Lookup": ([0, 1], [0, 1]), "Lookup2D": ([0, 1], [0, 1], [[0, 1], [2, 3]])}
ARGUMENTS |= {"DiscreteTransferFunction": (1, [1, 1], 1), "DiscreteStateSpace": (1, 1, 1, 0, 1)}


@pytest.mark.parametrize("name", ["a<b", 'a"b', "</script>", "a\nb", "", None])
def test_hostile_names_are_refused(name):
    for kind in b.__all__:
        with pytest.raises(dh.ModelError, match="cannot be a name"):
            getattr(b, kind)(name, *ARGUMENTS.get(kind, ()))
        with pytest.raises(dh.ModelError, match="cannot be a name"):
            getattr(b, kind)("fine", *ARGUMENTS.get(kind, ())).copy(name or "<")
    with pytest.raises(dh.ModelError, match="cannot be a name"):
        b.Expression("e", "1", params={name: 1})
    with pytest.raises(dh.ModelError, match="cannot be a name"):
        dh.Network("n", outputs={name: b.Step("r")})


@pytest.mark.parametrize("kind", b.__all__)
def test_analyses_read_a_block_or_refuse_it_by_name(kind):
    block, source = getattr(b, kind)("y", *ARGUMENTS.get(kind, ())), b.Step("r")
    model = dh.Network("n", block, *(source >> block[p] for p, k in block.input_ports().items() if k == "signal"))
    assert isinstance(block.caption, str)
    if kind == "Lookup2D":
        with pytest.raises(dh.ModelError, match="y: the export cannot follow"):
            Resolved(model, "the export")
    elif not isinstance(block, dh.Automaton):
        with pytest.raises(dh.ModelError, match=f"y: the export cannot see inside a {kind}"):
            Resolved(model, "the export")
    else:
        assert Resolved(model, "the export").processes[0].name == "y"


@pytest.mark.parametrize(
    "example, reachable",
    [
        ("pid_loop", "plant.out > 1.1"),
        ("relay_loop", "room.out > 20.9"),
        ("sampled_controller", "plant.out > 1.4"),
        ("saturated_servo", "angle.out < -0.9"),
    ],
)
def test_diagrams_verify(example, reachable):
    pytest.importorskip("highspy")
    model = dh.examples.get(example)
    assert dh.verify(model, unsafe=model.defaults["unsafe"]).status == "safe"
    assert dh.verify(model, unsafe=reachable).status == "unsafe"


def test_a_relay_loop_is_bounded_for_all_time():
    pytest.importorskip("ppl")
    x = b.Integrator("x")
    model = dh.Network("n", x >> b.Hysteresis("relay", low=1, high=-1) >> x)
    assert dh.verify(model, unsafe="x.out > 1", engine="polyhedra").status == "safe"
    assert dh.verify(model, unsafe="x.out <= -1", engine="polyhedra").status == "unsafe"


def test_a_diagram_exports(tmp_path):
    model = dh.examples.get("relay_loop")
    options = {"quantum": 0.25, "bounds": {"room.x1": (15, 25)}, "unsafe": model.defaults["unsafe"]}
    dh.export_uppaal(model, tmp_path / "relay.xml", **options)
    assert "relay" in (tmp_path / "relay.xml").read_text(encoding="utf-8")
    assert dh.verify(model, engine="timed", **options).status == "safe"
    with pytest.raises(dh.ModelError, match="past: .* cannot see inside a Delay"):
        dh.export_uppaal(dh.examples.get("delay_loop"), tmp_path / "delay.xml")


def test_captions_follow_the_parameters():
    assert b.Gain("k", 2).copy(values={"gain": 0.5}).caption == "0.5"
    assert b.TransferFunction("t", [2], [1, 0, -3]).caption == "2 / (s^2 - 3)"
