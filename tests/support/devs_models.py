"""Small DEVS models, hand-written and of PythonPDEVS."""

import math

import devs_hybrid as dh
from devs_hybrid.devs.pypdevs_library import library

GRID = {"quantum": 0.25, "bounds": {"pot.T": (40, 80)}}


class Ticker(dh.Atomic):
    def __init__(self, name, period, value=1):
        super().__init__(name)
        self.period, self.value = period, value

    def time_advance(self):
        return self.period

    def output(self):
        return {"out": [self.value]}


class Timer(dh.Atomic):
    """Says `done` a `wait` after a start, and lets starts pass meanwhile."""

    def __init__(self, name, wait):
        super().__init__(name)
        self.phase, self.wait, self.sigma = "idle", wait, math.inf

    def time_advance(self):
        return self.sigma

    def output(self):
        return {"done": [1]}

    def internal(self):
        self.phase, self.sigma = "idle", math.inf

    def external(self, elapsed, bag):
        self.phase, self.sigma = "busy", self.wait if self.phase == "idle" else self.sigma - elapsed


def boiler(wait):
    """It heats for `wait` after it has passed 60, so it peaks at 100 - 40 exp(-wait/10)."""
    pot, heat = dh.Automaton("pot", state={"T": 50}), {"T": "(100 - T)/10"}
    pot.location("heating", flow=heat, invariant="T <= 60").location("late", flow=heat)
    pot.location("cooling", flow={"T": "(20 - T)/10"}, invariant="T >= 50")
    pot.edge("heating", "late", guard="T >= 60", emit="hot").edge("late", "cooling", on="cut")
    pot.edge("cooling", "heating", guard="T <= 50")
    timer = Timer("timer", wait)
    return dh.Network("boiler", pot["hot"] >> timer["start"], timer["done"] >> pot["cut"])


def street():
    """A signal shows go for 30, warn for 4 and stop for 20. Every 70 a walker asks, which ends go at once."""
    base, after, lasts = library(), {"go": "warn", "warn": "stop", "stop": "go"}, {"go": 30, "warn": 4, "stop": 20}

    class Signal(base.AtomicDEVS):
        def __init__(self):
            base.AtomicDEVS.__init__(self, "signal")
            self.state, self.left = "go", 30
            self.ask, self.shows = self.addInPort("ask"), self.addOutPort("shows")

        def timeAdvance(self):
            return self.left

        def outputFnc(self):
            return {self.shows: [after[self.state]]}

        def intTransition(self):
            self.left = lasts[after[self.state]]
            return after[self.state]

        def extTransition(self, inputs):
            self.left = 0 if self.state == "go" else self.left - self.elapsed
            return self.state

    class Walker(base.AtomicDEVS):
        def __init__(self):
            base.AtomicDEVS.__init__(self, "walker")
            self.state, self.button = "walking", self.addOutPort("button")

        def timeAdvance(self):
            return 70

        def outputFnc(self):
            return {self.button: ["please"]}

    whole = type("Street", (base.CoupledDEVS,), {})("street")
    whole.signal, whole.walker = whole.addSubModel(Signal()), whole.addSubModel(Walker())
    whole.connectPorts(whole.walker.button, whole.signal.ask)
    whole.connectPorts(whole.signal.shows, whole.addOutPort("shows"))
    return whole
