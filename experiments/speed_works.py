"""Small, stiff and tightly coupled models, each written once for all tools."""

from dataclasses import dataclass, field

import numpy as np

import devs_hybrid as dh
from devs_hybrid import blocks


@dataclass
class Mode:
    """It lasts until `leave` rises through 0. Then `reset` applies, and the next mode of the cycle begins."""

    values: dict = field(default_factory=dict)
    leave: str = ""
    reset: dict = field(default_factory=dict)
    only_if: str = "true"  # a guard has no direction, so this stands in for "rises"


@dataclass
class Work:
    """The error is the worst relative one of `probes`, at `checked` if that is given and else at `until`."""

    state: dict
    flow: dict
    until: float
    probes: tuple
    target: float
    modes: tuple = (Mode(),)
    peers: tuple = ("heyoka",)
    is_stiff: bool = False
    checked: float = 0.0
    floor: float = 1.0  # the peers' absolute tolerance, as a share of the relative one
    kinks: tuple = ()
    band: int = 0
    diagram: object = None

    def model(self):
        if self.diagram:
            return self.diagram()
        model = dh.Automaton("work", self.state)
        for k, mode in enumerate(self.modes):
            model.location(f"m{k}", {name: text.format(**mode.values) for name, text in self.flow.items()})
            if mode.leave:
                guard = f"{mode.leave.format(**mode.values)} {'>=' if mode.only_if == 'true' else '=='} 0"
                model.edge(f"m{k}", f"m{(k + 1) % len(self.modes)}", f"{guard} and {mode.only_if}", reset=mode.reset)
        return model


def lorenz():
    flow = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}
    section = Mode(leave="z - 27", only_if="3*x*y > 8*z")
    return Work({"x": -8, "y": 8, "z": 20}, flow, 1000, ("z",), 1e-8, (section,), checked=12)


def pendulum():
    wall = Mode(leave="-0.5 - a", reset={"w": "-w"}, only_if="w < 0")
    return Work({"a": 1, "w": 0}, {"a": "w", "w": "-sin(a)"}, 44_800, ("a",), 1e-4, (wall,))


def _cascade():
    outer, inner, demand, load = (blocks.Sum(*each) for each in (("e", "+-"), ("f", "+-"), ("demand",), ("load",)))
    lags = (("drive", [0.2, 1]), ("plant", [1, 1, 1]), ("sensor", [0.05, 1]))
    drive, plant, sensor = (blocks.TransferFunction(name, [1], denominator) for name, denominator in lags)
    return dh.Network(
        "cascade",
        blocks.Square("wish", frequency=0.02) >> outer["in1"],
        outer >> blocks.PID("pid", kp=3, ki=1, kd=2, tau=0.1) >> inner["in1"],
        inner >> blocks.Gain("p", gain=2) >> demand["in1"],
        inner >> blocks.Gain("i", gain=0.5) >> blocks.Integrator("sum") >> demand["in2"],
        demand >> blocks.Saturation("limit", lower=-3, upper=3) >> drive >> load["in1"],
        drive >> inner["in2"],
        blocks.Sine("wind", amplitude=0.2, frequency=0.1) >> load["in2"],
        load >> plant >> sensor >> outer["in2"],
        outputs={"y": plant["out"]},
    )


def pid_diagram():
    """Cascade control in 14 blocks. The peers get its equations."""
    inner = "(3*({r} - m) + p + 20*({r} - m - d) - a)"
    demand = f"(2*{inner} + q)"
    flow = {
        "p": "{r} - m",
        "d": "10*({r} - m - d)",
        "q": f"{inner}/2",
        "a": f"5*(max(-3, min(3, {demand})) - a)",
        "y": "v",
        "v": f"a + sin({np.pi / 5}*time)/5 - v - y",
        "m": "20*(y - m)",
        "c": "1",
    }
    halves = tuple(Mode({"r": r}, "c - 25", {"c": "0"}) for r in (1, -1))
    kinks = f"{demand} - 3", f"{demand} + 3"
    return Work(dict.fromkeys(flow, 0), flow, 2003, ("y",), 1e-6, halves, kinks=kinks, diagram=_cascade)


def robertson(until=1e5, floor=1e-6):
    flow = {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b*b", "c": "3e7*b*b"}
    start = {"a": 1, "b": 0, "c": 0}
    return Work(start, flow, until, tuple(flow), 1e-4, peers=("roadrunner",), is_stiff=True, floor=floor)


def rod(cells=200):
    """Heated at one end under a thermostat at a quarter of its length, and cold at the other."""
    names, sensor = [f"u{i}" for i in range(cells)], f"u{cells // 4}"
    line = ["{heater}", *names, "0"]
    flow = {name: f"{cells**2}*({line[i]} - 2*{name} + {line[i + 2]})" for i, name in enumerate(names)}
    modes = Mode({"heater": 1}, f"{sensor} - 0.45"), Mode({"heater": 0}, f"0.35 - {sensor}")
    return Work(dict.fromkeys(names, 0), flow, 2, (sensor,), 1e-3, modes, ("cvode",), True, band=1)


def cuk():
    """100 periods. The switch and the diode are resistors of 1e-5 or 1e5 ohms."""
    diode = "(((i + j)*{switch} - u)/({switch} + {diode}))"
    flow = {
        "i": f"1e4*(24 - u - {{diode}}*{diode})",
        "j": f"-1e4*(v + {{diode}}*{diode})",
        "u": f"1e4*({diode} - j)",
        "v": "1e4*(j - v/10)",
        "c": "1",
    }
    modes = (
        Mode({"switch": 1e-5, "diode": 1e5}, "c - 2.5e-5"),
        Mode({"switch": 1e5, "diode": 1e-5}, f"-{diode}"),
        Mode({"switch": 1e5, "diode": 1e5}, "c - 1e-4", {"c": "0"}),
    )
    start = {"i": -0.2, "j": 0.2, "u": 43, "v": 19, "c": 0}
    return Work(start, flow, 0.010012, ("i", "v"), 1e-4, modes, ("roadrunner",), True)


def room():
    modes = Mode({"goal": 32}, "T - 20.5"), Mode({"goal": 4}, "19.5 - T")
    return Work({"T": 20, "tau": 1000}, {"T": "({goal} - T)/tau"}, 1000, ("T",), 1e-7, modes)


WORKS = {
    "Lorenz with a section": lorenz,
    "Pendulum, 10,000 impacts": pendulum,
    "PID diagram of 14 blocks": pid_diagram,
    "Robertson to 1e5": robertson,
    "Robertson to 4e10": lambda: robertson(4e10, 1e-10),
    "Rod of 200 cells": rod,
    "Rod of 2,000 cells": lambda: rod(2000),
    "Cuk converter": cuk,
}
SWEPT = np.linspace(1000, 1200, 1000).tolist()  # the time constants of a sweep of `room`


class Neurons:
    """Leaky integrators. Each that reaches 1 is reset, and excites or inhibits 50 others."""

    until, target = 200.0, 1e-6

    def __init__(self, count=1000):
        draw = np.random.default_rng(0)
        self.drives, self.starts = draw.uniform(1.1, 1.4, count), draw.uniform(0, 0.9, count)
        self.weights = np.where(np.arange(count) % 5, 2e-4, -1e-3)
        self.targets = [draw.choice(np.delete(np.arange(count), i), 50, replace=False) for i in range(count)]

    def model(self):
        cell = dh.Automaton("cell", {"v": 0, "g": 0}, {"drive": 1, "weight": 0})
        cell.location("run", {"v": "(drive - v)/20 + g", "g": "-g/10"})
        cell.edge("run", "run", "v >= 1", reset={"v": 0}, emit={"spike": "weight"})
        cell.edge("run", "run", on="synapse", reset={"g": "g + synapse"})
        numbers = zip(self.starts, self.drives, self.weights, strict=True)
        cells = [cell.copy(f"n{i}", {"v": v, "drive": d, "weight": w}) for i, (v, d, w) in enumerate(numbers)]
        wires = (cells[i]["spike"] >> cells[j]["synapse"] for i, others in enumerate(self.targets) for j in others)
        return dh.Network("neurons", *cells, *wires)

    def fire(self, state, i):
        """`state` holds all v and then all g."""
        state[i] = 0.0
        state[len(self.drives) + self.targets[i]] += self.weights[i]
