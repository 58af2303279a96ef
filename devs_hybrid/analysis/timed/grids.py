"""The levels of each variable: as the user gives them, or proposed from invariants and simulations."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from ...coupled.settings import positive
from ...errors import ModelError, quoted, suggestion
from ...expressions.enclosure import enclose
from ...expressions.scope import mapping
from ...expressions.symbolic import TIME, At, exact
from ...numerics.intervals.interval import Interval
from ...simulation.run import Run
from .. import logic
from ..falsification.trials import ABANDONED, DEFAULT_HORIZON, trial
from ..logic import EVERYTHING, Ends
from .problem import Problem, Variable

MAX_LEVELS = 30_000
_MAX_EXACT_LEVELS = 1000
_PROPOSED_LEVELS = (100, 100, 40, 16, 10)  # at least, by the number of variables that move
MOVING, HELD, EXACT = Fraction(1), Fraction(1, 2), Fraction(0)


@dataclass(frozen=True)
class Grid:
    """Level k stands for `origin + k * quantum`, and the variable is within `radius` quanta of it.

    A moving variable is strictly within. On an `endless` grid the last level also stands for all that is greater.
    """

    name: str
    low: Fraction
    high: Fraction
    quantum: Fraction
    radius: Fraction
    anchor: Fraction = Fraction(0)  # a value that is a level
    endless: bool = False
    proposed: tuple[str, ...] = ()  # among "quantum" and "bounds"

    @cached_property
    def origin(self) -> Fraction:
        """Near zero, unless that would make the levels large numbers."""
        is_far = abs(self.low) > 50 * (self.high - self.low + self.quantum)
        return self.anchor % self.quantum + (self.low // self.quantum * self.quantum if is_far else 0)

    @cached_property
    def first(self) -> int:
        return math.floor(self.level(self.low))

    @cached_property
    def last(self) -> int:
        return math.ceil(self.level(self.high))

    @property
    def extent(self) -> tuple[int, int]:
        """The levels that the variable can hold: one that moves steps out of range before it stops."""
        margin = int(self.radius)
        return self.first - margin, self.last + (0 if self.endless else margin)

    def level(self, value: Fraction) -> Fraction:
        return (value - self.origin) / self.quantum

    def value(self, level: int | Fraction) -> Fraction:
        return self.origin + level * self.quantum

    def nearest(self, low: Fraction, high: Fraction) -> tuple[int, int]:
        """The levels that it takes to come within half a quantum of every value from `low` to `high`."""
        first = math.floor(self.level(low) + HELD)
        return first, max(first, math.ceil(self.level(high) - HELD))

    def refined(self) -> Grid:
        return self if self.radius == EXACT else replace(self, quantum=self.quantum / 2)

    def widened(self) -> Grid:
        margin = max(self.high - self.low, self.quantum) / 2
        coarser = "quantum" in self.proposed and self.radius != EXACT
        return replace(self, low=self.low - margin, high=self.high + margin, quantum=self.quantum * (1 + coarser))

    def proposal(self) -> str:
        texts = {"quantum": f"quantum {text(self.quantum)}", "bounds": f"bounds {text(self.low)}:{text(self.high)}"}
        return " and ".join(texts[what] for what in self.proposed) + f" for {self.name}"


Grids = dict[Any, Grid]


def text(number: Any) -> str:
    return f"{float(number):.10g}"


def round_number(size: Any) -> Fraction:
    """The largest of 1, 2, 5, 10, 20, ... and their tenths that is at most `size`."""
    power = Fraction(10) ** math.floor(math.log10(size) + 1e-12)
    return power * max((factor for factor in (1, 2, 5) if factor * power <= size), default=1)


def check_size(problem: Problem, grids: Grids) -> None:
    for grid in grids.values():
        if grid.last - grid.first > MAX_LEVELS:
            raise ModelError(
                f"{problem.name}: {grid.name} would have more than {MAX_LEVELS:,} levels; "
                "raise its quantum or narrow its bounds"
            )


class Planner:
    """Reads the options `quantum` and `bounds`, and fills in what they leave out."""

    def __init__(self, problem: Problem, quantum: Any, bounds: Any, qss: bool) -> None:
        self.problem, self.qss = problem, qss
        self.bounds = {self._variable(k, "bounds"): self._ends(k, v) for k, v in mapping(bounds, "bounds").items()}
        if isinstance(quantum, Mapping):
            self.quanta = {self._variable(k, "quantum"): _size(v, f"the quantum of {k}") for k, v in quantum.items()}
        else:
            self.quanta = {} if quantum is None else dict.fromkeys(problem.variables, _size(quantum, "quantum"))
        self.needed = problem.needs(self.bounds)[0]
        self.steps = _exact_steps(problem, self.needed)

    def grids(self) -> Grids:
        grids: Grids = {}
        # The values of events come last, as their bounds follow from those of the states.
        for name in sorted(self.needed, key=lambda name: self.problem.variables[name].start is None):
            grids[name] = self._grid(name, self.problem.variables[name], grids)
        check_size(self.problem, grids)
        return grids

    def _variable(self, name: Any, option: str) -> Any:
        known = {variable.name: key for key, variable in reversed(self.problem.variables.items())}
        found = known.get(name, self.problem.resolved.signals.get(name))
        if found not in self.problem.variables:
            raise ModelError(f"{self.problem.name}, {option}: unknown state {name!r}{suggestion(name, sorted(known))}")
        return found

    def _ends(self, name: str, ends: Any) -> Ends:
        is_pair = isinstance(ends, (tuple, list)) and len(ends) == 2
        if not (is_pair and all(_is_finite(end) for end in ends) and ends[0] < ends[1]):
            raise ModelError(
                f"{self.problem.name}, bounds of {name}: expected finite numbers (low, high) with low < high, "
                f"not {quoted(ends)}"
            )
        return _fraction(ends[0]), _fraction(ends[1])

    def _grid(self, name: Any, variable: Variable, known: Grids) -> Grid:
        where, start = f"{self.problem.name}, initial value of {variable.name}", variable.start
        if start and not all(map(math.isfinite, start)):
            raise ModelError(f"{where}: a timed abstraction needs a finite range; give it one")
        (low, high), proposed = self.bounds.get(name) or self._proposed_bounds(name, variable, known), []
        if start and (start[0] < low or start[1] > high):
            shown = " to ".join(dict.fromkeys(map(text, start)))
            raise ModelError(f"{where}: {shown} is not within the bounds {text(low)}:{text(high)}; widen them")
        radius, quantum = MOVING if variable.moves else HELD, self.quanta.get(name)
        if name in self.steps and high - low <= _MAX_EXACT_LEVELS * self.steps[name]:
            radius, quantum = EXACT, self.steps[name]
        if quantum is None:
            moving = sum(self.problem.variables[other].moves for other in self.needed)
            quantum = round_number((high - low or abs(low) or 1) / _PROPOSED_LEVELS[min(moving, 4)])
            proposed.append("quantum")
        if name not in self.bounds and _constants(variable) is None:
            low, high = low // quantum * quantum, -(-high // quantum) * quantum
            proposed.append("bounds")
        anchor = start[0] if self.qss and start and stays_on_levels(variable) else Fraction(0)
        endless = variable.ticks and name not in self.bounds
        return Grid(variable.name, low, high, quantum, radius, anchor, endless, tuple(proposed))

    def _proposed_bounds(self, name: Any, variable: Variable, known: Grids) -> Ends:
        if (constants := _constants(variable)) is not None:
            return min(constants), max(constants)
        if name is TIME:
            return Fraction(0), self.problem.until or max(_fraction(self._horizon), *self._thresholds(name))
        seen = [*(variable.start or ()), *self._seen(variable), *self._assigned(variable, known)] or [Fraction(0)]
        lowest, seen = min(seen), [*seen, *self._thresholds(name)]
        low, high = min(seen), max(seen)
        margin = round_number((high - low or abs(low) or 1) / 2)
        floor, ceiling = self._limits(name, variable)
        if variable.ticks:
            floor = max(floor, lowest)
        # An invariant that is far from anything seen would waste the levels.
        near_floor, near_ceiling = floor >= low - 4 * margin, ceiling <= high + 4 * margin
        return min(floor, lowest) if near_floor else low - margin, ceiling if near_ceiling else high + margin

    def _limits(self, name: Any, variable: Variable) -> Ends:
        places = [] if variable.owner is None else self.problem.limits[variable.owner].values()
        ends = [limits.get(name, EVERYTHING) for limits in places] or [EVERYTHING]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def _thresholds(self, name: Any) -> list[Fraction]:
        conditions = (self.problem.unsafe, *self.problem.asked.values())
        leaves = (leaf for each in conditions for leaf in logic.leaves(each) if isinstance(leaf, logic.Positive))
        return [Fraction(0)] * (name is TIME) + [t[2] for t in map(logic.threshold, leaves) if t and t[0] == name]

    def _seen(self, variable: Variable) -> list[Fraction]:
        seen: list[Fraction] = []
        for run in self._runs if variable.start else ():
            times, values = run[variable.name].sample(200)
            # A run that breaks down may do so by escaping to infinity.
            values = values[(abs(values) < 1e100) & (times <= run.end_time * (0.9 if run.status == "error" else 1))]
            seen += [_fraction(float(f"{end:.6g}")) for end in np.sort(values)[[0, -1]]] if values.size else []
        return seen

    def _assigned(self, variable: Variable, known: Grids) -> list[Fraction]:
        """What the resets that do not read the variable itself can give, as far as that is known."""
        box = {name: Interval(float(grid.low), float(grid.high)) for name, grid in known.items()}
        box |= {name: Interval(float(low), float(high)) for name, (low, high) in self.problem.inputs.items()}
        box |= dict.fromkeys(self.problem.places, Interval(0.0, 1.0))
        values = [
            enclose(end, box, True) for reset in variable.resets for end in reset if end.free_symbols <= box.keys()
        ]
        return [_fraction(float(end)) for value in values if value.bounded for end in (value.low, value.high)]

    @property
    def _horizon(self) -> float:
        return float(self.problem.until or self.problem.model.defaults.get("until") or DEFAULT_HORIZON)

    @cached_property
    def _runs(self) -> list[Run]:
        runs: list[Run] = []
        methods: list[dict[str, Any]] = [{"tol": 1e-6}, {"method": "liqss2", "tol": 1e-3}]  # the second for stiff flows
        for policy, seed in (("earliest", None), ("latest", None), ("random", 1), ("random", 2)):
            for method in list(methods):
                if run := trial(self.problem.model, self._horizon, policy=policy, seed=seed, **method):
                    runs.append(run)
                if not run or run.status != ABANDONED:
                    break
                methods = methods[1:] or methods
        return runs


def stays_on_levels(variable: Variable) -> bool:
    """Whether QSS1 keeps its quantized value on one grid. The simulator recentres it at resets and new flows."""
    flow, start = variable.flows[0], variable.start
    fixed = len(set(variable.flows)) == 1 and flow.low == flow.high and not flow.low.has(At)
    return fixed and not variable.resets and start is not None and start[0] == start[1]


def _constants(variable: Variable) -> list[Fraction] | None:
    """The ends of all that a variable can hold, if it never moves and is only set to numbers."""
    ends = [end for reset in variable.resets for end in reset]
    if variable.moves or any(end.free_symbols or not end.is_finite for end in ends):
        return None
    return [*(variable.start or ()), *(side for end in ends for side in logic.ends_of(end))]


def _exact_steps(problem: Problem, needed: Iterable[Any]) -> dict[Any, Fraction]:
    """The variables that only ever hold multiples of one step, such as counters and the outputs of relays."""
    constants: dict[Any, list[Fraction]] = {}
    reads: dict[Any, set[Any]] = {}
    for name in needed:
        variable = problem.variables[name]
        low, high = variable.start or (Fraction(0), Fraction(0))
        forms = [logic.linear(value) for reset in variable.resets for value in _alternatives(reset.low)]
        whole = [f for f in forms if f and f[1][0] == f[1][1] and all(k.denominator == 1 for k in f[0].values())]
        if not variable.moves and low == high and whole == forms and all(r.low == r.high for r in variable.resets):
            constants[name] = [low, *(form[1][0] for form in whole)]
            reads[name] = {other for form in whole for other in form[0]}
    for _ in list(reads):
        reads = {
            name: read.union(*map(reads.__getitem__, read)) for name, read in reads.items() if read <= reads.keys()
        }
    steps = {name: _common_step([c for other in (name, *reads[name]) for c in constants[other]]) for name in reads}
    return {name: step or Fraction(1) for name, step in steps.items()}


def _alternatives(value: Any) -> list[Any]:
    if isinstance(value, sympy.Piecewise):
        return [inner for case, _ in value.args for inner in _alternatives(case)]
    return [value]


def _common_step(values: list[Fraction]) -> Fraction:
    return Fraction(math.gcd(*(v.numerator for v in values)), math.lcm(*(v.denominator for v in values)))


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, (bool, np.bool_)) and abs(float(value)) < 1e100


def _fraction(value: Any) -> Fraction:
    return logic.ends_of(exact(value))[0]


def _size(value: Any, option: str) -> Fraction:
    positive(value, option)
    return _fraction(value)
