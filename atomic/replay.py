"""The policy that follows a script, and checks that the model allows it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence

from ..errors import ModelError
from ..model.script import Move, Script
from ..numerics.forecast import Forecast, holds_at
from .chart import Chart, Ends, Jump, Mode, Rate, Reset, Stay
from .policies import Decision, Policy, soonest

LEEWAY = 1e-8  # the share of the time by which a move may miss the instant at which its edge is enabled


def within(name: str, value: float, ends: Ends) -> float:
    """A value that a script chose, once it is known to lie in its range but for rounding."""
    low, high = ends
    slack = 1e-9 * max(1.0, abs(value))
    if not low - slack <= value <= high + slack:
        raise ModelError(f"the script gives {name} the value {value:.9g}, outside [{low:.9g}, {high:.9g}]")
    return min(max(float(value), low), high)


class Replay(Policy):
    def __init__(self, script: Script, chart: Chart, scripted_rates: Sequence[str]) -> None:
        self.prefix = chart.prefix
        self.jumps = {jump.index: jump for mode in chart.modes.values() for jump in mode.jumps}
        self.moves: deque[tuple[Move, float]] = deque()
        together: dict[float, list[Move]] = {}
        for move in script.moves:
            together.setdefault(move.time, []).append(move)
        for time, moves in together.items():
            # Moves of several automata at one time keep their order by waiting a little longer each.
            mixed = any(move.automaton != chart.name for move in moves)
            for position, move in enumerate(moves):
                delay = max(LEEWAY * time, 1e-24) * position / (2 * len(moves)) if mixed else 0.0
                self.moves.extend([(move, time + delay)] if move.automaton == chart.name else [])
        for move, _ in self.moves:
            if move.edge is not None and move.edge not in self.jumps:
                raise ModelError(f"the script takes edge {move.edge} of {chart.name}, which has {len(self.jumps)}")
        self.values: Mapping[str, float] = {}
        self.sets_rates = False
        self.chosen = dict.fromkeys(scripted_rates, 0.0)

    def _next(self) -> tuple[Move, float] | None:
        """The next move that does not wait for an event."""
        return next((m for m in self.moves if m[0].edge is None or not self.jumps[m[0].edge].on), None)

    def decide(self, stay: Stay, decision: Decision) -> None:
        soonest(stay, True, decision)
        (end, uncertainty), upcoming = stay.deadline(), self._next()
        limit, reason = min(end, decision.time), "the script stays past an urgent edge" if decision.jump else ""
        decision.time, decision.jump, decision.stays = limit, None, False
        if upcoming is None or limit + uncertainty < upcoming[0].time * (1.0 - LEEWAY):
            decision.not_before, decision.reason = _late(limit), reason
            return
        move, decision.not_before = upcoming
        time = max(move.time, stay.entered)
        if move.edge is None:
            decision.time, decision.stays = min(time, limit), True
            return
        jump = self.jumps[move.edge]
        if jump.source is stay.mode and (moments := _moments(stay.enabling(jump), time, end)):
            decision.time, decision.jump = moments[0], jump
            return
        decision.time, decision.not_before = time, _late(time)
        decision.reason = (
            f"the script takes the edge {jump.source.name!r} -> {jump.target.name!r}, which is not enabled"
        )

    def _awaited(self, time: float, jumps: Sequence[Jump]) -> tuple[Move, float] | None:
        edges = {jump.index for jump in jumps}
        return next((m for m in self.moves if m[0].edge in edges and abs(m[0].time - time) <= 10 * LEEWAY * time), None)

    def answer(self, stay: Stay, count: int, time: float) -> int:
        jumps = [jump for jump in stay.mode.jumps if jump.enabled]
        awaited = self._awaited(time, jumps)
        return [jump.index for jump in jumps].index(awaited[0].edge) if awaited and awaited[0].edge is not None else 0

    def commit(self, jump: Jump | None, time: float) -> None:
        made = self._awaited(time, [jump]) if jump and jump.on else self._next()
        self.values, self.sets_rates = {}, bool(made and made[0].rates)
        if made:
            self.moves.remove(made)
            self.values = made[0].values
            self.chosen.update({name.removeprefix(self.prefix): rate for name, rate in made[0].rates.items()})

    def input_value(self, free: Reset) -> float:
        path = self.prefix + free.variable
        return within(path, self.values[path], (free.low_value, free.high_value)) if path in self.values else math.nan

    def reset_value(self, reset: Reset, attempt: int) -> float:
        value = self.input_value(reset)
        return super().reset_value(reset, attempt) if math.isnan(value) else value

    def rate(self, rate: Rate) -> float:
        return self.chosen.get(rate.variable, 0.5)

    def joint_rates(self, mode: Mode) -> dict[str, float]:
        try:
            return mode.joint_rates(None, self.chosen) if mode.joint_rates else {}
        except ModelError:
            if self.sets_rates:
                raise
            return super().joint_rates(mode)  # the rates of an earlier location need not suit this one


def _moments(forecast: Forecast, time: float, end: float) -> list[float]:
    """The instants at which an edge is enabled that can be meant by `time`."""
    if holds_at(forecast, min(time, end), 0.0):
        return [min(time, end)]
    return [
        instant for instant, uncertainty, at, _ in forecast if at and abs(instant - time) <= LEEWAY * time + uncertainty
    ]


def _late(time: float) -> float:
    """When to give up on an instant: after every move of another automaton that could still save it."""
    return time + max(LEEWAY * time, 1e-24)
