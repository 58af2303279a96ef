"""Hand-written atomic models and Python functions among automata."""

import math
import re
import threading

import numpy as np
import pytest

import devs_hybrid as dh
from devs_hybrid import blocks as b
from devs_hybrid.analysis.resolved import Resolved


class Script(dh.Atomic):
    """Sends each of its (delay, bag) in turn, and logs every transition."""

    def __init__(self, name, *plan):
        super().__init__(name)
        self.plan, self.log, self.spent = list(plan), [], 0.0

    def time_advance(self):
        return self.plan[0][0] - self.spent if self.plan else math.inf

    def output(self):
        return self.plan[0][1]

    def internal(self):
        self.log.append((self.now, "internal"))
        self.plan, self.spent = self.plan[1:], 0.0

    def external(self, elapsed, bag):
        self.log.append((self.now, elapsed, dict(bag)))
        self.spent += elapsed


class Echo(dh.Atomic):
    """Answers each message on "in" at once, with `function` of it."""

    def __init__(self, name, function=lambda value: value):
        super().__init__(name)
        self.function, self.answers = function, []

    def time_advance(self):
        return 0 if self.answers else math.inf

    def output(self):
        return {"out": self.answers}

    def internal(self):
        self.answers = []

    def external(self, elapsed, bag):
        self.answers = [self.function(value) for value in bag["in"]]


def ticker(name="ticker", period=1):
    model = dh.Automaton(name, state={"c": 0}).location("run", flow={"c": 1}, invariant=f"c <= {period}")
    return model.edge("run", "run", guard=f"c >= {period}", reset={"c": 0}, emit={"tick": "time"})


def adder():
    return dh.Automaton("adder", state={"sum": 0}).location("l").edge("l", "l", on="add", reset={"sum": "sum + add"})


def test_it_sees_model_time_and_plain_values(kernel):
    model = dh.Network("n", ticker(period=0.5)["tick"] >> Script("log")["seen"])
    log = dh.simulate(model, 1.2, kernel=kernel).discrete["log"].log
    assert log == [(0.5, 0.5, {"seen": [0.5]}), (1.0, 0.5, {"seen": [1.0]})]


def test_its_events_reach_edges_and_its_values_reach_flows(kernel):
    part = Script("s", (1, {"add": [2, 3], "rate": [4]}), (1, {"rate": [7, -1]}))
    run = dh.simulate(dh.Network("n", part["add"] >> adder(), part["rate"] >> b.Integrator("x")), 3, kernel=kernel)
    assert [switch.time for switch in run.switches] == [1, 1]
    assert run["adder.sum"](3) == 5
    assert run["s.rate"]([0.5, 1, 2]).tolist() == [0, 4, -1]
    assert run["x.out"](3) == pytest.approx(3)


def test_a_held_value_enables_a_guard_and_can_be_set(kernel):
    part = dh.Discrete(Script("s", (2, {"u": [5]})), holds={"u": -3})
    model = dh.Network("n", part >> b.Hysteresis("h"))
    assert [s.time for s in dh.simulate(model, 3, kernel=kernel).switches] == [2]
    assert [s.time for s in dh.simulate(model.copy(values={"s.u": 4}), 3, kernel=kernel).switches] == [0]


def test_it_hears_each_jump_of_a_signal_once(kernel):
    chain = b.Square("u") >> b.Gain("k", 2) >> b.Saturation("limit") >> Script("log")
    log = dh.simulate(dh.Network("n", chain), 1.2, kernel=kernel).discrete["log"].log
    assert log == [(0, 0, {"in": [1]}), (0.5, 0.5, {"in": [-1]}), (1, 0.5, {"in": [1]})]


def test_an_event_comes_in_one_bag_with_the_reset_of_its_edge(kernel):
    hold, log = b.SampleHold("hold", 1), Script("log")
    model = dh.Network("n", b.Ramp("r") >> hold >> log["value"], hold["sample"] >> log["sample"])
    assert dh.simulate(model, 1.5, kernel=kernel).discrete["log"].log[-1] == (1, 1, {"sample": [1], "value": [1]})


def test_a_sampled_loop(kernel):
    x, hold, control = b.Integrator("x", 1), b.SampleHold("hold", 0.1), Echo("control", lambda value: -5 * value)
    run = dh.simulate(dh.Network("n", x >> hold, hold["sample"] >> control >> x), 1, kernel=kernel)
    assert run["x.out"](np.arange(11) / 10) == pytest.approx(0.5 ** np.arange(11))


def test_its_answer_comes_before_an_invariant_blocks(kernel):
    tank = dh.Automaton("tank", state={"h": 0}).location("fill", flow={"h": 1}, invariant="h <= 1")
    tank.edge("fill", "fill", on="drain", reset={"h": 0})
    sensor = b.CrossingDetector("sensor", 1, "rising")
    model = dh.Network("n", sensor, tank["h"] >> sensor >> Echo("a") >> Echo("b") >> tank["drain"])
    run = dh.simulate(model, 3.5, kernel=kernel)
    assert [s.time for s in run.switches if s.automaton == "tank"] == pytest.approx([1, 2, 3])


def test_two_parts_meet_in_a_confluent_transition(kernel):
    class Confluent(Script):
        def confluent(self, bag):
            self.log, self.plan = [(self.now, "confluent", dict(bag))], []

    message = {"any": ["object"]}
    model = dh.Network("n", Script("a", (1, {"out": [message]})) >> Confluent("b", (1, {})))
    assert dh.simulate(model, 2, kernel=kernel).discrete["b"].log == [(1, "confluent", {"in": [message]})]


def test_each_run_and_each_instance_has_its_own_copy(kernel):
    original = Script("log")
    clock, part = ticker(), dh.Discrete(original)
    model = dh.Network("n", clock["tick"] >> part, clock["tick"] >> part.copy("twin"))
    for _ in range(2):
        assert {k: len(v.log) for k, v in dh.simulate(model, 2, kernel=kernel).discrete.items()} == {
            "log": 2,
            "twin": 2,
        }
    assert original.log == [] and not part.input_ports()


def test_it_sits_in_a_nested_network(kernel):
    echo = dh.Discrete(Echo("echo", lambda value: 10 * value), reads=["in"], holds={"out": 0})
    box = dh.Network("box", inputs={"in": echo}, outputs={"out": echo})
    run = dh.simulate(dh.Network("n", b.Step("r", 1, 2) >> box >> box.copy("next")), 2, kernel=kernel)
    assert run["next.out"]([0.5, 1.5]).tolist() == [0, 200]
    assert set(run.discrete) == {"box.echo", "next.echo"}


def test_a_periodic_part_does_not_drift():
    class Beat(dh.Atomic):
        def time_advance(self):
            return 0.1

    assert dh.simulate(dh.Discrete(Beat("beat")), 100.05, kernel="builtin").discrete["beat"].now == 100


def test_what_cannot_be_copied_is_built():
    def build():
        model = Script("s", (1, {}))
        model.lock = threading.Lock()
        return model

    with pytest.raises(dh.ModelError, match="s: it cannot be copied.*a function that builds it"):
        dh.simulate(dh.Discrete(build()), 2)
    assert dh.simulate(dh.Discrete(build), 2).discrete["s"].log == [(1, "internal")]


class Repeater(dh.Atomic):
    def __init__(self, name, advance):
        super().__init__(name)
        self.advance, self.count = advance, 1

    def time_advance(self):
        return self.advance(self.count)

    def internal(self):
        self.count += 1


def ping_pong():
    player = dh.Automaton("player").location("l").edge("l", "l", on="ping", emit="pong")
    echo = Echo("p")
    return ticker()["tick"] >> echo >> player, player >> echo


FAULTS = {
    "exception": (lambda: [ticker()["tick"] >> Echo("p", lambda v: v / 0)], r"t = 1: p: .*line \d+.*ZeroDivisionError"),
    "exception at the start": (lambda: [Repeater("p", lambda n: [][n])], "t = 0: p: .*IndexError"),
    "zero-time loop": (lambda: [Repeater("p", lambda n: 1 if n == 1 else 0)], "t = 1: p: .*time stood still"),
    "halving": (lambda: [Repeater("p", lambda n: 0.5**n)], "p: its transitions pile up before t = 1;"),
    "piling up": (lambda: [Repeater("p", lambda n: n**-2)], r"p: its transitions pile up before t = 1\.6449"),
    "loop with an automaton": (ping_pong, "t = 1: p: .*time stood still"),
    "loop with itself": (lambda: [ticker()["tick"] >> (p := Echo("p")) >> p], "t = 1: p: .*time stood still"),
    "negative advance": (lambda: [Repeater("p", lambda n: -1)], 'p: a time advance must be .* not "-1"'),
    "no advance": (lambda: [Repeater("p", lambda n: None)], 'p: a time advance must be .* not "None"'),
    "no list": (lambda: [Script("p", (1, {"out": 5}))], r"p: it sends .* send a list, such as \[5\]"),
    "no dict": (lambda: [Script("p", (1, None))], "p: its output must be a dict"),
    "no number": (lambda: [Script("p", (1, {"out": ["on"]})) >> b.Gain("k")], "p: .*needs a finite number"),
    "typo": (lambda: [dh.Discrete(Script("p", (1, {"dome": [1]})), outputs="done")], "did you mean 'done'"),
    "continuous input": (lambda: [b.Ramp("r", at=1) >> Script("p")], "t = 1: p: .*varies continuously.*SampleHold"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_end_the_run_clearly(fault, kernel):
    make, message = FAULTS[fault]
    with pytest.raises(dh.SimulationError, match=message) as error:
        dh.simulate(dh.Network("n", *make()), 3, kernel=kernel)
    assert error.value.run.status == "error"


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: 5 >> adder(), "'>>' joins parts and ports"),
        (lambda: dh.Discrete("counter"), "must be an Atomic or a PythonPDEVS model"),
        (lambda: dh.Discrete(Script), "building it raised TypeError"),
        (lambda: dh.Discrete(Script("</script>")), "cannot be a name"),
        (lambda: dh.Discrete(Script("s"), 'a"b'), "cannot be a name"),
        (lambda: dh.Discrete(Script("s"), outputs=["a<b"]), "cannot be a name"),
        (lambda: dh.Network("n", Script("s")["a<b"] >> adder()), "cannot be a name"),
        (lambda: dh.Network("n", dh.Discrete(Script("s"), outputs=["done"])["dome"] >> adder()), "did you mean 'done'"),
        (lambda: dh.Discrete(Script("s"), reads="x", holds={"x": 0}), "both an input and an output"),
        (lambda: dh.Discrete(Script("s"), holds={"x": "high"}), "initial value of x"),
        (lambda: dh.Discrete(Script("s"), classic=True), "classic is for PythonPDEVS"),
        (lambda: dh.Network("n", Script("s"), Script("s")), "two parts are named 's'"),
        (lambda: dh.simulate(dh.Discrete(Script("s"), reads="x"), 1), "s.x is not wired"),
        (lambda: Resolved(dh.Network("n", Script("s") >> adder()), "verify"), "s: verify cannot see inside a Discrete"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(dh.ModelError, match=re.escape(message)):
        make()


def caller(function):
    model = dh.Automaton("a", state={"x": 0, "n": 0}, params={"k": 3}, inputs=["u"]).location("l", flow={"x": 1})
    model.edge("l", "l", guard="x >= 1", reset={"x": 0}, call=function)
    return dh.Network("n", b.Ramp("r", slope=2) >> model)


def test_an_edge_calls_a_function(kernel):
    seen = []

    def function(values):
        seen.append(values)
        return {"n": math.factorial(round(values["n"]) + 2)}

    assert dh.simulate(caller(function), 2.5, kernel=kernel)["a.n"](2.5) == 24
    assert seen == [pytest.approx({"time": t, "k": 3, "x": 1, "n": n, "u": 2 * t}) for t, n in ((1, 0), (2, 2))]


@pytest.mark.parametrize(
    "function, message",
    [
        (lambda values: values["y"], "raised KeyError"),
        (lambda values: 5, "must return a dict"),
        (lambda values: {"m": 1}, "unknown state 'm'"),
        (lambda values: {"n": math.nan}, "not a finite number"),
    ],
)
def test_a_faulty_function_is_named(function, message, kernel):
    with pytest.raises(dh.SimulationError, match=f"t = 1: a, edge 'l' -> 'l': .*{message}"):
        dh.simulate(caller(function), 2, kernel=kernel)


def test_analyses_refuse_a_function():
    with pytest.raises(dh.ModelError, match="a, edge 'l' -> 'l': verify cannot see inside a Python function"):
        Resolved(caller(print), "verify")
