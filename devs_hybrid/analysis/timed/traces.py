"""A path of the timed automata, read in the model's terms."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from .abstraction import Abstraction
from .grids import text
from .integrator import Crossing
from .network import UNSAFE
from .problem import Wire
from .steps import State, Step, Steps
from .supervisor import Taking

_MOST_LINES = 60


@dataclass
class Leg:
    """The start, a switch with the edges that it sets off, or a turn of some variable; and the flow that follows.

    `window` is when it can happen on the path, `values` holds the levels just after it, and `headings` the way that
    each variable goes next.
    """

    takings: list[Taking]
    window: tuple[float, float] | None = None
    values: dict[Any, float] = field(default_factory=dict)
    headings: dict[Any, int] = field(default_factory=dict)


@dataclass
class Trace:
    """`escaped` holds the variables that leave their bounds at the end; the other goal is the unsafe set."""

    goal: str
    legs: list[Leg] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    duration: float = 0.0
    escaped: list[Any] = field(default_factory=list)
    ending: str = ""


def read_path(abstraction: Abstraction, steps: Steps, path: list[Step]) -> Trace:
    layout, problem = abstraction.layout, abstraction.problem
    windows = [(low / layout.ticks, high / layout.ticks) for low, high in tick_windows(steps, path)]
    goal = steps.stay(path[-1].target).goal
    trace = Trace(goal[0] if goal else UNSAFE, duration=float(windows[-1][0]))

    def values(state: State) -> dict[Any, float]:
        grids = ((name, grid) for name, grid in abstraction.grids.items() if problem.variables[name].start)
        return {name: float(grid.value(state[steps.slots[layout.levels[name]]])) for name, grid in grids}

    def report(window: tuple[Any, Any], what: str, state: State) -> None:
        levels = ", ".join(f"{abstraction.grids[name].name} ~ {text(value)}" for name, value in values(state).items())
        when = " to ".join(dict.fromkeys(f"{float(end):.5g}" for end in window)).replace("to inf", "or later")
        trace.lines.append(f"t = {when}: {what}" + (levels and f" ({levels})"))

    for step, window in zip(path, windows, strict=True):
        marks = [mark for mark, _ in step.marks]
        takings, times = [mark for mark in marks if isinstance(mark, Taking)], (float(window[0]), float(window[1]))
        if takings or not trace.legs:
            edges = [(problem.processes[taking.process], taking.edge) for taking in takings]
            switches = [f"{p.name} {p.edges[index].source} -> {p.edges[index].target}" for p, index in edges]
            report(window, ", ".join(switches) or "start", step.target)
            trace.legs.append(Leg(takings, times, values(step.target)))
        for name, direction in (mark for mark in marks if isinstance(mark, Crossing)):
            if trace.legs[-1].headings.setdefault(name, direction) != direction:
                trace.legs.append(Leg([], times, values(step.target), trace.legs[-1].headings | {name: direction}))
    trace.ending = "it may be unsafe"
    if trace.goal != UNSAFE:
        last = path[-1].marks[-1][0]
        trace.escaped = [] if isinstance(last, Wire) else [last.variable if isinstance(last, Crossing) else last]
        leaving = [f"{abstraction.grids[name].name} leaves its bounds" for name in trace.escaped]
        trace.ending = leaving[0] if leaving else f"the event {last.event} is sent again before it has arrived"
    report(windows[-1], trace.ending, path[-1].target)
    if len(trace.lines) > _MOST_LINES:
        trace.lines[_MOST_LINES - 10 : -10] = [f"... ({len(trace.lines) - _MOST_LINES} more)"]
    return trace


def tick_windows(steps: Steps, path: list[Step]) -> list[tuple[float, float]]:
    """The earliest and the latest tick of each step, given all the others."""
    gaps: list[tuple[int, int, int]] = []  # (i, j, d): step j comes at least d after step i; the start is step 0
    origins, state = dict.fromkeys(steps.clocks.values(), (0, 0)), steps.initial
    for number, step in enumerate(path, 1):
        stay = steps.stay(state)
        gaps += [(number - 1, number, 0), *[(number, number - 1, 0)] * stay.urgent]
        for upper, lower, bound in (*stay.ceilings, *step.guard):
            (since, value), limit = origins[upper or lower], bound >> 1
            gaps.append((number, since, value - limit) if upper else (since, number, -limit - value))
        origins |= {clock: (number, value) for clock, value in step.resets}
        state = step.target
    earliest, latest = [0.0] * (len(path) + 1), [0.0] + [math.inf] * len(path)
    for _ in range(100):  # these windows only guide a search, so they need not have settled
        before = earliest + latest
        for first, second, gap in (*gaps, *reversed(gaps)):
            earliest[second] = max(earliest[second], earliest[first] + gap)
            latest[first] = min(latest[first], latest[second] - gap)
        if before == earliest + latest:
            break
    return list(zip(earliest, latest, strict=True))[1:]
