"""Saadawi and Wainer's decay, x' = -x from 10, as timed automata.

    python experiments/timed_decay.py [PICTURE]

The times are read from the exported network: the earliest and the latest at which it can reach each level.
"""

import math
import sys

import numpy as np

import devs_hybrid as dh
from devs_hybrid.analysis.timed.abstraction import Abstraction, abstract
from devs_hybrid.analysis.timed.checker import Checker
from devs_hybrid.analysis.timed.traces import tick_windows
from devs_hybrid.views.plots.figures import ACCENT, LINE, finish, new_figure

QUANTA = (1, 0.5, 0.25, 0.1, 0.05, 0.01)
PAPER_QUANTUM, COARSE_TICKS = 0.1, 100  # ticks in a unit of time: few enough for the rounding to be seen


def arrivals(quantum: float, covers: str, ticks: int | None = None) -> np.ndarray:
    """Rows of a level, the earliest time at which it is reached, and the latest; from 10 down to 1."""
    made = abstract(dh.examples.decay(), "x <= 1", quantum, {"x": (0, 10)}, covers, None)
    if ticks:
        made = Abstraction(made.problem, made.grids, [], made.qss, ticks)
    checker, (grid,) = Checker(made.network), made.grids.values()
    path, slot = next(checker.paths())[:-1], checker.steps.slots["x"]
    windows = np.array(tick_windows(checker.steps, path)) / float(made.layout.ticks)
    return np.column_stack([[float(grid.value(step.target[slot])) for step in path], windows])


def qss_arrivals(quantum: float, count: int) -> np.ndarray:
    """The times at which the simulator's QSS1 takes its first steps."""
    return dh.simulate(dh.examples.decay(), 3, "qss1", quantum=quantum).quantized("x").times[:count]


def table() -> str:
    lines = [
        "| Quantum | `ode`: x reaches 5 within | Width | QSS1 reaches 5 at | `qss`: within |",
        "|---|---|---|---|---|",
    ]
    for quantum in QUANTA:
        step = round(5 / quantum)
        (_, early, late), (_, first, last) = arrivals(quantum, "ode")[step], arrivals(quantum, "qss")[step]
        stepped = qss_arrivals(quantum, step + 1)[-1]
        if not (early <= math.log(2) <= late and first <= stepped <= last):
            raise SystemExit(f"with quantum {quantum} a trajectory is outside its enclosure")
        cells = (
            quantum,
            f"{early:.4f} to {late:.4f}",
            f"{late - early:.4f}",
            f"{stepped:.4f}",
            f"{first:.4f} to {last:.4f}",
        )
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def picture(path: str) -> None:
    figure, (above, below) = new_figure(path, 2, (7.0, 5.6))
    levels, early, late = arrivals(PAPER_QUANTUM, "qss", COARSE_TICKS).T
    above.step(early, levels, where="post", color=ACCENT, linewidth=1, label="dwell times rounded down (floor)")
    above.step(qss_arrivals(PAPER_QUANTUM, len(levels)), levels, where="post", color="black", linewidth=1, label="QSS1")
    above.step(late, levels, where="post", color=LINE, linewidth=1, label="dwell times rounded up (ceiling)")
    above.set(title=f'covers="qss", quantum {PAPER_QUANTUM}, {COARSE_TICKS} ticks in a unit of time', ylabel="x")
    for quantum, opacity in ((1, 0.15), (0.5, 0.3), (0.1, 0.7)):
        levels, early, late = arrivals(quantum, "ode").T
        below.fill_betweenx(levels, early, late, color=LINE, alpha=opacity, linewidth=0, label=f"quantum {quantum}")
    times = np.linspace(0, math.log(10), 200)
    below.plot(times, 10 * np.exp(-times), color=ACCENT, linewidth=1, label="10 exp(-t)")
    below.set(title='covers="ode": when each level can be reached', xlabel="time", ylabel="x")
    for axis in (above, below):
        axis.legend(frameon=False)
    finish(figure, path)


if __name__ == "__main__":
    print(table())
    if len(sys.argv) > 1:
        picture(sys.argv[1])
