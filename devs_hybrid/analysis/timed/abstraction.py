"""The network of timed automata that covers every run of a model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from ...coupled.settings import one_of, positive
from ...errors import ModelError
from ...expressions.symbolic import TIME
from ...model.parts import Part
from .. import logic
from ..logic import EVERYTHING, Logic, Positive
from ..question import Question
from .conditions import Tester
from .coordinator import Coordinator
from .enclosure import UNBOUNDED, Encloser
from .fit import MAX_TICKS, Ranges
from .grids import Grids, Planner, check_size, text
from .integrator import Integrator, Slopes
from .layout import Layout, Timer
from .network import OUT_OF_RANGE, UNSAFE, Location, Process, TimedNetwork
from .problem import Problem
from .queries import Asked, read_queries, translated
from .resets import Resetter
from .supervisor import Supervisor

COVERS = ("ode", "qss")
MAX_VARIABLES = 200
_LEAST_TICKS = 50  # that the fastest variable takes for a quantum


class Abstraction:
    """`network` is the result, whose integers are proven to fit. `layout` tells how to read its states."""

    def __init__(
        self,
        problem: Problem,
        grids: Grids,
        clocks: list[Any],
        qss: bool,
        ticks: int | None = None,
        queries: Sequence[Asked] = (),
    ) -> None:
        check_size(problem, grids)
        self.problem, self.grids, self.qss = problem, grids, qss
        self.layout = layout = Layout(problem, grids, clocks)
        self.network = network = layout.network
        encloser = Encloser(layout)
        slopes = [Slopes(encloser, name, qss) for name in layout.handles]
        layout.ticks = Fraction(ticks or self._ticks(slopes))
        layout.timers = {name: self._timer(name) for name in clocks}
        tester, resetter = Tester(encloser), Resetter(encloser)
        coordinator = Coordinator(tester)
        supervisors = [Supervisor(n, tester, resetter, coordinator).process for n in range(len(problem.processes))]
        starts = [resetter.setting(name, layout.clock_values(name)[0]) for name in clocks]
        kept = [ours for ours, its in zip(supervisors, problem.processes, strict=True) if its.variables or _acts(ours)]
        network.processes = [coordinator.build(starts), *kept, *(Integrator(each).process for each in slopes)]
        if problem.property is not None or problem.until:
            network.processes.append(self._monitor(tester, coordinator.look))
        network.queries = list(translated(queries, problem.asked, tester, coordinator))
        network.header = list(self._header())
        Ranges(network).prove()

    @property
    def proposal(self) -> str:
        """A sentence on the options that were left out, if any were."""
        proposed = [grid.proposal() for grid in self.grids.values() if grid.proposed]
        proposed[8:] = [f"and more for {len(proposed) - 8} others"] * (len(proposed) > 8)
        return f"Proposed from the invariants and a simulation: {'; '.join(proposed)}." if proposed else ""

    def _ticks(self, slopes: list[Slopes]) -> Fraction:
        """Ticks in a unit of time: enough to time the fastest variable, and to hit the constants of clocks exactly."""
        marks = [abs(mark) for name in self.layout.clocks for mark in self._marks(name) if mark]
        wanted, most = max((1 / float(mark) for mark in marks), default=0.0), math.inf
        for each in slopes:
            grid = self.grids[each.name]
            dwell = float(grid.quantum) / (each.top_speed or float(grid.quantum))
            wanted = max(wanted, max(_LEAST_TICKS, grid.last - grid.first) / dwell)
            most = min(most, UNBOUNDED / 100 / dwell)
        most = min(most, MAX_TICKS / 2 / float(max(marks, default=1e-200)))
        if any(mark.denominator > 10**12 for mark in marks):  # not rational, so no tick hits it
            wanted *= 1000
        ticks = Fraction(10) ** min(math.ceil(math.log10(wanted or 1)), math.floor(math.log10(most)))
        steady = [self.grids[each.name].quantum / abs(rate) for each in slopes for rate in _constant_rates(each)]
        for mark, factor in [*((mark, math.inf) for mark in marks), *((dwell, 12) for dwell in steady)]:
            finer = ticks * (mark * ticks).denominator
            ticks = finer if finer <= min(most, factor * ticks) else ticks
        return ticks

    def _marks(self, name: Any) -> list[Fraction]:
        """The times, from its least value, that a clock is set to or compared with."""
        leaves = (leaf for condition in self.problem.conditions() for leaf in logic.leaves(condition))
        tests = (self.problem.clock_test(leaf) for leaf in leaves if isinstance(leaf, Positive))
        values = self.layout.clock_values(name)
        marks = [*values, *(test[2] for test in tests if test and test[0] == name)]
        marks += [self.problem.until] if name is TIME and self.problem.until else []
        return [mark - min(0, *values) for mark in marks]

    def _timer(self, name: Any) -> Timer:
        values, clock, ticks = self.layout.clock_values(name), self.layout.clocks[name], self.layout.ticks
        zero = Fraction(min(0, *values))
        lag = 0 if all(((value - zero) * ticks).denominator == 1 for value in values) else 2
        offset = f"{text(zero)} + " if zero else ""
        self.network.comments[clock] = f"{self.problem.variables[name].name} = {offset}ticks / {text(ticks)}"
        return Timer(clock, zero, lag)

    def _monitor(self, tester: Tester, look: str) -> Process:
        problem, network = self.problem, self.network
        monitor = Process(network.names.fresh("Monitor"), "Watches the property, and ends time at the horizon if any.")
        horizon = tester.clock_case(TIME, False, problem.until, False).bounds if problem.until else ()
        watching = network.location(monitor, "watching", ceilings=horizon)
        if problem.property is not None:
            unsafe = network.location(monitor, UNSAFE, "committed", goal=UNSAFE, comment=problem.text)
            for case in tester.cases(logic.rewritten(problem.unsafe, self._trimmed), f"{problem.name}, unsafe"):
                for channel in (None, look) if look else (None,):
                    monitor.add(watching, unsafe, *case, receive=channel, comment=problem.text)
        return monitor

    def _trimmed(self, comparison: Positive) -> Logic:
        """The comparison, outside the locations whose invariant rules it out by less than the levels can tell."""
        found = logic.threshold(comparison)
        owner = self.problem.variables[found[0]].owner if found and found[0] in self.grids else None
        if found is None or owner is None:
            return comparison
        (name, above, value), excluded = found, []
        for place, limits in self.problem.limits[owner].items():
            low, high = limits.get(name, EVERYTHING)
            gap = value - high if above else low - value
            if (gap > 0 or (gap == 0 and comparison.strict)) and gap < 2 * self.grids[name].quantum:
                excluded.append(logic.Here(self.problem.processes[owner].at[place], False))
                self.layout.note(f"The monitor leaves out values of {name.name} that an invariant rules out.")
        return logic.both(comparison, *excluded)

    def _header(self) -> Iterator[str]:
        problem = self.problem
        runs = "QSS1 trajectory with these quanta" if self.qss else "run, with the true solutions of its flows,"
        horizon = f" up to time {text(problem.until)}" if problem.until else ""
        yield f"Timed automata for the hybrid model {problem.name}, written by devs-hybrid."
        yield f"Every {runs} is a run of this network{horizon}, unless it reaches an {OUT_OF_RANGE} location first."
        yield "The network has other runs too, so a trace that it gives need not be one of the model."
        yield f"Clocks count ticks. One unit of the model's time is {text(self.layout.ticks)} ticks."
        if problem.property is not None:
            yield f"Unsafe: {problem.text}"
        if texts := problem.resolved.texts:
            yield f"Numbers stand for texts: {', '.join(f'{code} for {text!r}' for text, code in texts.items())}."
        kept = {TIME, *self.grids, *self.layout.clocks}
        if unused := [variable.name for k, variable in problem.variables.items() if variable.start and k not in kept]:
            yield f"Left out, since neither the property nor any edge depends on them: {', '.join(unused)}."
        awaited = {edge.on for process in problem.processes for edge in process.edges if edge.on}
        if silent := sorted(awaited - {wire.port for wire in problem.wires}):
            yield f"Nothing sends these events, so their edges are left out: {', '.join(silent)}."
        yield from filter(None, [self.proposal, *self.layout.notes])


def abstract(
    model: Part,
    unsafe: Any,
    quantum: Any,
    bounds: Any,
    covers: str,
    until: float | None,
    queries: Sequence[Asked] = (),
    text: str = "",
) -> Abstraction:
    """Check the options of the exporters and of `verify`, complete them from the model's defaults, and abstract.

    `text` puts the property into other words.
    """
    qss, defaults = one_of(covers, COVERS, "covers") == "qss", model.defaults
    horizon = None if until is None else positive(until, "until")
    problem = Problem(model, defaults.get("unsafe") if unsafe is None else unsafe, horizon, _conditions(queries))
    problem.text = text or problem.text
    if isinstance(bounds, dict) or bounds is None:
        bounds = {**defaults.get("bounds", {}), **(bounds or {})}
    planner = Planner(problem, defaults.get("quantum") if quantum is None else quantum, bounds, qss)
    if len(planner.needed) > MAX_VARIABLES:
        raise ModelError(
            f"{model.name}: a timed abstraction takes at most {MAX_VARIABLES} quantized variables, not "
            f'{len(planner.needed)}; for a linear model, use engine="flowpipe"'
        )
    return Abstraction(problem, planner.grids(), problem.needs(planner.bounds)[1], qss, queries=queries)


def network_to_export(
    model: Any, unsafe: Any, response: Any, queries: Any, quantum: Any, bounds: Any, covers: str, until: float | None
) -> TimedNetwork:
    """The network of `abstract`, with a warning to the exporter's caller if options were proposed."""
    asked = read_queries(queries)
    question = Question(model, unsafe, response, "the export", _conditions(asked))
    abstraction = abstract(question.model, question.unsafe, quantum, bounds, covers, until, asked, question.text)
    if abstraction.proposal:
        warnings.warn(f"{abstraction.proposal} Set quantum and bounds to choose your own.", stacklevel=3)
    return abstraction.network


def _conditions(queries: Sequence[Asked]) -> list[str]:
    return [condition for query in queries for condition in query.conditions]


def _constant_rates(slopes: Slopes) -> list[Fraction]:
    return sorted(Fraction(end.p, end.q) for end in slopes.enclosures if end.is_Rational and end != 0)


def _acts(supervisor: Process) -> bool:
    """False for a part that is pure algebra."""
    return bool(supervisor.edges) or list(supervisor.locations.values()) != [Location()]
