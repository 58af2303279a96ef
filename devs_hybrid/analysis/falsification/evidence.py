"""Whether a simulated run is unsafe by more than its error, or exactly."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import ModelError
from ...expressions.symbolic import TIME, At, Expr, symbol
from ...model.parts import Part
from ...model.script import Script
from ...simulation.run import Run
from .. import logic
from ..certificate import certify
from ..logic import Here, Junction, Logic, Positive
from ..resolved import Resolved, as_range
from .stretch import Array, Stretch, places_after
from .trials import MOST_STEPS

_ROUNDING = 2.0**-46  # of a variable's largest size; also how far the start is nudged
_FINER = 1e-14  # the tolerance of the second simulation
_SAFETY = 4.0  # times the difference between two simulations
_NEARBY = 1e-4  # the share of the time over which a crossing must be straight


class Evidence:
    """Judges runs that `simulate` gave. If it `is_the_model`, as QSS1 may be, they have no error but rounding."""

    def __init__(
        self, model: Part, resolved: Resolved, simulate: Callable[..., Run | None], is_the_model: bool
    ) -> None:
        self.model, self.resolved, self.simulate, self.is_the_model = model, resolved, simulate, is_the_model
        locations = [place for process in resolved.processes for place in process.locations.values()]
        edges = [edge for process in resolved.processes for edge in process.edges]
        flows = [(name, end) for place in locations for name, flow in place.flow.items() for end in as_range(flow)]
        self._curved = {name for name, end in flows if not end.is_number}
        moving = {name for name, end in flows if end != 0}
        sends_numbers = all(value is None or value.is_number for edge in edges for value in edge.emit.values())
        # Resets to a number, and counting, round nothing that matters.
        self._computed = {
            name
            for edge in edges
            for name, value in edge.reset.items()
            for end in as_range(value)
            if not end.is_number
            and not (name not in moving and (end - symbol(name)).is_number)
            and not (sends_numbers and str(end) == edge.on)
        }
        conditions = [*(place.invariant for place in locations), *(edge.guard for edge in edges)]
        leaves = (leaf for condition in conditions for leaf in logic.leaves(logic.read(condition)))
        self._borders = {side for leaf in leaves if isinstance(leaf, Positive) for side in (leaf.value, -leaf.value)}

    def confirms(self, run: Run, script: Script, stay: Stretch, unsafe: Logic) -> bool:
        """Whether the true run under a script takes the edges of `run` and ends unsafe. `stay` may go on past that."""
        if (replays := self._replays(run, script)) is None:
            return False
        runs = [run, *replays]
        ends = [Stretch(each, each.end_time, each.end_time, stay.places) for each in runs]
        times = np.array([[each.end_time] for each in runs])
        if not (self._holds(unsafe, ends, times, stay, {}).all() and self._takes_edges(runs)):
            return False
        errors = self._certified_errors(run)
        return errors is not None and bool(self._holds(unsafe, ends, times, stay, errors).all())

    def _replays(self, run: Run, script: Script) -> list[Run] | None:
        """The run at a finer tolerance, and from a nudged start, which shows whether it amplifies rounding."""
        if self.is_the_model:
            return []

        def replayed(model: Part, policy: Script, **options: Any) -> Run | None:
            other = self.simulate(model, run.end_time, 10 * MOST_STEPS, policy=policy, **options)
            arrives = other and other.status in ("finished", "blocked") and other.end_time >= run.end_time * (1 - 1e-8)
            return other if other and arrives and other.edges == run.edges else None

        if (finer := replayed(self.model, script, tol=_FINER)) is None:
            return None
        curved = sorted(self._curved)
        free = replace(script, initial={name: value for name, value in script.initial.items() if name not in curved})
        for sign in (1.0, -1.0) if curved else ():
            shifts = {name: sign * _ROUNDING * _size(run, name) * np.cos(n) for n, name in enumerate(curved)}
            try:
                model = self.model.copy(values={name: run.initial[name] + float(shifts[name]) for name in curved})
            except ModelError:
                continue
            if nudged := replayed(model, free):  # a start on a border may allow one side, or neither
                return [finer, nudged]
        return [finer]

    def _certified_errors(self, run: Run) -> dict[str, float] | None:
        """Proven errors at the end, if the run is that of a policy and `certify` follows it. None if they blow up."""
        for policy in () if self.is_the_model or not self._curved else ("earliest", "latest"):
            try:
                starts = {k: run.initial[k] for k, ends in self.resolved.variables.items() if ends.low != ends.high}
                twin = self.simulate(self.model.copy(values=starts), run.end_time, policy=policy)
                if not (twin and _is_same(twin, run)):
                    continue
                certificate = certify(twin, progress=False)
            except ModelError:
                break
            bands = {name: certificate[name] for name in self._curved}
            if certificate.complete and not any(switch.latest >= twin.end_time for switch in certificate.switches):
                ends = {name: np.array(band(certificate.until)) for name, band in bands.items()}
                return {name: float(np.abs(ends[name] - run[name](run.end_time)).max()) for name in bands}
            return None if any(band.error > 1e-3 * _size(run, name) > 0 for name, band in bands.items()) else {}
        return {}

    def _takes_edges(self, runs: Sequence[Run]) -> bool:
        """Whether each guard holds by more than the error or is crossed, and is not merely crept up to."""
        run, processes = runs[0], {process.name: process for process in self.resolved.processes}
        taken: dict[tuple[Expr, frozenset[Any]], list[int]] = {}
        for number, (switch, index) in enumerate(zip(run.switches, run.edges, strict=True)):
            guard = processes[switch.automaton].edges[index].guard
            read = [run[name.name] for name in guard.free_symbols if name.name in self.resolved.variables]
            is_first = not number or run.switches[number - 1].time < switch.time * (1 - 1e-7)
            # A run keeps no value from between two resets of one instant, and none of events.
            is_known = is_first or all(signal.before(switch.time) == signal(switch.time) for signal in read)
            if switch.time and is_known and not processes[switch.automaton].edges[index].on:
                places = places_after(self.resolved, run, number) if guard.has(At) else {}
                taken.setdefault((guard, frozenset(places.items())), []).append(number)
        for (guard, here), numbers in taken.items():
            times = np.array([[each.switches[number].time for number in numbers] for each in runs])
            befores = [Stretch(each, 0.0, 0.0, dict(here), cut=True) for each in runs]
            closed = logic.rewritten(logic.read(guard), lambda leaf: Positive(leaf.value))
            if not self._holds(closed, befores, times, None, {}).all():
                return False
        return True

    def _holds(
        self,
        condition: Logic,
        views: Sequence[Stretch],
        times: Array,
        stay: Stretch | None,
        errors: Mapping[str, float],
    ) -> Any:
        """At each of some instants, of which `times` has a row for each run."""
        if isinstance(condition, Junction):
            parts = [self._holds(part, views, times, stay, errors) for part in condition.parts]
            parts.append(np.full(times.shape[1], condition.every))
            return np.all(parts, axis=0) if condition.every else np.any(parts, axis=0)
        if isinstance(condition, Here):
            return np.full(times.shape[1], views[0].places[condition.at] == condition.holds)
        run, value = views[0].run, condition.value
        names = [name.name for name in value.free_symbols if name.name in run]
        near = views[0].enclosed(value, times[0], {k: _ROUNDING * _size(run, k) + errors.get(k, 0.0) for k in names})
        values = np.array([view.value(value, row) for view, row in zip(views, times, strict=True)])
        error = _SAFETY * np.ptp(values, axis=0) + (near.high - near.low) / 2
        holds = values[0] > error
        for index in np.flatnonzero((np.abs(values[0]) <= error) & (not condition.strict)):
            holds[index] = self._is_on_border(value, names, views[0], times[0, index], error[index], stay)
        return holds

    def _is_on_border(
        self, value: Expr, names: list[str], view: Stretch, time: float, error: float, stay: Stretch | None
    ) -> bool:
        """Whether a value that is zero within its error is truly zero at about that time."""
        run = view.run
        since = time if value.has(TIME) else max((_last_change(run, name, time, view.cut) for name in names), default=0)
        set_then = [name for name in names if run[name].before(since) != run[name](since)]
        if not since or (set_then and (since < time or not view.cut)):  # it was given that value
            is_zero = abs(view.value(value, np.array([time]))[0]) <= 4 * np.spacing(
                max(map(abs, _at(run, names, time)))
            )
            return bool(is_zero and not self._computed.intersection(set_then))
        last = max((switch.time for switch in run.switches if switch.time < since * (1 - 1e-7)), default=0.0)
        span = min(_NEARBY * since, 0.01 * (since - last))
        far, near = view.value(value, np.array([since - span, since - span / 2]))
        if not (abs(near) > 100 * error and abs(far - 2 * near) < 0.2 * abs(near)):
            return False  # it creeps up to the border, or grazes it
        if stay is None or value in self._borders or not self._curved.union(self._computed).intersection(names):
            return True
        return since + span < stay.end and bool(stay.value(value, np.array([since + span]))[0] * far < 0)


def _at(run: Run, names: list[str], time: float) -> list[float]:
    return [0.0, *(run[name](time) for name in names)]


def _size(run: Run, name: str) -> float:
    signal = run[name]
    return float(max(np.abs(signal.coefficients[:, 0]).max(), np.abs(signal(np.linspace(0, run.end_time, 9))).max()))


def _last_change(run: Run, name: str, time: float, before: bool) -> float:
    """Since when a variable has been constant."""
    signal = run[name]
    index = max(int(np.searchsorted(signal.times, time, "left" if before else "right")) - 1, 0)
    pieces = signal.coefficients[: index + 1]
    changing = np.flatnonzero(pieces[:, 1:].any(axis=1) | (pieces[:, 0] != pieces[-1, 0]))
    return 0.0 if not len(changing) else time if changing[-1] == index else float(signal.times[changing[-1] + 1])


def _is_same(first: Run, second: Run) -> bool:
    def outline(run: Run) -> list[float]:
        return [
            run.end_time,
            *(switch.time for switch in run.switches),
            *(run[k](run.end_time) for k in second.initial),
        ]

    return first.edges == second.edges and np.allclose(outline(first), outline(second), rtol=1e-5, atol=0.0)
