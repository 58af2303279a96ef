"""The DEVS structure, and the model as a part of a user's own PythonPDEVS experiment."""

import subprocess
import sys

import pytest
from small_models import flowing, run

import devs_hybrid as dh
from devs_hybrid.devs import coordinator, pypdevs_bridge
from devs_hybrid.devs.models import Coupled
from devs_hybrid.simulation.driver import Simulation


def experiment(model, library, until):
    simulator = library.Simulator(model)
    simulator.loglevel = None
    simulator.setTerminationTime(until * pypdevs_bridge.TIME_SCALE)
    simulator.simulate()


def test_a_converted_model_is_a_genuine_coupled_model():
    model = dh.to_pypdevs(dh.examples.reactor())
    assert isinstance(model, model.library.CoupledDEVS)
    experiment(model, model.library, 50)
    assert sorted(model.switches) == sorted(run(dh.examples.reactor(), 50).switches)


def test_a_users_models_exchange_events_and_segments_with_it():
    plant = flowing({"x": 0}, {}).location("b", flow={"x": 1}).edge("a", "b", on="go", reset={"x": "go"})
    hybrid = dh.to_pypdevs(plant.edge("b", "a", guard="x >= 7", emit={"done": "2*x"}))
    library, heard = hybrid.library, {"done": [], "x": []}

    class Operator(library.AtomicDEVS):
        def __init__(self):
            super().__init__("operator")
            self.go, self.state = self.addOutPort("go"), "waiting"
            self.listening = {name: self.addInPort(name) for name in heard}
            self.delay = hybrid.time_scale / 3

        def timeAdvance(self):
            return self.delay if self.state == "waiting" else float("inf")

        def outputFnc(self):
            return {self.go: [5]}

        def intTransition(self):
            return "sent"

        def extTransition(self, inputs):
            self.delay -= self.elapsed
            for port, messages in inputs.items():
                heard[port.name] += messages
            return self.state

    class Bench(library.CoupledDEVS):
        def __init__(self):
            super().__init__("bench")
            operator = self.addSubModel(Operator())
            self.addSubModel(hybrid)
            self.connectPorts(operator.go, hybrid.inputs["go"])
            for name, port in operator.listening.items():
                self.connectPorts(hybrid.outputs[name], port)

    experiment(Bench(), library, 10)
    assert [(event.time, event.value) for event in heard["done"]] == [pytest.approx((7 / 3, 14))]
    assert heard["x"][-2](1.0) == pytest.approx(5 + 2 / 3)


def test_a_zeno_run_raises_in_an_experiment():
    model = dh.to_pypdevs(dh.examples.ball())
    with pytest.raises(dh.SimulationError, match="zeno at t = 9.09137"):
        experiment(model, model.library, 20)


def test_models_are_coupled_only_where_one_reads_another():
    model = flowing({"x": 0, "y": 0, "z": 0}, {"x": "y", "y": "-y", "z": 1}).edge("a", "a", guard="x > 1")
    routes = Simulation(model, 1).setup.root.routes()
    signals = {(s.name, port, t.name) for (s, port), ends in routes.items() for t, _ in ends if s.name != "supervisor"}
    assert signals == {
        ("integrator(y)", "q(y)", "integrator(x)"),
        ("integrator(x)", "x", "guard0(a -> a)"),
        ("guard0(a -> a)", "outlook", "supervisor"),
    }


def test_a_quiet_variable_makes_no_transitions():
    counts = run(flowing({"x": 1, "v": 0, "still": 1}, {"x": "v", "v": "-x"}), 100).transitions
    assert counts["integrator(still)"] == 2 and counts["integrator(x)"] > 500


@pytest.mark.parametrize("coordinate", [coordinator.coordinate, pypdevs_bridge.coordinate])
def test_coordinators_follow_parallel_devs(coordinate):
    class Clock(dh.Atomic):
        def __init__(self, name, period):
            super().__init__(name)
            self.period, self.left, self.log = period, period, []

        def time_advance(self):
            return self.left

        def output(self):
            return {"out": [self.name]}

        def internal(self):
            self.left = self.period
            self.log.append((self.now, "internal"))

        def external(self, elapsed, bag):
            self.left -= elapsed
            self.log.append((self.now, "external", elapsed, sorted(bag["in"])))

    root, inner = Coupled("root"), Coupled("inner")
    first, second, listener = Clock("a", 2.0), Clock("b", 2.0), Clock("c", 4.0)
    for parent, child in ((root, first), (root, second), (root, inner), (inner, listener)):
        parent.add(child)
    root.connect(first, "out", inner, "in")
    root.connect(second, "out", inner, "in")
    inner.connect(inner, "in", listener, "in")
    coordinate(root, lambda time: time <= 4, counts := [0, 0, 0])
    assert listener.log == [(2, "external", 2, ["a", "b"]), (4, "internal"), (4, "external", 0, ["a", "b"])]
    assert counts == [2, 2, 2]


def test_without_pythonpdevs_the_built_in_coordinator_takes_over():
    code = (
        "import importlib.util as u; find = u.find_spec\n"
        "u.find_spec = lambda name, *rest: None if name in ('pypdevs', 'devsimpy') else find(name, *rest)\n"
        "import devs_hybrid as dh; print(dh.simulate(dh.examples.room()).kernel)\n"
        "dh.simulate(dh.examples.room(), kernel='pypdevs')"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "builtin\n" and "PythonPDEVS is not installed" in result.stderr.splitlines()[-1]
