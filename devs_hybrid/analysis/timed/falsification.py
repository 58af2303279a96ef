"""The search for a run of the model that is unsafe: attempts that come nearer to the unsafe set are varied further."""

from __future__ import annotations

import math
import time
from random import Random
from typing import Any

from ...errors import ModelError
from ...model.script import Script
from ...simulation.run import Run
from ..falsification.finder import Finder
from ..falsification.stretch import Stretch, places_after
from ..falsification.trials import DEFAULT_HORIZON, trial
from .abstraction import Abstraction
from .attempt import Attempt, Choices
from .traces import Leg, Trace

_SEEDS = [{}, {"time": 0.0}, {"time": 1.0}, *({"time": t, "value": v} for v in (0.0, 1.0) for t in (0.0, 1.0))]
_SETTING_UP = 100  # what building and reading a simulation costs, in steps


class Falsifier:
    """Each search takes about so many `steps` of the simulator, and stops at the `deadline` in any case.

    `escaped` holds the variables that a run was seen to take out of their bounds.
    """

    def __init__(self, abstraction: Abstraction, deadline: float, seed: int = 0) -> None:
        self.problem, self.grids, self.deadline = abstraction.problem, abstraction.grids, deadline
        self.escaped: set[Any] = set()
        self.attempts, self._random, self._steps_left = 0, Random(seed), 0.0
        self._runs: dict[str, Run | None] = {}
        self._options: dict[str, Any] = {}
        if abstraction.qss:
            grids = [self.grids[name] for name in abstraction.layout.handles]
            quanta = {grid.name: float(grid.quantum) for grid in grids if grid.name in self.problem.resolved.variables}
            self._options = {"method": "qss1", "quantum": quanta}
        self.finder = Finder(self.problem.model, self.problem.resolved, self.problem.property, **self._options)

    def along(self, trace: Trace, attempts: int, steps: float) -> Run | None:
        """Follow the trace; then, in case its switches mislead, try without them."""
        plans = [trace.legs, [Leg([])]] if len(trace.legs) > 1 else [trace.legs or [Leg([])]]
        for legs, share in zip(plans, (0.65, 0.35) if len(plans) > 1 else (1.0,), strict=True):
            self._steps_left = share * steps
            if found := self._climb(legs, self._horizon(trace.duration), round(share * attempts)):
                return found
        return None

    def _climb(self, legs: list[Leg], horizon: float, attempts: int) -> Run | None:
        nearest, best, tried = -math.inf, Choices({}, {}), set()
        for number in range(attempts):
            if self._is_late() or (number > 0 and not best.asked):
                break
            choices = Choices({}, _SEEDS[number]) if number < len(_SEEDS) else best.varied(self._random)
            if (signature := repr((choices.fixed, choices.usual))) in tried:
                continue
            tried.add(signature)
            found, nearness = self._attempt(Attempt(self.problem, legs, choices), horizon)
            if found:
                return found
            nearest, best = (nearness, choices) if nearness >= nearest else (nearest, best)
        return None

    def _attempt(self, attempt: Attempt, horizon: float) -> tuple[Run | None, float]:
        """A counterexample if it leads to one, and how near to the unsafe set it came."""
        self.attempts, nearness = self.attempts + 1, -2.0
        try:
            script: Script | None = attempt.begin()
            while script is not None and not self._is_late():
                if is_new := (key := repr(script)) not in self._runs:
                    self._runs[key] = self._trial(horizon, script)
                if (run := self._runs[key]) is None or run.end_time < attempt.now * (1 - 1e-8):
                    break
                stretch = self._last_stretch(run, attempt.now)
                if is_new and (found := self._examine(stretch, script)):
                    return found, 0.0
                nearness = max(nearness, stretch.nearness(self.problem.unsafe) + 1e-9 * attempt.progress)
                script = attempt.extend(stretch)
        except ModelError:  # no point meets `initially` or `rates`
            pass
        return None, nearness

    def _examine(self, stretch: Stretch, script: Script) -> Run | None:
        """The script's run up to an unsafe state in the stretch, if it has one."""
        for name, grid in self.grids.items():
            values = stretch.value(name, stretch.samples)
            outside = (values < float(grid.low - grid.quantum)) | (values > float(grid.high + grid.quantum))
            if outside.any() and not grid.endless:
                self.escaped.add(name)
        return self.finder.within(stretch, script)

    def _last_stretch(self, run: Run, since: float) -> Stretch:
        start = min(max([since, *(switch.time for switch in run.switches[-1:])]), run.end_time)
        return Stretch(run, start, run.end_time, places_after(self.problem.resolved, run, len(run.switches)))

    def _horizon(self, duration: float) -> float:
        return float(
            self.problem.until or max(3 * duration, self.problem.model.defaults.get("until") or DEFAULT_HORIZON)
        )

    def _trial(self, until: float, policy: Script) -> Run | None:
        run = trial(self.problem.model, until, policy=policy, **self._options)
        self._steps_left -= _SETTING_UP + (run.steps if run else 0)
        return run

    def _is_late(self) -> bool:
        return self._steps_left <= 0 or time.monotonic() > self.deadline
