"""A counterexample from a shot: drawn from its replay if that is conclusive, and else left to the simulator."""

from __future__ import annotations

import numpy as np

from ...expressions.linear import names_of
from ...model.script import Move, Script
from ...simulation.run import Run
from ..affine.series import between_samples
from ..falsification.finder import Finder
from ..falsification.trials import MOST_STEPS
from ..sketch import Sketch
from .replay import Replay, Stay
from .shooting import Shot
from .system import ContinuousSystem

_CLIPPED = 1e100  # a script's rate is clipped to its range, so this follows an end that moves


def counterexample(system: ContinuousSystem, shot: Shot, finder: Finder) -> Run | None:
    with np.errstate(all="ignore"):
        replay = Replay(system, shot)
    if replay.is_true:
        return _sketch(replay).run(finder.model, replay.end_time)
    if system.matrices or shot.depth < -1e-6:
        return None
    script, until = _script(replay), min(1.01 * replay.end_time, float(system.until))
    run = finder.simulate(finder.model, until, MOST_STEPS, policy=script)
    return run and finder.along(run, script)


def _sketch(replay: Replay) -> Sketch:
    sketch = Sketch(replay.system.product, replay.coordinates.names)
    for leg, start, states in replay.stays:
        domain, transition, step = leg.window.pipe.piece.domain, leg.window.way.transition, leg.length / len(leg.pushes)
        if leg.length:
            offsets, coefficients = between_samples(domain.flow.with_held_inputs.rates, states, step)
            sketch.flow(
                domain.places, (start + step * np.arange(len(leg.pushes))[:, None] + offsets).ravel(), coefficients
            )
        sketch.state(domain.places, start + leg.length, states[-1])
        sketch.edges(start + leg.length, transition.edges if transition else ())
    sketch.state(domain.places, replay.end_time, replay.state)
    return sketch


def _script(replay: Replay) -> Script:
    system, index, first = replay.system, replay.coordinates.index, replay.stays[0].states[0]
    ranges = {**system.product.resolved.variables, **system.product.resolved.inputs}
    initial = {
        k: float(np.clip(first[index[k]], float(low), float(high))) for k, (low, high) in ranges.items() if low != high
    }
    now, moves = {name: initial[name] for name in system.inputs & initial.keys()}, []
    for stay in replay.stays:
        leg, way, end = stay.leg, stay.leg.window.way, stay.start + stay.leg.length
        for number in range(len(leg.pushes) if leg.length else 0):
            moves += _steer(
                system, stay.start + leg.length * number / len(leg.pushes), _settings(system, stay, number), now
            )
        read = names_of(way.condition).union(*(way.transition.update.values() if way.transition else ()))
        moves += _steer(system, end, {name: value for name, value in leg.inputs.items() if name in read}, now)
        if way.transition:
            for (owner, edge), picks in zip(way.transition.edges, way.transition.picks, strict=True):
                values = {name: leg.choices[choice] for name, choice in picks.items()}
                moves.append(Move(end, system.product.processes[owner].name, edge, values))
    return Script(initial, moves)


def _settings(system: ContinuousSystem, stay: Stay, number: int) -> dict[str, float]:
    """The inputs during one hold, and the rates of the variables whose flow is a range."""
    flow, state, index = stay.leg.window.pipe.piece.domain.flow, stay.states[number], system.coordinates.index
    settings, rates = {name: float(state[index[name]]) for name in system.inputs}, flow.with_held_inputs.rates @ state
    for name in set(flow.driving) - system.inputs:
        variable, share = name.removeprefix("#rate "), float(state[index[name]])
        settings[variable] = share * _CLIPPED if abs(share) == 1.0 else float(rates[index[variable]])
    return settings


def _steer(system: ContinuousSystem, time: float, settings: dict[str, float], now: dict[str, float]) -> list[Move]:
    """A move for each automaton whose inputs or rates are not yet as they should be."""
    moves, processes = [], system.product.processes
    changed = {name: value for name, value in sorted(settings.items()) if now.get(name) != value}
    now |= changed
    for process in processes:
        own = {k: v for k, v in changed.items() if len(processes) == 1 or k.rpartition(".")[0] == process.name}
        values = {name: value for name, value in own.items() if name in system.inputs}
        moves += [Move(time, process.name, None, values, {k: own[k] for k in own if k not in values})] if own else []
    return moves
