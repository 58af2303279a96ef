"""States as vectors, and affine forms as rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...expressions.linear import CLOCK, ONE, Form


class Coordinates:
    """A state is a vector of the variables, the inputs, the time and a last entry that is always 1."""

    def __init__(self, variables: Iterable[str], inputs: Mapping[str, tuple[float, float]]) -> None:
        self.names = [*variables, *inputs, CLOCK, ONE]
        self.index = {name: position for position, name in enumerate(self.names)}
        self.inputs = dict(inputs)

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, forms: Sequence[Form], more: Iterable[str] = ()) -> np.ndarray:
        """Forms as the rows of a matrix, with columns for `more` names after those of the state."""
        index = self.index | {name: position for position, name in enumerate(more, len(self))}
        matrix = np.zeros((len(forms), len(index)))
        for row, form in zip(matrix, forms, strict=True):
            row[[index[name] for name in form]] = list(form.values())
        return matrix
