"""The numbers in which the copies of one image differ."""

from __future__ import annotations

from itertools import chain
from typing import Any, cast

import numpy as np

from ...atomic.delay import TransportDelay
from ...atomic.follower import Play, Slew
from ...atomic.rounding import Rounding
from ...atomic.variable_delay import VaryingDelay
from ...blocks.base import Primitive
from ...coupled.start import Start
from ...model.system import Leaf
from ...numerics.formula import Affine
from .flatten import Flattening

# For the model of each block: its fields that hold parameters, and the names of those.
_PARAMETERS: dict[type, dict[str, str]] = {
    TransportDelay: {"delay": "delay"},
    VaryingDelay: {"longest": "longest"},
    Rounding: {"step": "step"},
    Play: {"limit": "width", "value_before": "initial"},
    Slew: {"limit": "rate", "value_before": "initial"},
}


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
        fields = [(atomic, *each) for atomic in flat.atomics for each in _PARAMETERS.get(type(atomic), {}).items()]
        self._parameters = [name for _, _, name in fields]
        self.places = np.array(places + [place(atomic, field) for atomic, field, _ in fields], np.int64)

    def of(self, leaf: Leaf, start: Start | None) -> list[float]:
        """Only an automaton has a start."""
        if start is None:
            return list(map(cast(Primitive, leaf.part).numbers().__getitem__, self._parameters))
        constants = list(map(start.binder.constant, self._origins))
        numbers = [constants[number][part] for number, part in self._picks]
        return [*numbers, *map(start.initial.__getitem__, self._variables), *chain(*start.free_inputs.values())]
