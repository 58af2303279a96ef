"""Deciding whether a simulated run is a run of a network of timed automata."""

import numpy as np

from devs_hybrid.analysis.timed.integrator import Crossing
from devs_hybrid.analysis.timed.steps import Steps
from devs_hybrid.analysis.timed.supervisor import Taking
from devs_hybrid.analysis.timed.zones import Zones, constraint, includes

FINE = 1000  # the run is timed this much more finely than the network's ticks
MOST_SWITCHES = 25


def finer(constraints):
    return [(i, j, (bound >> 1) * 2 * FINE + (bound & 1)) for i, j, bound in constraints]


def sample_times(run, count):
    """Times that stay clear of the switches, and of the end of a Zeno run."""
    switches = np.array([switch.time for switch in run.switches])
    end = min(run.end_time, switches[MOST_SWITCHES] if len(switches) > MOST_SWITCHES else np.inf)
    times = np.linspace(0, end, count + 2)[1:-1] * 0.99173
    return [time for time in times if time > 1e-4 and not (abs(switches - time) < 1e-4).any()]


class Follower:
    """Keeps the symbolic states of the paths that have matched the run so far.

    A path matches if it takes the run's edges at the run's times and no others, steps to a level only when the run is
    on that level, and at every sample has each variable within the radius of its level.
    """

    def __init__(self, abstraction, run):
        self.abstraction, self.run, self.steps = abstraction, run, Steps(abstraction.network)
        self.zones, self.time = Zones(len(abstraction.network.clocks) + 1), len(abstraction.network.clocks) + 1
        numbers = {process.name: number for number, process in enumerate(abstraction.problem.processes)}
        self.takings = [Taking(numbers[s.automaton], edge) for s, edge in zip(run.switches, run.edges, strict=True)]
        self.frontier = [(self.steps.initial, 0, self.zones.origin())]
        self.known, self.samples = {}, {name: signal.sample(400) for name, signal in run.signals.items()}

    def around(self, time):
        units = time * float(self.abstraction.layout.ticks) * FINE
        leeway = 2 + int(2e-7 * units)
        return [constraint(self.time, ">=", int(units) - leeway), constraint(self.time, "<=", int(units) + leeway)]

    def leaving(self, state):
        if state not in self.known:
            self.known[state] = [s for way in self.steps.openings(state) for s in self.steps.follow(state, way)]
        return self.known[state]

    def advance(self, time):
        """Whether any path is left at this later time."""
        due, window = sum(switch.time < time for switch in self.run.switches), self.around(time)
        pending, seen, self.frontier = self.frontier, {}, []
        while pending:
            state, taken, zone = pending.pop()
            stay = self.steps.stay(state)
            if not stay.urgent:
                self.zones.delay(zone)
            if stay.goal or not self.zones.constrain(zone, [*finer(stay.ceilings), window[1]]):
                continue
            if any(includes(other, zone) for other in seen.setdefault((state, taken), [])):
                continue
            seen[state, taken].append(zone)
            there = zone.copy()
            if taken == due and not stay.urgent and self.fits(state, time) and self.zones.constrain(there, window):
                self.frontier.append((state, taken, there))
            pending += self.successors(state, taken, zone)
        return bool(self.frontier)

    def successors(self, state, taken, zone):
        for step in self.leaving(state):
            takings = [mark for mark, _ in step.marks if isinstance(mark, Taking)]
            if sorted(takings) != sorted(self.takings[taken : taken + len(takings)]):
                continue
            crossings = [mark.variable for mark, _ in step.marks if isinstance(mark, Crossing)]
            times = [self.run.switches[taken].time] if takings else [0.0] if state == self.steps.initial else [None]
            for time in self.touches(crossings[0], self.level(crossings[0], step.target)) if crossings else times:
                after = zone.copy()
                if self.zones.constrain(after, [*finer(step.guard), *([] if time is None else self.around(time))]):
                    for clock, value in step.resets:
                        self.zones.reset(after, clock, value * FINE)
                    yield step.target, taken + len(takings), after

    def level(self, name, state):
        return state[self.steps.slots[self.abstraction.layout.levels[name]]]

    def touches(self, name, level):
        """The times at which the run is on a level."""
        grid = self.abstraction.grids[name]
        value = float(grid.value(level))
        if (name, level) not in self.known and grid.name in self.run:
            signal = self.run[grid.name]
            times, values = self.samples[grid.name]
            gaps = values - value
            brackets = np.flatnonzero((gaps[:-1] * gaps[1:] < 0) & (times[:-1] < times[1:]))
            low, high = times[brackets], times[brackets + 1]
            for _ in range(32 if len(brackets) else 0):
                early = (signal(middle := (low + high) / 2) - value) * gaps[brackets] > 0
                low, high = np.where(early, middle, low), np.where(early, high, middle)
            on = abs(gaps) < 1e-9
            self.known[name, level] = {*high, *times[on & ~np.append(False, on[:-1])]}
        return self.known.get((name, level), [value])

    def fits(self, state, time):
        for name, grid in self.abstraction.grids.items():
            level = self.level(name, state)
            if self.abstraction.problem.variables[name].start and not (grid.endless and level == grid.last):
                value = self.run[grid.name](time) if grid.name in self.run else time
                if abs(value - grid.value(level)) > grid.radius * grid.quantum + 1e-7:
                    return False
        return True

    def can_be_unsafe(self):
        return any(
            (self.steps.stay(step.target).goal or [None])[0] == "unsafe"
            and len(step.marks) == 0
            and self.zones.constrain(zone.copy(), finer(step.guard))
            for state, _, zone in self.frontier
            for step in self.leaving(state)
        )


def first_loss(abstraction, run, is_unsafe=lambda time: False, samples=30):
    """The first sample at which no path matches the run, or at which the monitor misses that it is unsafe."""
    follower = Follower(abstraction, run)
    for time in sample_times(run, samples):
        if not follower.advance(time) or (is_unsafe(time) and not follower.can_be_unsafe()):
            return time
    return None
