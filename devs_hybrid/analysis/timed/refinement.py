"""The loop of abstracting, checking, searching for a real run, and refining."""

from __future__ import annotations

import time
from typing import Any, Literal

from ...coupled.settings import one_of
from ...errors import ModelError
from ...model.parts import Part
from ...simulation.run import Run
from ..budget import Budget, Exhausted, count
from ..verdict import Verdict
from .abstraction import Abstraction, abstract
from .checker import Checker
from .falsification import Falsifier
from .grids import EXACT, Grids, text
from .network import UNSAFE
from .traces import Trace, read_path
from .uppaal import verifyta

CHECKERS = ("builtin", "verifyta")
_ATTEMPTS = 120  # at a real run, for the first trace
_FALSIFYING = 0.1  # the share of the time that those may take; later traces get less
_STEPS_PER_SECOND = 6000  # that share is counted in simulated steps, so that a busy machine finds the same run
_COARSER = "take a larger quantum or narrower bounds"
_CLOSE = "the property may hold with too little margin for these levels: make the quantum smaller"


class Refinement(Budget):
    def __init__(
        self, model: Part, checker: Any, refinements: Any, max_states: Any, max_seconds: Any, progress: bool | None
    ) -> None:
        super().__init__(f"{getattr(model, 'name', '')}: states", max_seconds, progress)
        self.model, self.checker = model, one_of(checker, CHECKERS, "checker")
        self.refinements = 0 if refinements == 0 and refinements is not False else count(refinements, "refinements")
        self.max_states = count(max_states, "max_states")
        self.states, self.rounds, self.attempts = 0, 0, 0
        self.trace: Trace | None = None
        if checker == "verifyta":
            verifyta.find()

    def verdict(self, unsafe: Any, *options: Any) -> Verdict:
        self.abstraction = abstract(self.model, unsafe, *options)
        if self.abstraction.problem.property is None:
            raise ModelError("say which states are unsafe, with unsafe= or --unsafe")
        self.proposal = self.abstraction.proposal
        self.finder, until = Falsifier(self.abstraction, self.deadline).finder, self.abstraction.problem.until
        if run := self.finder.by_policies(float(until) if until else None):
            return self._unsafe(run)
        advice = None
        while advice is None:
            try:
                self.trace = self._search()
            except Exhausted as limit:
                advice = f"after {self.rounds} refinements, {limit}" if self.rounds else f"{limit}, or {_COARSER}"
                break
            if self.trace is None:
                return self._safe()
            run, escaped = self._falsify(1 / (1 + self.rounds), self.deadline)
            if run:
                return self._unsafe(run)
            advice = self._refine(self.trace, escaped)
        # The checker may have used up the time, so the last search for a run gets a little more.
        run, _ = self._falsify(1.0, max(self.deadline, time.monotonic() + self._share(_FALSIFYING / 2)))
        return self._unsafe(run) if run else self._unknown(advice)

    def spend(self, sets: int = 0) -> None:
        self.states += sets
        if self.states > self.max_states:
            raise Exhausted(f"the check was stopped at {self.max_states:,} states; raise max_states")
        if time.monotonic() > self.deadline:
            raise Exhausted(f"the check was stopped after {self.seconds:g} s; raise max_seconds")
        if self.states % 64 == 0:
            self.update(self.states)

    def _share(self, share: float) -> float:
        return share * min(self.seconds, 600.0)

    def _falsify(self, effort: float, deadline: float) -> tuple[Run | None, set[Any]]:
        """A counterexample if one is found, and the variables that real runs take out of their bounds."""
        falsifier = Falsifier(self.abstraction, deadline, seed=self.attempts)
        steps = _STEPS_PER_SECOND * self._share(effort * _FALSIFYING)
        run = falsifier.along(self.trace or Trace(UNSAFE), round(effort * _ATTEMPTS), steps)
        self.attempts += falsifier.attempts
        if self.finder.near_miss is None:
            self.finder.near_miss = falsifier.finder.near_miss
        return run, falsifier.escaped

    def _search(self) -> Trace | None:
        self.states = 0
        if self.checker == "verifyta":
            return verifyta.search(self.abstraction, self.deadline - time.monotonic())
        checker = Checker(self.abstraction.network, self.spend)
        path = checker.first_path()
        return None if path is None else read_path(self.abstraction, checker.steps, path)

    def _refine(self, trace: Trace, escaped: set[Any]) -> str | None:
        """Move on to a better abstraction, or else say what the user can do."""
        old = self.abstraction
        given = [old.grids[name] for name in old.grids if name in escaped and "bounds" not in old.grids[name].proposed]
        if given:
            return f"a run of the model leaves the bounds of {given[0].name}; widen them"
        if trace.goal != UNSAFE and not trace.escaped and self.checker == "builtin":
            return "space the events out in time, or give each its own receiver"
        loose = {name for name in (*trace.escaped, *escaped) if "bounds" in old.grids[name].proposed}
        grids: Grids = {name: grid.widened() if name in loose else grid for name, grid in old.grids.items()}
        if not (loose & escaped or old.qss or (loose and self.rounds % 2 == 0)):
            grids = {name: grid.refined() for name, grid in old.grids.items()}
        if grids == old.grids:
            if old.qss:
                return "the quantum is part of the QSS1 model, so it is not refined; try a smaller one"
            return 'there is no quantum to refine; try engine="polyhedra"'
        advice = "widen the bounds, or make the quantum smaller" if trace.escaped else _CLOSE
        if self.rounds == self.refinements:
            return f"{advice}, or raise refinements"
        try:
            self.abstraction = Abstraction(old.problem, grids, list(old.layout.clocks), old.qss)
        except ModelError as error:
            return f"{advice}. It cannot be refined further: {error}"
        self.rounds += 1
        return None

    def _safe(self) -> Verdict:
        problem, runs = self.abstraction.problem, "QSS1 trajectory" if self.abstraction.qss else "run"
        span = f"up to t = {text(problem.until)}" if problem.until else "at any time"
        work = f"{self.states:,} symbolic states" if self.checker == "builtin" else "checked by verifyta"
        return self._answer(
            "safe", f"no {runs} is unsafe {span} ({self._resolution()}{work}){self.finder.blocked_note()}"
        )

    def _unsafe(self, run: Run) -> Verdict:
        kind = "QSS1 trajectory" if self.abstraction.qss else "run"
        self.proposal, self.trace = "", None
        return self._answer("unsafe", f"this {kind} is unsafe at t = {run.end_time:.9g}", run)

    def _unknown(self, advice: str) -> Verdict:
        advice += self.finder.near_miss_note()
        if self.trace is None:
            return self._answer("unknown", advice)
        what = f"in the abstraction {self.trace.ending}, but no unsafe run of the model was found"
        return self._answer("unknown", f"{what} ({self._resolution()}{self.attempts} tried); {advice}")

    def _resolution(self) -> str:
        grids = [grid for grid in self.abstraction.grids.values() if grid.radius != EXACT]
        sizes = [f"{text(grid.quantum)} for {grid.name}" for grid in grids]
        if len({grid.quantum for grid in grids}) == 1:
            sizes = [text(grids[0].quantum)]
        return f"quantum {', '.join(sizes)}; " if sizes else ""

    def _answer(self, status: Literal["safe", "unsafe", "unknown"], reason: str, run: Run | None = None) -> Verdict:
        grids = self.abstraction.grids.values()
        details = {
            "checker": self.checker,
            "covers": "qss" if self.abstraction.qss else "ode",
            "quantum": {grid.name: float(grid.quantum) for grid in grids},
            "bounds": {grid.name: [float(grid.low), float(grid.high)] for grid in grids},
            "proposed": {grid.name: list(grid.proposed) for grid in grids if grid.proposed},
            "clocks": [self.abstraction.problem.variables[name].name for name in self.abstraction.layout.clocks],
            "states": self.states,
            "refinements": self.rounds,
        }
        reason += self.proposal and f". {self.proposal[:-1]}"
        lines = self.trace.lines if self.trace else []
        return Verdict(status, "timed", self.abstraction.problem.text or "", reason, run, lines, details)
