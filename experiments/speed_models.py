"""The models of the speed benchmarks."""

from functools import partial
from itertools import pairwise

import devs_hybrid as dh

INVERTER = "5 - {w} - 100*(max({u} - 1, 0)^2 - max({u} - {w} - 1, 0)^2)"
PULSE = "max(0, min(time - 5, 5, 2.5*(17 - time)))"
CELL = "cells*({left} - {u}) - 1000*{u}*({u} - 0.5)*({u} - 1)"
INVERTER_LOW = 6.247e-3
BUCK = {"supply": 24.0, "L": 1e-4, "C": 1e-4, "R": 10.0, "period": 1e-4, "duty": 0.5}


def time_constants(count):
    return [1000 + 200 * index / count for index in range(count)]


def thermostats(count):
    """Independent rooms, each cooled between 20.5 and 19.5 degrees."""
    room = dh.Automaton("room", state={"T": 20}, params={"tau": 1000})
    room.location("off", flow={"T": "(32 - T)/tau"}).location("on", flow={"T": "(4 - T)/tau"})
    room.edge("off", "on", guard="T >= 20.5").edge("on", "off", guard="T <= 19.5")
    return dh.Network("house", *(room.copy(f"r{i}", {"tau": tau}) for i, tau in enumerate(time_constants(count))))


def inverter_chain(count):
    """A pulse runs down a chain of logical inverters: stiff, with kinks, and active only at its two edges."""
    pulse = dh.Automaton("pulse", outputs={"out": PULSE})
    gate = dh.Automaton("gate", state={"w": 5}, inputs=["u"]).location("run", flow={"w": INVERTER.format(u="u", w="w")})
    gates = [gate.copy(f"g{i}", {"w": INVERTER_LOW} if i % 2 else None) for i in range(count)]
    return dh.Network("chain", *(a >> b for a, b in pairwise([pulse, *gates])))


def advection(count):
    """A front, kept sharp by a bistable reaction, crosses a line of cells by upwind differences."""
    cell = dh.Automaton("cell", state={"u": 0}, params={"cells": count}, inputs={"left": 1})
    cell.location("run", flow={"u": CELL.format(left="left", u="u")})
    cells = [cell.copy(f"c{i}", {"u": 1} if i < 0.3 * count else None) for i in range(count)]
    return dh.Network("line", *(a >> b for a, b in pairwise(cells)))


def advection_as_one(count):
    state = {f"c{i}.u": int(i < 0.3 * count) for i in range(count)}
    flow = {u: CELL.format(left=left, u=u) for left, u in pairwise(["1", *state])}
    return dh.Automaton("line", state, params={"cells": count}).location("run", flow)


def advection_anew(count, uneven=False):
    """Each cell is written out by itself. If `uneven`, each has a number of its own in its text."""
    flows = (CELL.format(left="left", u="u").replace("cells", str(count + uneven * i)) for i in range(count))
    cells = [
        dh.Automaton(f"c{i}", {"u": 0}, inputs={"left": 1}).location("run", {"u": flow}) for i, flow in enumerate(flows)
    ]
    return dh.Network("line", *(a >> b for a, b in pairwise(cells)))


FORMS = {
    "Copies of a part, made with `copy`": advection,
    "Copies with other parameters (the thermostats)": thermostats,
    "Parts written out anew with the same expressions": advection_anew,
    "One automaton whose flows differ only in their names": advection_as_one,
    "Parts with numbers of their own in their expressions": partial(advection_anew, uneven=True),
}


def buck():
    """A converter whose current stops in each period, so that the diode's turn-off is a state event."""
    model = dh.Automaton("buck", state={"i": 0, "v": 0, "c": 0}, params=BUCK)
    common = {"v": "(i - v/R)/C", "c": 1}
    model.location("switch", flow={"i": "(supply - v)/L", **common})
    model.location("diode", flow={"i": "-v/L", **common}).location("idle", flow=common)
    model.edge("switch", "diode", guard="c >= duty*period").edge("diode", "idle", guard="i <= 0", reset={"i": 0})
    for source in ("diode", "idle"):
        model.edge(source, "switch", guard="c >= period", reset={"c": 0})
    return model
