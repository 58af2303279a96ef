"""Making a `Run` from states and edges that an engine worked out itself."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..atomic.journal import Switch
from ..expressions.linear import CLOCK, ONE, Misfit
from ..model.parts import Part
from ..simulation.run import Run
from ..simulation.signal import Signal
from .product import EdgeId, Places, Product


class Sketch:
    """Collects polynomial pieces of the variables `names`, and the edges between them, in the order of time."""

    def __init__(self, product: Product, names: Iterable[str]) -> None:
        self.product, self.index = product, {name: column for column, name in enumerate(names)}
        self.pieces: list[tuple[Places, np.ndarray, np.ndarray]] = []
        self.taken: list[tuple[float, EdgeId]] = []

    def flow(self, places: Places, times: np.ndarray, coefficients: np.ndarray) -> None:
        """From `times[i]` on, variable `j` has the polynomial `coefficients[i, j]`."""
        self.pieces.append((places, times, coefficients))

    def state(self, places: Places, time: float, values: np.ndarray) -> None:
        self.flow(places, np.array([time]), values[None, :, None])

    def edges(self, time: float, edges: Iterable[EdgeId]) -> None:
        self.taken += [(time, edge) for edge in edges]

    def run(self, model: Part, end_time: float) -> Run:
        processes, resolved = self.product.processes, self.product.resolved
        width = max(block.shape[2] for _, _, block in self.pieces)
        blocks = [np.pad(block, ((0, 0), (0, 0), (0, width - block.shape[2]))) for _, _, block in self.pieces]
        times, table = np.concatenate([times for _, times, _ in self.pieces]), np.concatenate(blocks)
        columns = {name: table[:, self.index[name]] for name in (*resolved.variables, *resolved.inputs)}
        aliases = {name: v.name for name, v in resolved.signals.items() if v.is_Symbol and v.name in columns}
        for name, value in resolved.signals.items():
            if name not in aliases and not value.is_number and (column := self._output(name, blocks)) is not None:
                columns[name] = column
        edges = [(time, processes[number], index) for time, (number, index) in self.taken]
        return Run(
            model=model,
            status="finished",
            end_time=end_time,
            switches=[Switch(time, p.name, p.edges[i].source, p.edges[i].target) for time, p, i in edges],
            initial_locations={process.name: process.initial for process in processes},
            signals={name: Signal(name, times, column, end_time) for name, column in columns.items()},
            edges=[index for _, _, index in edges],
            initial={name: float(table[0, self.index[name], 0]) for name in resolved.variables},
            _aliases={name: name for name in columns} | aliases,
        )

    def _output(self, name: str, blocks: list[np.ndarray]) -> np.ndarray | None:
        """The pieces of an output, if it is affine."""
        product, result = self.product, []
        for (places, times, _), block in zip(self.pieces, blocks, strict=True):
            try:
                form = dict(product.reader.form(product.resolved.signals[name], name, product.here(places)))
            except Misfit:
                return None
            piece, rate = np.zeros((len(times), block.shape[2])), float(form.pop(CLOCK, 0))
            piece[:, 0] = float(form.pop(ONE, 0)) + rate * times
            piece[:, 1:2] = rate
            result.append(piece + sum(float(weight) * block[:, self.index[key]] for key, weight in form.items()))
        return np.concatenate(result)
