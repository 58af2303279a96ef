"""A model and what is asked of it, as engines and exporters take them: automata, and one unsafe condition."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import sympy

from ..errors import ModelError, quoted
from ..expressions.parser import parse
from ..expressions.symbolic import At, show
from ..model.automaton import Automaton
from ..model.discrete import Discrete, as_part
from ..model.network import Network
from ..model.parts import Part
from ..model.script import Script
from ..model.system import System
from ..simulation.run import Run
from . import logic
from .falsification.stretch import Stretch, places_after
from .falsification.trials import MOST_STEPS, trial
from .resolved import Resolved
from .response import is_late, observed, read_response
from .verdict import Verdict

_LONG = 1e6  # a horizon that a trial's count of steps ends first


class Question:
    """`model` has automata for the discrete parts of the `original`, and an observer for a response.

    `text` is the property in the user's words. `others` are further conditions that will be read.
    """

    def __init__(self, model: Any, unsafe: Any, response: Any, purpose: str, others: Iterable[Any] = ()) -> None:
        self.original: Part = as_part(model)
        self.model = self.original
        if not isinstance(self.model, Part):
            raise ModelError(f"expected an Automaton or a Network, not {quoted(model)}; dh.load reads model files")
        self.response = None if response is None else read_response(response)
        self.unsafe = self._safety = self.model.defaults.get("unsafe") if unsafe is None and not response else unsafe
        self.text, self._observer, self._translated = "", "", set[str]()
        parts = [leaf.part for leaf in System(self.model).leaves] if isinstance(self.model, Network) else [self.model]
        self.is_timed = any(isinstance(part, Discrete) for part in parts) and all(map(_has_only_clocks, parts))
        self._is_closed = all(isinstance(part, Discrete) for part in parts)  # so it has just one run
        if any(isinstance(part, Discrete) for part in parts):
            from .discrete.translation import translated

            sources = [("unsafe", self.unsafe), *zip(("trigger", "answer"), self.response or (), strict=False)]
            sources += [("query", other) for other in others]
            conditions = [parse(s, f"{self.model.name}, {where}", True) for where, s in sources if s is not None]
            self.model = translated(self.model, purpose, sorted({at.name for c in conditions for at in c.atoms(At)}))
            own = {leaf.name for leaf in System(self.original).leaves if not isinstance(leaf.part, Discrete)}
            self._translated = {leaf.name for leaf in System(self.model).leaves} - own
        self._unobserved = self.model
        if self.response:
            self.model, self._observer, late = observed(self.model, self.response)
            given = show(unsafe) if isinstance(unsafe, sympy.Basic) else unsafe
            if given is not None:
                Resolved(self.model, purpose).condition(unsafe)
            self.unsafe = late if given is None else f"({given}) or ({late})"
            self.text = str(self.response) if given is None else f"{given}, or {self.response}"

    def model_for(self, engine: str) -> Part:
        """A clock that runs for ever is what the timed engine needs, but polyhedra would find no end to its values."""
        if self.response and engine == "polyhedra":
            return observed(self._unobserved, self.response, rests=True)[0]
        return self.model

    def answered(self, verdict: Verdict, until: float | None) -> Verdict:
        """An engine's verdict, about the user's own model."""
        if verdict.status != "unsafe" and verdict.covers == "time" and (own := self._own_unsafe_run(until)):
            verdict.status, verdict.counterexample = ("unsafe", own) if self._is_closed else ("unknown", None)
            verdict.reason = f"a simulation of the model itself is unsafe at t = {own.end_time:.9g}"
            verdict.reason += "" if self._is_closed else ", but perhaps only by its numerical error"
            return verdict
        run = verdict.counterexample
        if self.response:
            verdict.unsafe = self.text
            if (
                verdict.status == "unsafe"
                and run
                and not (self._is_unsafe(run) or is_late(run, self._observer, self.response))
            ):
                verdict.status, verdict.counterexample, run = "unknown", None, None
                verdict.reason = (
                    "a run seems late only because its answer holds too briefly for the observer; "
                    "let the answer be a location, or a condition that lasts"
                )
        if verdict.status == "safe" and self._translated:
            verdict.reason += "".join(f"; {path} never has the phase {phase!r}" for path, phase in self._unreached())
        if run and self.model is not self.original:
            real = self._replayed(run)
            verdict.counterexample = real or run
            if not real and verdict.covers == "time" and self._is_closed:
                verdict.status, verdict.counterexample = "unknown", None
                verdict.reason = (
                    f"the automata are unsafe at t = {run.end_time:.9g}, but the model's own run goes another way, as "
                    "when rounding decides a comparison of times; move such a threshold a little"
                )
            elif not real and self._translated:
                verdict.reason += "; that is a run of the automata, which settle a tie otherwise than the simulator"
        return verdict

    def _own_unsafe_run(self, until: float | None) -> Run | None:
        """A check that runs the user's code itself, for a property that reads only phases and locations."""
        if not self._translated or self._safety is None:
            return None
        condition = parse(self._safety, "unsafe", True)
        if not condition.free_symbols or condition.free_symbols - condition.atoms(At):
            return None
        horizon = until or self.original.defaults.get("until") or _LONG
        run = trial(self.original, horizon, MOST_STEPS // 4, stop=self._safety, policy="earliest")
        return run if run and run.status == "stopped" else None

    def _unreached(self) -> Iterator[tuple[str, str]]:
        """The phases that are asked for, but that no run enters. The user may have meant something else."""
        for leaf in (leaf for leaf in System(self.model).leaves if leaf.name in self._translated):
            assert isinstance(leaf.part, Automaton)
            entered = {edge.target for edge in leaf.part.edges}
            for location in list(leaf.part.locations.values())[1:]:
                if location.name not in entered:
                    path, _, phase = max(location.labels, key=len).rpartition(".")
                    yield path, phase

    def _is_unsafe(self, run: Run) -> bool:
        if self._safety is None:
            return False
        resolved = Resolved(self.model, "verify")
        end = Stretch(run, run.end_time, run.end_time, places_after(resolved, run, len(run.switches)))
        return end.holds(logic.read(resolved.condition(self._safety)), run.end_time)

    def _replayed(self, run: Run) -> Run | None:
        """The same run of the user's own model, unless its simulator orders the events of an instant otherwise."""
        script, leaves = run.options.get("policy"), System(self.original).leaves
        if not isinstance(script, Script):
            return None
        own = {leaf.name for leaf in leaves if not isinstance(leaf.part, Discrete)}
        names = {
            leaf.qualified(k)
            for leaf in leaves
            if leaf.name in own
            for k in (*leaf.part.settable(), *leaf.part.input_ports())
        }
        script = replace(
            script,
            initial={name: value for name, value in script.initial.items() if name in names},
            moves=[move for move in script.moves if move.automaton in own],
        )
        options = {name: run.options.get(name) for name in ("method", "tol", "quantum")}
        real = trial(self.original, run.end_time, 10 * MOST_STEPS, policy=script, **options)
        if real is None or real.status not in ("finished", "blocked") or real.end_time < run.end_time * (1 - 1e-8):
            return None
        for leaf in System(self.model).leaves:
            assert isinstance(leaf.part, Automaton)
            visited = [location for _, _, location in run.stays(leaf.name)]
            if leaf.name in own and visited != [location for _, _, location in real.stays(leaf.name)]:
                return None
            for path in real._phases[0] if leaf.name not in (*own, self._observer) else ():
                labels = (leaf.part.locations[location].labels for location in visited)
                if not _begins([stay[2] for stay in real.stays(path)], path, labels):
                    return None
        real.status, real.reason = "finished", ""
        return real


def _begins(phases: list[str], path: str, labels: Iterable[frozenset[str]]) -> bool:
    """Whether some locations go through the first phases of a model. Those that say nothing of it do."""
    position = 0
    for each in (each for each in labels if any(label.rpartition(".")[0] == path for label in each)):
        position += f"{path}.{phases[position]}" not in each
        if position == len(phases) or f"{path}.{phases[position]}" not in each:
            return False
    return True


def _has_only_clocks(part: Part) -> bool:
    locations = getattr(part, "locations", {}).values()
    return all(flow in (0, 1) for location in locations for flow in location.flow.values())
