"""The timed engine on models whose answers are known in closed form."""

import math
import os
import sys

import pytest

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.analysis.timed import refinement
from devs_hybrid.analysis.timed.abstraction import abstract
from devs_hybrid.analysis.timed.checker import Checker
from devs_hybrid.cli import main


def flowing(state, flow, invariant=None, **more):
    return dh.Automaton("m", state=state, **more).location("run", flow=flow, invariant=invariant)


def reactor(rest):
    return dh.examples.reactor().copy(values={"control.c": rest})


def gears():
    model = flowing({"x": 0}, {"x": 1}).location("fast", flow={"x": 3})
    return model.edge("run", "fast").edge("fast", "run")


def relay(guard):
    model = flowing({"x": 0}, {"x": 1.5}).location("down", flow={"x": "-x"})
    return model.edge("run", "down", guard=guard, urgent=True)


def counter():
    model = flowing({"c": 0, "n": 0}, {"c": 1}, "c <= 1")
    return model.edge("run", "run", guard="c >= 1 and n < 3", reset={"c": 0, "n": "n + 1"})


def halving():
    model = flowing({"x": 0}, {"x": 2}, "x <= 4").location("rest")
    return model.edge("run", "rest", guard="x >= 3", reset={"x": ("-x/2", "-x/4")})


def joint_rates():
    model = dh.Automaton("m", state={"x": 0, "y": 0})
    return model.location("run", rates="x' >= 0 and y' >= 1 and x' + y' <= 3")


def messenger():
    sender = flowing({"x": (1, 2)}, {}).copy("sender").location("done").edge("run", "done", emit={"value": "2*x"})
    keeper = flowing({"y": 0}, {}).copy("keeper").location("full")
    keeper.edge("run", "full", on="value", guard="value >= 3", reset={"y": "value + 1"})
    return dh.Network("n", sender["value"] >> keeper["value"])


def swap():
    """Two receivers of one event, each of which takes the other's value."""
    bell = flowing({}, {}).copy("bell").location("rung").edge("run", "rung", emit="go")
    a, b = (flowing({"v": start}, {}, inputs=["u"]).copy(name) for name, start in (("a", 1), ("b", 2)))
    wires = [bell["go"] >> part.edge("run", "run", on="go", reset={"v": "u"})["go"] for part in (a, b)]
    return dh.Network("n", *wires, a["v"] >> b["u"], b["v"] >> a["u"])


def handshake():
    client = flowing({}, {}).copy("client").location("asked").location("served")
    client.edge("run", "asked", emit="request").edge("asked", "served", on="reply")
    server = flowing({}, {}).copy("server").location("spent").edge("run", "spent", on="request", emit="reply")
    return dh.Network("n", client["request"] >> server["request"], server["reply"] >> client["reply"])


def shoved():
    """One automaton breaks the other's invariant, which must then leave before time goes on."""
    mover = flowing({"x": 0}, {}).copy("mover").edge("run", "run", guard="time >= 1", reset={"x": 5})
    watcher = flowing({"c": 0}, {"c": 1}, "x <= 1", inputs=["x"]).copy("watcher").location("fled", flow={"c": 1})
    return dh.Network("n", mover["x"] >> watcher.edge("run", "fled", guard="x > 1", reset={"c": 0})["x"])


def loop():
    error, plant, limit = blocks.Sum("error", "+-"), blocks.Integrator("plant"), blocks.Saturation("limit")
    return dh.Network("n", blocks.Step("step", at=1, to=3) >> error["in1"], error >> limit >> plant >> error["in2"])


def sampled():
    hold, plant = blocks.SampleHold("hold", period=0.5), blocks.Integrator("plant", 2)
    return dh.Network("n", plant >> blocks.Gain("gain", -1) >> hold, hold["out"] >> plant["in"])


# Each row has a model, a property just beyond what it can reach, one just within, and the options.
PAIRS = {
    "thermostat": (dh.examples.thermostat, "at(off) and T < 60 or T > 70.5", "T <= 60", {"quantum": 0.5}),
    "decay early": (dh.examples.decay, "x <= 5 and time <= 0.68", "x <= 5 and time <= 0.7", {"quantum": 0.1}),
    "decay late": (dh.examples.decay, "x >= 5 and time >= 0.71", "x >= 5 and time >= 0.69", {}),
    "water level": (dh.examples.water_level, "y > 12.3", "y >= 12", {"quantum": 0.25}),
    "cascade": (lambda: flowing({"x": 0, "y": 0}, {"x": "4 - x", "y": "x - 2*y"}), "y >= 2.5", "y >= 1.99", {}),
    "sine": (lambda: flowing({"x": 0.5}, {"x": "sin(x)"}), "x >= 3.3", "x >= 3.14", {}),
    "forced": (lambda: flowing({"x": 0}, {"x": "sin(time) - x"}), "x > 1.5", "x > 0.7", {"quantum": 0.2}),
    "horizon": (lambda: flowing({"x": 1}, {"x": "x"}), "x > 3", "x > 2.7", {"until": 1}),
    "gears fast": (gears, "x > 6.5 and time <= 2", "x > 5.9 and time <= 2", {"until": 3}),
    "gears slow": (gears, "x < 1.5 and time >= 2", "x < 2.1 and time >= 2", {"until": 3}),
    "rate range": (lambda: flowing({"x": 0}, {"x": (-1, 2)}), "x < -2.2", "x < -1.9", {"until": 2}),
    "free input": (lambda: flowing({"x": 0}, {"x": "u - x"}, inputs={"u": (-1, 2)}), "x > 2.3", "x > 1.9", {}),
    "joint rates": (joint_rates, "x > 2.4", "x > 1.9", {"until": 1}),
    "initially": (
        lambda: flowing({"x": (0, 1), "y": (0, 1)}, {}, initially="x + y <= 1"),
        "x > 0.6 and y > 0.6",
        "x > 0.7 and y > 0.25",
        {},
    ),
    "urgent": (lambda: relay("x >= 3"), "x > 3.2", "x >= 3", {}),
    "urgent equality": (lambda: relay("x == 3"), "x > 3.2", "at(down)", {}),
    "urgent clock": (lambda: relay("time > 2 or x > 9"), "at(run) and time > 2", "at(down) and time <= 2", {}),
    "counter": (counter, "n > 3 or n == 3 and time < 3", "n == 3 and time == 3", {}),
    "ranged reset": (halving, "at(rest) and x > -0.5", "x < -1.99", {}),
    "event value": (messenger, "keeper.y > 0.5 and keeper.y < 3.7", "keeper.y > 4.9", {}),
    "one wave": (swap, "a.v == b.v", "a.v == 2 and b.v == 1", {}),
    "handshake": (handshake, "at(client.asked) and at(server.run)", "at(client.served)", {}),
    "broken invariant": (shoved, "mover.x > 1 and time < 1", "at(watcher.fled)", {}),
    "blocks": (loop, "plant.out > 3.3 or plant.out > 1.3 and time < 2", "plant.out > 2.9", {}),
    "sampled": (sampled, "plant.out < -1", "plant.out < 0.1", {"quantum": 0.2, "bounds": {"plant.out": (-2, 3)}}),
}


@pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")
@pytest.mark.parametrize("name", PAIRS)
def test_safe_beyond_the_border_and_unsafe_within(name):
    build, beyond, within, options = PAIRS[name]
    verdict = dh.verify(build(), beyond, "timed", **options)
    assert verdict.status == "safe", verdict
    verdict = dh.verify(build(), within, "timed", **options)
    assert verdict.status == "unsafe", verdict
    again = dh.simulate(verdict.counterexample.model, **verdict.counterexample.options)
    assert again.switches == verdict.counterexample.switches and again.end_time == verdict.counterexample.end_time


def test_the_reactor_on_both_sides_of_its_threshold(tmp_path):
    options = {"engine": "timed", "quantum": 0.25, "bounds": {"plant.x": (500, 560)}}
    assert 37.5 < 10 * math.log(45) < 38.1
    safe, unsafe = dh.verify(reactor(37.5), **options), dh.verify(reactor(38.1), **options)
    assert safe.status == "safe" and safe.details["clocks"] == ["control.y1", "control.y2"]
    assert unsafe.counterexample.switches[-1].target == "alarm"
    unsafe.counterexample.plot(path=tmp_path / "alarm.png")
    assert (tmp_path / "alarm.png").stat().st_size > 1000


def test_a_counterexample_needs_its_start_and_two_switch_times_in_mid_range():
    model = flowing({"x": (0, 4), "y": 0}, {"x": 1}, "x <= 10").location("up", {"y": 1}, "y <= 10").location("end")
    model.edge("run", "up", guard="time >= 1").edge("up", "end")
    unsafe = "at(end) and abs(x - 6.3) < 0.1 and abs(y - 2.2) < 0.1 and time < 5.5"
    run = dh.verify(model, unsafe, "timed", quantum=0.5).counterexample
    assert abs(run["x"](run.end_time) - 6.3) < 0.1 and abs(run["y"](run.end_time) - 2.2) < 0.1 and run.end_time < 5.5


def test_a_strict_guard_fires_at_the_end_of_its_invariant():
    for flow in (1, 2):  # a real clock, and a quantized variable
        model = flowing({"x": 0}, {"x": flow}, "x <= 1").location("out").edge("run", "out", guard="x > 1")
        assert dh.verify(model, "at(out)", "timed").status == "unsafe"


def test_a_free_input_can_jump_over_an_urgent_equality():
    model = flowing({"x": 0}, {"x": 1}, "x <= 5", inputs={"u": (1, 2)}).location("caught")
    model.edge("run", "caught", guard="x == u", urgent=True)
    assert dh.verify(model, "x > 4", "timed", refinements=0).status != "safe"


def test_a_conditional_keeps_the_locations_of_its_input():
    plant = blocks.Integrator("plant")
    model = dh.Network("n", blocks.Ramp("ramp", at=0.5) >> blocks.Comparator("on", level=0.5) >> plant)
    network = abstract(model, "plant.out > 0.5", 0.1, {"plant.out": (-1, 2)}, "ode", 2).network
    assert any(Checker(network).paths())
    assert dh.verify(model, "plant.out > 1.4", "timed", quantum=0.1, until=2).status == "safe"


def test_a_location_left_in_mid_cascade_is_not_called_unreachable():
    assert dh.verify(handshake(), "at(client.asked)", "timed").status != "safe"


def test_refinement_and_its_budget():
    options = {"unsafe": "x <= 5 and time <= 0.68", "engine": "timed", "quantum": 1, "bounds": {"x": (0, 11)}}
    verdict = dh.verify(dh.examples.decay(), **options)
    assert verdict.status == "safe" and verdict.details["quantum"] == {"x": 0.125}
    verdict = dh.verify(dh.examples.decay(), refinements=1, **options)
    assert verdict.status == "unknown" and verdict.counterexample is None and "raise refinements" in verdict.reason
    assert verdict.trace[0] == "t = 0: start (x ~ 10)" and "it may be unsafe (x ~ 5)" in verdict.trace[-1]


def test_a_limit_that_is_never_reached_is_not_unsafe():
    model = flowing({"x": 10}, {"x": "-3*x"})
    assert dh.verify(model, "x <= 0", "timed", refinements=0).status == "unknown"


def test_leaving_the_bounds_is_never_safe(monkeypatch):
    monkeypatch.setattr(refinement, "_ATTEMPTS", 3)
    verdict = dh.verify(flowing({"x": 1}, {"x": "x"}), "x < 0", "timed", quantum=0.5, bounds={"x": (-1, 10)})
    assert verdict.status == "unknown" and "leaves the bounds of x; widen them" in verdict.reason
    model = flowing({"x": 1}, {}).edge("run", "run", reset={"x": "2.5*x"})
    assert dh.verify(model, "x < 0", "timed", quantum=0.5, bounds={"x": (-1, 10)}).status == "unknown"


def test_qss_is_covered_more_tightly_and_is_another_question():
    # QSS1 with a quantum of 1 reaches 5 at 1/10 + ... + 1/6 = 0.6456, and the true solution at 0.6931.
    options = {"engine": "timed", "quantum": 1, "bounds": {"x": (0, 11)}, "covers": "qss"}
    assert dh.verify(dh.examples.decay(), "x <= 5 and time <= 0.64", **options).status == "safe"
    assert dh.verify(dh.examples.decay(), "x <= 5 and time <= 0.65", **options).counterexample.method == "qss1"


@pytest.mark.parametrize(("limit", "value"), [("max_states", 50), ("max_seconds", 0.01)])
def test_limits_give_unknown(limit, value):
    verdict = dh.verify(reactor(30), engine="timed", quantum=0.05, bounds={"plant.x": (500, 560)}, **{limit: value})
    assert verdict.status == "unknown" and f"raise {limit}" in verdict.reason


def test_exit_codes(capsys):
    command = ["verify", "decay", "--engine", "timed", "--quantum", "1", "--bounds", "x=0:11", "--refinements", "0"]
    codes = [main([*command, "--unsafe", unsafe]) for unsafe in ("x > 12", "x < 5", "z < 5", "x < 5 and time < 0.68")]
    assert codes == [0, 1, 2, 3]
    assert "Traceback" not in capsys.readouterr().err


@pytest.fixture
def verifyta(tmp_path, monkeypatch):
    """Installs a stand-in that prints the given streams, provided that it is called as UPPAAL documents."""

    def install(output, errors=""):
        program = tmp_path / "verifyta"
        check = "assert sys.argv[1:4] == ['-s', '-t', '1'] and '<nta>' in open(sys.argv[4]).read()"
        program.write_text(f"#!{sys.executable}\nimport sys\n{check}\nprint({output!r})\nsys.stderr.write({errors!r})")
        program.chmod(0o755)
        monkeypatch.setenv("VERIFYTA", str(program))

    return install


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a script")
def test_verifyta_is_read_from_its_output(verifyta, monkeypatch):
    def ask(unsafe):
        options = {"quantum": 0.5, "bounds": {"T": (55, 75)}, "checker": "verifyta", "refinements": 0}
        return dh.verify(dh.examples.thermostat(), unsafe, "timed", **options)

    yes, no = "\x1b[2K -- Formula is satisfied.\n", "\x1b[2K -- Formula is NOT satisfied.\n"
    verifyta(yes + yes)
    assert "checked by verifyta" in ask("T < 59").reason
    verifyta(no + yes, "Transitions:\n  thermostat.off->thermostat.on { T <= 124 }\n  Monitor.watching->Monitor.unsafe")
    assert ask("at(on) and T < 61 and time < 2.8").status == "unsafe"
    monkeypatch.setattr(refinement, "_ATTEMPTS", 3)
    assert ask("T < 59").trace == ["thermostat off -> on", "it may be unsafe"]
    verifyta(" -- Formula MAY be satisfied.\n" + yes)
    assert ask("T < 59").status == "unknown"
    verifyta(yes, "License does not cover verifier.")
    with pytest.raises(dh.ModelError, match="License does not cover.*has a licence"):
        ask("T < 59")
    verifyta("Licensed to a university\n", "terminate called after throwing an instance of 'std::bad_alloc'")
    assert "ran out of memory" in ask("T < 59").reason
    verifyta("Licensed to a university\n", "syntax error")
    with pytest.raises(dh.ModelError, match="syntax error.*use the built-in checker"):
        ask("T < 59")


def test_a_missing_verifyta_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("VERIFYTA", str(tmp_path / "absent"))
    with pytest.raises(dh.Error, match="absent was not found"):
        dh.verify(dh.examples.thermostat(), engine="timed", checker="verifyta")
