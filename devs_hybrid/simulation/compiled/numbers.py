"""The numbers in which the copies of one image differ."""

from __future__ import annotations

from itertools import chain
from typing import Any, cast

import numpy as np

from ...atomic.delay import TransportDelay
from ...atomic.rounding import Rounding
from ...blocks.base import Primitive
from ...coupled.start import Start
from ...model.system import Leaf
from ...numerics.formula import Affine
from .flatten import Flattening

_PARAMETERS: dict[type, str] = {TransportDelay: "delay", Rounding: "step"}  # each is also the name of a field


class Numbers:
    """`places` says where they lie in the image, and `of` gives those of a leaf in the same order."""

    def __init__(self, flat: Flattening) -> None:
        place, places = flat.image.place, []
        self._origins: dict[Any, int] = {}  # the distinct expressions of parameters
        self._picks: list[tuple[int, int]] = []  # the number of one, and 0 for its value or 1 for its noise
        for formula in flat.formulas:
            is_affine, last = isinstance(formula, Affine), len(formula.origins) - 1
            for index, origin in enumerate(formula.origins):
                if origin is not None:
                    number = self._origins.setdefault(origin, len(self._origins))
                    if is_affine and index == last:
                        places += [place(formula, "constant"), place(formula, "constant_noise")]
                        self._picks += [(number, 0), (number, 1)]
                    else:
                        places.append(place(formula, "weights" if is_affine else "constants") + index)
                        self._picks.append((number, 0))
        self._variables = list(flat.assignments)
        places += [place(assignment, "value") for assignment in flat.assignments.values()]
        for free in (free for supervisor in flat.supervisors for free in supervisor.free_inputs):
            places += [place(free, "low_value"), place(free, "high_value")]
        blocks = {atomic: _PARAMETERS[type(atomic)] for atomic in flat.atomics if type(atomic) in _PARAMETERS}
        self._parameters = list(blocks.values())
        self.places = np.array(places + [place(*each) for each in blocks.items()], np.int64)

    def of(self, leaf: Leaf, start: Start | None) -> list[float]:
        """Only an automaton has a start."""
        if start is None:
            return list(map(cast(Primitive, leaf.part).numbers().__getitem__, self._parameters))
        constants = list(map(start.binder.constant, self._origins))
        numbers = [constants[number][part] for number, part in self._picks]
        return [*numbers, *map(start.initial.__getitem__, self._variables), *chain(*start.free_inputs.values())]
