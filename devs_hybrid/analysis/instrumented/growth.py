"""Beta: a bound on the global error in each location, whatever edges were taken on the way there."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import ModelError
from ...expressions.enclosure import enclose_number
from ...expressions.symbolic import Expr
from ...numerics.intervals.ball import Ball
from ...numerics.intervals.flow import majorant, propagators
from ...numerics.intervals.interval import Interval, quietly
from ...simulation.progress import Progress
from ..certificate.component import Component, Situation
from .graph import Move, name_of
from .region import Region
from .schemes import rk4_truncation

ROOM = 1.0 + 2.0**-44  # for the rounding in a product of a matrix and a vector; zero stays zero
_TOLERANCE = 1e-9  # the share by which a state may pass the bounds, so that rounding alone does not leave them


class Grid(NamedTuple):
    scheme: str
    step: Interval
    steps: int


class Constants(NamedTuple):
    """For one step in a location, by variable: the error e becomes at most `growth @ e + truncation + rounding`.
    Between two steps the solution is within `sag` of its chord."""

    lipschitz: float
    growth: Any
    truncation: Any
    rounding: Any
    sag: Any


class Transfer(NamedTuple):
    """Along an edge, the error e becomes at most `gain @ e + rounding`."""

    gain: Any
    rounding: Any


class Errors:
    """The bounds hold while the computed states stay in `valid`. The true ones may then be `allowance` outside the
    user's box, so the constants are derived over a wider `region`."""

    @quietly
    def __init__(
        self, component: Component, graph: Mapping[Situation, list[Move]], box: Interval, grid: Grid, allowance: Any
    ) -> None:
        self.component, self.grid = component, grid
        box = box.widened(_TOLERANCE * box.magnitude)
        self._starts = Region(component, box.widened(allowance))
        self.region = self._within_a_step(graph)
        self.constants = {situation: self._constants(situation) for situation in graph}
        self.transfers = {move: self._transfer(move) for moves in graph.values() for move in moves}
        self.start = Interval.stack(enclose_number(component.start[name]) for name in component.symbols)
        self.beta = dict(zip(graph, self._accumulated(), strict=True))
        self.largest = np.max(list(self.beta.values()), 0)
        self.lacking = lacking = np.maximum((Interval(self.largest) - allowance).high, 0.0)
        self.valid = Interval((Interval(box.low) + lacking).high, (Interval(box.high) - lacking).low)

    def where(self, situation: Situation) -> str:
        return f"{self.component.resolved.name}, location {name_of(situation)!r}"

    def _speeds(self, region: Region, situation: Situation) -> Any:
        where = self.where(situation)
        return np.array([region.size(flow, f"{where}, flow of {name}") for name, flow in situation.flows.items()])

    def _within_a_step(self, graph: Mapping[Situation, list[Move]]) -> Region:
        """A box that no solution, and no stage of the scheme, leaves in one step."""
        room = np.zeros(len(self.component.symbols))
        for _ in range(40):
            region = Region(self.component, self._starts.box.widened(room))
            needed = (self.grid.step * np.max([self._speeds(region, situation) for situation in graph], 0)).high
            if (needed <= room).all():
                return region
            room = 1.1 * needed
            if not (room < 1e3 * (1.0 + self._starts.box.magnitude) + 1e3 * self.grid.step.high).all():
                break
        raise ModelError(f"{self.component.resolved.name}: the step is too long for flows as fast as these; shorten it")

    def _constants(self, situation: Situation) -> Constants:
        flows, step, where = situation.flows, self.grid.step, self.where(situation)
        jacobian = Interval.stack(self.region.gradient(flow, f"{where}, flow of {k}") for k, flow in flows.items())
        speeds, size = self._speeds(self.region, situation), len(flows)
        bends = Interval(jacobian.magnitude @ speeds * ROOM) * step**2
        truncation = (bends / 2).high
        if self.grid.scheme == "rk4":
            truncation = rk4_truncation(flows, self._starts, self.region, step, where)
        growth = propagators(Ball(majorant(Ball.of(jacobian))[None]), Ball.of(step[None])).transition[0].magnitude
        linked = np.linalg.matrix_power(np.eye(size, dtype=bool) | (jacobian.magnitude > 0.0), size)
        travel = (step * speeds).high
        rounding = np.where(speeds > 0.0, 2.0**-50 * self.region.box.magnitude + 2.0**-40 * travel, 0.0)
        lipschitz = float(jacobian.magnitude[:, :-1].sum(1).max())
        return Constants(lipschitz, growth * linked, truncation, rounding, np.minimum((bends / 8).high, travel))

    def _transfer(self, move: Move) -> Transfer:
        gain, rounding = np.eye(len(self.component.symbols)), np.zeros(len(self.component.symbols))
        for name, value in move.update:
            row, where = self.component.symbols.index(name), f"{self.component.resolved.name}, {move}, reset of {name}"
            gain[row], rounding[row] = self.region.gradient(value, where).magnitude, self._reset_rounding(value, where)
        return Transfer(gain, rounding)

    def _reset_rounding(self, value: Expr, where: str) -> float:
        if value.is_Symbol:
            return 0.0
        return 2.0**-44 * self.region.size(value, where) if value.free_symbols else float(enclose_number(value).radius)

    def _accumulated(self) -> Any:
        """Follow the worst error that each location can have at each step, at which one edge may be taken."""
        numbers, size = {place: number for number, place in enumerate(self.constants)}, len(self.component.symbols)
        links = [(number, number, Transfer(np.eye(size), np.zeros(size))) for number in numbers.values()]
        links += [(numbers[move.target], numbers[move.source], transfer) for move, transfer in self.transfers.items()]
        targets, sources, transfers = zip(*sorted(links, key=lambda link: link[0]), strict=True)
        firsts, origins = np.searchsorted(targets, range(len(numbers))), np.array(sources)
        gains, rounding = (np.array(column) * ROOM for column in zip(*transfers, strict=True))
        growth = np.array([found.growth for found in self.constants.values()]) * ROOM
        local = np.array([found.truncation + found.rounding for found in self.constants.values()])[..., None] * ROOM
        errors, beta, rounding = np.zeros(local.shape), np.zeros(local.shape), rounding[..., None]
        errors[0, :, 0] = self.start.radius
        with Progress("instrument", self.grid.steps) as bar:
            for done in range(self.grid.steps + 1):
                errors = np.maximum.reduceat(gains @ errors[origins] + rounding, firsts)
                np.maximum(beta, errors, out=beta)
                errors = growth @ errors + local
                if done % 1024 == 0:
                    bar.update(done)
        if not (beta < 1e150).all():
            raise ModelError(
                f"{self.component.resolved.name}: the error bound overflows, as it grows exponentially with the "
                "Lipschitz constant and with resets that magnify; shorten until, or use simulate and certify"
            )
        return beta[..., 0]
