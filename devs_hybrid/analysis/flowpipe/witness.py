"""Checking a run that was found by shooting."""

from __future__ import annotations

import numpy as np

from ...expressions.linear import names_of
from ...model.parts import Part
from ...model.script import Move, Script
from ...simulation.run import Run
from ..affine.series import between_samples
from ..falsification.finder import Finder
from ..falsification.trials import MOST_STEPS, trial
from ..sketch import Sketch
from .shooting import Leg, Shot
from .system import ContinuousSystem

_CLIPPED = 1e100  # a script's rate is clipped to its range, so this follows an end that moves


class Witness:
    """The states of a shot: for each leg, one at the start of each hold of its inputs, and one at its end."""

    def __init__(self, system: ContinuousSystem, shot: Shot) -> None:
        self.system, self.legs, self.states, state = system, shot.legs, [], shot.start
        coordinates = system.coordinates
        for leg in self.legs:
            flow, step, states = leg.window.pipe.piece.domain.flow, leg.length / len(leg.pushes), [state]
            effect = flow.held(step)
            for push in leg.pushes:
                states.append(states[-1] + flow.change(step) @ states[-1] + effect @ push)
            self.states.append(np.array(states))
            state = states[-1].copy()
            if transition := leg.window.way.transition:
                before = np.append(self._with(state, leg.inputs), list(leg.choices.values()))
                rows = coordinates.rows(list(transition.update.values()), leg.choices)
                state[[coordinates.index[name] for name in transition.update]] = rows @ before
        self.times = np.cumsum([0.0, *(leg.length for leg in self.legs)])

    def counterexample(self, model: Part, finder: Finder) -> Run | None:
        """If clocks decide every edge, the run needs no simulator: it is exact but for rounding."""
        if self._is_clocked():
            return self._sketched(model) if self._is_clear() else None
        script = self._script()
        until = min(1.01 * self.times[-1], float(self.system.until))
        run = trial(model, until, 4 * MOST_STEPS, policy=script)
        return run and finder.along(run, script)

    def _is_clocked(self) -> bool:
        last = self.legs[-1].window
        if last.way.equalities and last.timing.rest:
            return False
        if not float(last.timing.start) <= self.legs[-1].length <= float(last.timing.end):
            return False
        if last.timing.start < last.timing.end and any(
            atom.strict for atom in last.way.cell if atom not in last.timing.rest
        ):
            if not float(last.timing.start) < self.legs[-1].length < float(last.timing.end):
                return False
        for leg in self.legs:
            window, stay = leg.window, leg.window.pipe.stay
            tied = [
                a
                for a in window.pipe.piece.domain.condition
                if names_of([a]) & self.system.inputs and len(names_of([a])) > 1
            ]
            if stay is None or stay.rest or tied or leg.choices or names_of(window.way.condition) & self.system.inputs:
                return False
            if window is not last and (window.timing.rest or window.timing.start < window.timing.end):
                return False
        return True

    def _is_clear(self) -> bool:
        """Whether the end is unsafe by more than rounding, which is carried back through the legs with the rows."""
        coordinates = self.system.coordinates
        rows = coordinates.rows([atom.form for atom in self.legs[-1].window.timing.rest])
        values, error = rows @ self.states[-1][-1], np.zeros(len(rows))
        for leg, states in zip(self.legs[::-1], self.states[::-1], strict=True):
            flow, sizes = leg.window.pipe.piece.domain.flow, np.abs(self._with(np.abs(states).max(axis=0), leg.inputs))
            if transition := leg.window.way.transition:
                reset = np.eye(len(coordinates))
                reset[[coordinates.index[k] for k in transition.update]] = coordinates.rows(
                    [*transition.update.values()]
                )
                error, rows = error + flow.rounding * np.abs(rows) @ np.abs(reset) @ sizes, rows @ reset
            terms = len(states) * sizes + leg.length * (flow.absolute @ sizes + np.abs(flow.push).sum(axis=1))
            error = error + flow.rounding * np.abs(rows) @ flow.growth(leg.length) @ terms
            rows = rows + rows @ flow.change(leg.length)
        return bool((values + error < 0).all())

    def _with(self, states: np.ndarray, inputs: dict[str, float]) -> np.ndarray:
        states = states.copy()
        states[..., [self.system.coordinates.index[name] for name in inputs]] = list(inputs.values())
        return states

    def _inputs(self, leg: Leg, push: np.ndarray) -> dict[str, float]:
        flow = leg.window.pipe.piece.domain.flow
        shares = dict(zip(flow.driving, push.tolist(), strict=True))
        return {k: min(max(0.5 * (a + b + (b - a) * shares.get(k, 0.0)), a), b) for k, (a, b) in flow.ranges.items()}

    def _sketched(self, model: Part) -> Run:
        sketch = Sketch(self.system.product, self.system.coordinates.names)
        for leg, time, states in zip(self.legs, self.times, self.states, strict=False):
            domain, step = leg.window.pipe.piece.domain, leg.length / len(leg.pushes)
            inputs = [self._inputs(leg, push) for push in leg.pushes]
            samples = np.array(
                [self._with(*pair) for pair in zip(states, [*inputs, inputs[-1] | leg.inputs], strict=True)]
            )
            if leg.length:
                offsets, coefficients = between_samples(domain.flow.unfolded, samples, step)
                sketch.flow(
                    domain.places, (time + step * np.arange(len(inputs))[:, None] + offsets).ravel(), coefficients
                )
            sketch.state(domain.places, time + leg.length, samples[-1])
            sketch.edges(time + leg.length, leg.window.way.transition.edges if leg.window.way.transition else ())
        return sketch.run(model, float(self.times[-1]))

    def _script(self) -> Script:
        product, index = self.system.product, self.system.coordinates.index
        initial = {}
        for name, ends in product.resolved.variables.items():
            if ends.low != ends.high:
                initial[name] = min(max(float(self.states[0][0, index[name]]), float(ends.low)), float(ends.high))
        first = self._inputs(self.legs[0], self.legs[0].pushes[0])
        initial |= {name: first[name] for name in self.system.inputs}
        moves: list[Move] = []
        now: dict[str, float] = {name: initial[name] for name in self.system.inputs}
        for leg, start, states in zip(self.legs, self.times.tolist(), self.states, strict=False):
            for number, push in enumerate(leg.pushes if leg.length else ()):
                time = start + leg.length * number / len(leg.pushes)
                moves += self._steer(time, self._settings(leg, push, states[number]), now)
            way = leg.window.way
            read = names_of(way.condition).union(*(way.transition.update.values() if way.transition else ()))
            moves += self._steer(start + leg.length, {k: v for k, v in leg.inputs.items() if k in read}, now)
            for (number, edge), picks in (
                zip(way.transition.edges, way.transition.picks, strict=True) if way.transition else ()
            ):
                values = {name: leg.choices[choice] for name, choice in picks.items()}
                moves.append(Move(start + leg.length, product.processes[number].name, edge, values))
        return Script(initial, moves)

    def _settings(self, leg: Leg, push: np.ndarray, state: np.ndarray) -> dict[str, float]:
        """The inputs, and the rates of the variables whose flow is a range."""
        flow, inputs = leg.window.pipe.piece.domain.flow, self._inputs(leg, push)
        settings, rates = {name: inputs[name] for name in self.system.inputs}, flow.rates @ state + flow.push @ push
        for name in flow.driving:
            if name not in self.system.inputs:
                variable = name.removeprefix("#rate ")
                is_extreme = abs(inputs[name]) == 1.0
                settings[variable] = (
                    inputs[name] * _CLIPPED if is_extreme else float(rates[self.system.coordinates.index[variable]])
                )
        return settings

    def _steer(self, time: float, settings: dict[str, float], now: dict[str, float]) -> list[Move]:
        """A move for each automaton whose inputs or rates change."""
        moves, processes = [], self.system.product.processes
        changed = {name: value for name, value in sorted(settings.items()) if now.get(name) != value}
        now |= changed
        for process in processes:
            own = {k: v for k, v in changed.items() if len(processes) == 1 or k.rpartition(".")[0] == process.name}
            values = {name: value for name, value in own.items() if name in self.system.inputs}
            moves += (
                [Move(time, process.name, None, values, {k: own[k] for k in own if k not in values})] if own else []
            )
        return moves
