"""Models for the tests of the views."""

import math
from itertools import pairwise

import devs_hybrid as dh

HOSTILE = '</script><img src=x onerror="window.hacked=1">"\\N & <b>$name ]]> <!--'


class Generator(dh.Atomic):
    def __init__(self, message="job"):
        super().__init__("generator")
        self.message, self.count = message, 0

    def time_advance(self):
        return 1.0

    def output(self):
        return {"out": [self.message]}

    def internal(self):
        self.count += 1


class Server(dh.Atomic):
    def __init__(self):
        super().__init__("server")
        self.jobs, self.left = [], math.inf

    def time_advance(self):
        return self.left

    def internal(self):
        self.jobs.pop(0)
        self.left = 1.5 if self.jobs else math.inf

    def external(self, elapsed, bag):
        self.left = self.left - elapsed if self.jobs else 1.5
        self.jobs += bag["in"]


def queue(generator=None):
    source, server = dh.Discrete(generator or Generator(), outputs=["out"]), dh.Discrete(Server(), inputs=["in"])
    return dh.Network("queue", source >> server)


def hostile():
    """Declared names are checked, so hostile text comes in by a class, an attribute, a message and a function."""
    generator = type(HOSTILE, (Generator,), {})(HOSTILE)
    setattr(generator, HOSTILE, "\x00\x1b[31m\ud800")

    def call(values):
        return None

    call.__name__ = HOSTILE
    clock = dh.Automaton("__proto__", state={"constructor": 0}).location("toString", flow={"constructor": 1})
    clock.location("__proto__", labels=[HOSTILE]).edge("toString", "__proto__", guard="constructor >= 1.5", call=call)
    return dh.Network("node", queue(generator), clock)


def flicker():
    """Switches at every whole time: it is in `odd` from 1 to 2, from 3 to 4, and so on."""
    model = dh.Automaton("flicker", state={"c": 0}).location("even", flow={"c": 1}).location("odd", flow={"c": 1})
    return model.edge("even", "odd", guard="c >= 1", reset={"c": 0}).edge("odd", "even", guard="c >= 1", reset={"c": 0})


def untraced(run):
    """A run as an analysis makes it: signals and switches, and nothing of DEVS."""
    return dh.Run(run.model, run.status, run.end_time, run.switches, run.initial_locations, run.signals)


def rod(count):
    """Heat flows along a row of cells, from a step at its left end."""
    cell = dh.Automaton("cell", state={"T": 0}, inputs={"left": 0, "right": 0})
    cell.location("on", flow={"T": "left - 2*T + right"})
    cells = [cell.copy(f"cell{index}") for index in range(count)]
    wires = (wire for a, b in pairwise(cells) for wire in (a["T"] >> b["left"], b["T"] >> a["right"]))
    return dh.Network("rod", dh.blocks.Step("heat") >> cells[0]["left"], *wires)


def loop():
    """A control loop whose controller is a subsystem."""
    error, gain = dh.blocks.Sum("e", signs="+-"), dh.blocks.Gain("k", gain=2)
    inner = dh.Network("control", gain, inputs={"error": gain}, outputs={"u": gain})
    path = error >> inner >> dh.blocks.Integrator("x") >> error["in2"]
    return dh.Network("loop", path, dh.blocks.Step("r", at=1, to=1) >> error["in1"])
