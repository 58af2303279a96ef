"""Unchanged PythonPDEVS models among automata, checked against PythonPDEVS's own simulator."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import devs_hybrid as dh
from devs_hybrid import blocks as b
from devs_hybrid.devs import pypdevs_library

library = pypdevs_library.find() or pytest.skip("PythonPDEVS is not installed", allow_module_level=True)


class Sortable(library.AtomicDEVS):
    def __lt__(self, other):  # version 2.2.1 sorts the models of Classic DEVS
        return self.name < other.name


class Generator(Sortable):
    def __init__(self, name, period, classic=False):
        super().__init__(name)
        self.state, self.period, self.classic = 1, period, classic
        self.out = self.addOutPort("job")

    def timeAdvance(self):
        return self.period

    def outputFnc(self):
        return {self.out: self.state if self.classic else [self.state]}

    def intTransition(self):
        return self.state + 1


class Server(Sortable):
    """Serves jobs in turn, and logs its transitions."""

    def __init__(self, name, service, classic=False):
        super().__init__(name)
        self.service, self.classic = service, classic
        self.state = {"queue": [], "left": math.inf, "log": []}
        self.inp, self.out = self.addInPort("job"), self.addOutPort("done")

    def timeAdvance(self):
        return self.state["left"]

    def outputFnc(self):
        return {self.out: self.state["queue"][0] if self.classic else self.state["queue"][:1]}

    def intTransition(self):
        self.state["log"].append(("internal", self.state["queue"].pop(0)))
        self.state["left"] = self.service if self.state["queue"] else math.inf
        return self.state

    def extTransition(self, inputs):
        self.state["left"] = self.state["left"] - self.elapsed if self.state["queue"] else self.service
        self.state["queue"] += [inputs[self.inp]] if self.classic else sorted(inputs[self.inp])
        self.state["log"].append(("external", self.elapsed, list(self.state["queue"])))
        return self.state

    def confTransition(self, inputs):
        self.state["log"].append("confluent")
        return super().confTransition(inputs)


class Line(library.CoupledDEVS):
    def __init__(self, name, services, classic=False):
        super().__init__(name)
        self.inp, self.out = self.addInPort("job"), self.addOutPort("done")
        self.servers = [self.addSubModel(Server(f"s{i}", time, classic)) for i, time in enumerate(services)]
        self.connectPorts(self.inp, self.servers[0].inp)
        for first, second in zip(self.servers, self.servers[1:], strict=False):
            self.connectPorts(first.out, second.inp)
        self.connectPorts(self.servers[-1].out, self.out, lambda job: 10 * job)

    def select(self, imminent):
        return imminent[-1]


class Shop(library.CoupledDEVS):
    def __init__(self, period, services, classic):
        super().__init__("shop")
        generator = self.addSubModel(Generator("generator", period, classic))
        self.line = self.addSubModel(Line("line", services, classic))
        self.connectPorts(generator.out, self.line.inp)


def receiver():
    return dh.Automaton("r", state={"last": 0}).location("l").edge("l", "l", on="job", reset={"last": "job"})


def test_an_atomic_model_drives_edges_and_flows(kernel):
    generator = Generator("g", 1 / 3)
    events = dh.simulate(dh.Network("n", generator.out >> receiver()), 1.1, kernel=kernel)
    assert [switch.time for switch in events.switches] == [1 / 3, 2 / 3, 1]  # not rounded to six decimals
    assert events["r.last"](1.1) == 3
    signal = dh.simulate(dh.Network("n", generator >> b.Integrator("x")), 1, kernel=kernel)
    assert signal["x.out"](1) == pytest.approx(1)
    assert generator.state == 1


def test_a_coupled_model_stands_between_automata(kernel):
    hold, line = b.SampleHold("hold", 1), Line("line", [0.25, 1.5])
    model = dh.Network("n", b.Ramp("u", initial=1) >> hold, hold["sample"] >> line.inp, line.out >> receiver())
    run = dh.simulate(model, 5, kernel=kernel)
    done = [switch.time for switch in run.switches if switch.automaton == "r"]
    assert done == [1.75, 3.25, 4.75]
    assert run["r.last"](done).tolist() == [10, 20, 30]
    assert run.discrete["line"].servers[1].state["queue"] == [4, 5]


@given(st.integers(1, 6), st.lists(st.integers(0, 6), min_size=1, max_size=3), st.booleans())
def test_every_transition_is_that_of_pythonpdevs(period, services, classic):
    """Times in quarters are exact in both, and collide often."""
    shop = Shop(period / 4, [service / 4 for service in services], classic)
    ours = dh.simulate(dh.Discrete(shop, classic=classic), 6.1, kernel="builtin").discrete["shop"]
    simulator = library.Simulator(shop)
    simulator.loglevel = None
    simulator.setClassicDEVS(classic)
    simulator.setTerminationTime(6.1)
    simulator.simulate()
    assert ours.line.servers[0].state["log"]
    assert [server.state for server in ours.line.servers] == [server.state for server in shop.line.servers]


def test_sums_of_decimals_are_simultaneous():
    shop = dh.simulate(dh.Discrete(Shop(0.3, [0.1, 0.3], False)), 30.05, kernel="builtin").discrete["shop"]
    assert shop.line.servers[1].state["log"].count("confluent") == 98


def test_an_initial_elapsed_time_counts(kernel):
    generator = Generator("g", 1)
    generator.elapsed = 0.75
    assert [s.time for s in dh.simulate(dh.Network("n", generator >> receiver()), 2, kernel=kernel).switches] == [
        0.25,
        1.25,
    ]


def test_a_long_line_can_be_copied():
    model = dh.Network("n", dh.Discrete(Generator("g", 1)) >> Line("line", [2**-10] * 400) >> receiver())
    assert [switch.time for switch in dh.simulate(model, 1.5, kernel="builtin").switches] == [1 + 400 / 1024]


def test_odd_names_are_refused_or_made_plain():
    generator = Generator("g<1>", 1)
    generator.addOutPort('</script>"')
    generator.addOutPort("job")
    with pytest.raises(dh.ModelError, match="cannot be a name"):
        dh.Discrete(generator)
    assert list(dh.Discrete(generator, "g").output_ports()) == ["job", "__script__", "job_3"]


def test_faults_are_named(kernel):
    class Dynamic(Generator):
        def modelTransition(self, state):
            return True

    with pytest.raises(dh.ModelError, match="dynamic structure"):
        dh.Discrete(Dynamic("g", 1))
    with pytest.raises(dh.ModelError, match="did you mean 'job'"):
        dh.Discrete(Generator("g", 1))["jobs"]
    with pytest.raises(dh.SimulationError, match="t = 1: g: .*classic=True"):
        dh.simulate(dh.Discrete(Generator("g", 1, classic=True), classic=False), 2, kernel=kernel)
    for model, message in [
        (Generator("g", 0), "t = 0: g: .*time stood still"),
        (Generator("g", -1), "g: a time advance must be"),
        (Shop(1, ["slow"], False), "t = 1: shop.line.s0: a time advance must be"),
    ]:
        with pytest.raises(dh.SimulationError, match=message):
            dh.simulate(dh.Discrete(model), 2, kernel=kernel)
