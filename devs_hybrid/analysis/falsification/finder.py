"""Finding where a simulated run enters the unsafe set."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...expressions.symbolic import Expr
from ...model.matrices import LinearSystem
from ...model.parts import Part
from ...model.script import Move, Script
from ...simulation.run import Run
from .. import logic
from ..budget import Budget
from ..resolved import Resolved
from .evidence import Evidence
from .stretch import Stretch, places_after
from .trials import DEFAULT_HORIZON, MOST_STEPS, trial

_FIRST_STEPS = 2500  # of a run that is tried before any proof
_MOST_STAYS = 12  # of one run that are searched closely
_MOST_VARIABLES = 200  # with more, those steps would hardly leave the start


class Finder:
    """Runs are simulated with `options`. `near_miss` is a time at which one was unsafe, but only within its error."""

    def __init__(
        self, model: Part, resolved: Resolved, unsafe: Expr, budget: Budget | None = None, **options: Any
    ) -> None:
        self.simulate: Callable[..., Run | None] = partial(trial, budget=budget, **options)
        self.model, self.resolved, self.unsafe, self.options = model, resolved, logic.read(unsafe), options
        self.near_miss: float | None = None
        self._evidence: Evidence | None = None
        self._ends: list[Run | None] = []

    def by_policies(self, until: float | None) -> Run | None:
        """Try the runs that `simulate` gives."""
        is_matrices = isinstance(self.model, LinearSystem) and self.model.without_expressions()
        if is_matrices or len(self.resolved.variables) > _MOST_VARIABLES:
            return None
        horizon = until or self.model.defaults.get("until") or DEFAULT_HORIZON
        for policy in ("earliest", "latest")[: 1 + any(process.edges for process in self.resolved.processes)]:
            self._ends.append(run := self.simulate(self.model, horizon, _FIRST_STEPS, policy=policy))
            if run and (found := self.along(run)):
                return found
        return None

    def blocked_note(self) -> str:
        """For a verdict of "safe", if all runs that were tried are blocked."""
        if not self._ends or not all(run and run.status == "blocked" for run in self._ends):
            return ""
        return blocked_note(max(run.end_time for run in self._ends if run), "every simulated run")

    def near_miss_note(self) -> str:
        if self.near_miss is None:
            return ""
        return f"; a run comes within its numerical error of being unsafe at t = {self.near_miss:.9g}"

    def along(self, run: Run, script: Script | None = None) -> Run | None:
        """The run of a script, or else of a policy, up to an unsafe state."""
        moves = [Move(at.time, at.automaton, edge) for at, edge in zip(run.switches, run.edges, strict=True)]
        for count, stay in self._stays(run):
            if found := self.within(stay, script or Script({}, moves[:count])):
                return found
        return None

    def within(self, stay: Stretch, script: Script) -> Run | None:
        """The script's run up to an unsafe state in a stay, once there is evidence that the true run is unsafe too."""
        holding, clearly = stay.times(self.unsafe)
        ends = [*stay.promising(self.unsafe, clearly), *holding[:1], *holding[-1:]]
        for end in dict.fromkeys(map(float, ends)):
            run = self.simulate(self.model, end, 4 * MOST_STEPS, policy=script)
            if run and run.status in ("finished", "blocked") and run.end_time >= end * (1 - 1e-8):
                self._evidence = self._evidence or Evidence(
                    self.model, self.resolved, self.simulate, bool(self.options)
                )
                is_there = places_after(self.resolved, run, len(run.switches)) == stay.places
                if is_there and self._evidence.confirms(run, script, stay, self.unsafe):
                    run.status, run.reason = "finished", ""  # it may well be blocked at its very end
                    return run
            self.near_miss = end if self.near_miss is None else self.near_miss
        return None

    def _stays(self, run: Run) -> Iterator[tuple[int, Stretch]]:
        """Some stays, each with the number of switches before it. Of many, those that look unsafe at a glance."""
        starts = [0.0, *(switch.time for switch in run.switches)]
        ends, counts = [*starts[1:], run.end_time], list(range(len(starts)))
        if len(starts) > _MOST_STAYS:
            here = dict(run.initial_locations)
            groups: dict[tuple[str, ...], list[int]] = {}
            for count, switch in enumerate([*run.switches, None]):
                groups.setdefault(tuple(here.values()), []).append(count)
                here |= {switch.automaton: switch.target} if switch else {}
            counts = []
            for group in groups.values():
                view = Stretch(run, 0.0, 0.0, places_after(self.resolved, run, group[0]))
                times = np.linspace(np.take(starts, group), np.take(ends, group), 17, axis=1)[:, :-1]
                counts += np.array(group)[view.may_hold(self.unsafe, times).any(axis=1)].tolist()
        for count in sorted(counts)[:_MOST_STAYS]:
            cut = count < len(run.switches) and ends[count] > starts[count]
            yield count, Stretch(run, starts[count], ends[count], places_after(self.resolved, run, count), cut)


def blocked_note(time: float, runs: str = "every run") -> str:
    return f"; but {runs} is blocked by t = {time:.9g}, which is usually a mistake in an invariant or a guard"
