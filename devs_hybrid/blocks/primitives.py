"""Blocks that no automaton can stand for. They simulate, and analyses refuse them by name."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from random import Random

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import ModelError, quoted
from ..expressions.scope import label
from ..files import PathLike
from ..model.parts import Kind
from ..numerics.polynomial import trimmed
from ..numerics.segment import Segment
from .base import Number, Primitive, given


class Delay(Primitive):
    """The input as it was `delay` earlier, and `initial` until then."""

    _needs = ("delay > 0",)
    _caption = "delay {delay}"

    def __init__(self, name: str, delay: Number = 1, initial: Number = 0) -> None:
        super().__init__(name, delay=delay, initial=initial)


class VariableDelay(Primitive):
    """`in` as it was `delay` earlier, which is an input from 0 to `longest`. Before time 0, `in` was `initial`."""

    _needs = ("longest > 0",)
    _caption = "up to {longest}"

    def __init__(self, name: str, longest: Number = 1, initial: Number = 0) -> None:
        super().__init__(name, longest=longest, initial=initial)

    def input_ports(self) -> Mapping[str, Kind]:
        return {"in": "signal", "delay": "signal"}

    def feedthrough(self, output: str) -> set[str]:
        return {"in", "delay"}  # the delay may be 0


class Quantizer(Primitive):
    """The multiple of `step` that is nearest to the input."""

    _needs = ("step > 0",)
    _caption = "step {step}"

    def __init__(self, name: str, step: Number = 1) -> None:
        super().__init__(name, step=step)

    def feedthrough(self, output: str) -> set[str]:
        return {"in"}


class Backlash(Primitive):
    """Play between gears: the output rests until the input is `width/2` away, and is then dragged along.

    It starts at `initial`, or as near to that as the input lets it.
    """

    _needs = ("width > 0",)
    _caption = "width {width}"

    def __init__(self, name: str, width: Number = 1, initial: Number = 0) -> None:
        super().__init__(name, width=width, initial=initial)

    def feedthrough(self, output: str) -> set[str]:
        return {"in"}


class RateLimiter(Primitive):
    """Follows the input from `initial` on, but rises and falls no faster than `rate`."""

    _needs = ("rate > 0",)
    _caption = "rate {rate}"

    def __init__(self, name: str, rate: Number = 1, initial: Number = 0) -> None:
        super().__init__(name, rate=rate, initial=initial)

    def feedthrough(self, output: str) -> set[str]:
        return {"in"}


class Recording(Primitive):
    """A source whose segments are known beforehand."""

    _has_input = False

    def segments(self, stream: str) -> Iterator[Segment]:
        """The signal from time 0 on. `stream` names the run's seed and this instance."""
        raise NotImplementedError


class Noise(Recording):
    """Independent normal samples, each held for `period`.

    With a `seed` of its own it always gives the same samples. Without, they follow from the seed of the run and the
    name of the block, so that instances differ.
    """

    _needs = ("period > 0", "deviation >= 0")
    _caption = "{mean} ± {deviation}"

    def __init__(
        self, name: str, period: Number = 0.1, mean: Number = 0, deviation: Number = 1, seed: int | None = None
    ) -> None:
        if seed is not None and (isinstance(seed, bool) or not isinstance(seed, numbers.Integral)):
            raise ModelError(f"{label(name, 'Noise')}: seed must be an integer, not {quoted(seed)}")
        super().__init__(name, period=period, mean=mean, deviation=deviation, **given(seed=seed))

    def segments(self, stream: str) -> Iterator[Segment]:
        values, random = self.numbers(), Random(str(self.params.get("seed", stream)))
        for index in count():
            yield Segment(index * values["period"], [random.gauss(values["mean"], values["deviation"])], kink=0)


class Table(Recording):
    """Straight lines through `values` at `times`, or with `hold` a staircase. Before and after them it is constant.

    Times must not fall. A time that is given twice makes a jump.
    """

    def __init__(self, name: str, times: ArrayLike, values: ArrayLike, hold: bool = False) -> None:
        super().__init__(name)
        self.times, self.values = _column(times, f"{name}, times"), _column(values, f"{name}, values")
        self.hold = bool(hold)
        if len(self.times) != len(self.values):
            raise ModelError(f"{name}: it has {len(self.times)} times and {len(self.values)} values; give as many")
        for index in np.flatnonzero(self.times[1:] < self.times[:-1])[:1]:
            earlier, later = self.times[index : index + 2]
            raise ModelError(f"{name}: the times fall from {earlier:g} to {later:g} at index {index + 1}; sort them")

    @classmethod
    def from_csv(
        cls,
        name: str,
        path: PathLike,
        column: str | int | None = None,
        *,
        time: str | int | None = None,
        hold: bool = False,
        decimal: str | None = None,
        encoding: str | None = None,
        dayfirst: bool | None = None,
        sheet: str | int | None = None,
    ) -> Table:
        """Read a CSV or .xlsx file. `column` and `time` are headings, or numbers from 1; two columns need neither.

        Dates and times of day become seconds from the first row. `decimal` ("." or ","), `encoding`, `dayfirst` and
        `sheet` are for files that leave them ambiguous.
        """
        from ..formats.tables.reader import read_table

        return cls(name, *read_table(Path(path), time, column, decimal, encoding, dayfirst, sheet), hold=hold)

    @property
    def caption(self) -> str:
        return f"{len(self.times)} point" + "s" * (len(self.times) > 1)

    def segments(self, stream: str) -> Iterator[Segment]:
        times, values = self.times.data, self.values.data  # these give floats one at a time, where lists would be huge
        if times[0] > 0.0:
            yield Segment(0.0, [values[0]], kink=0)
        for i, (time, value) in enumerate(zip(times, values, strict=True)):
            end = times[i + 1] if i + 1 < len(times) else np.inf
            start = max(time, 0.0)
            if end > start:
                slope = 0.0 if self.hold or end == np.inf else (values[i + 1] - value) / (end - time)
                jumps = self.hold or start == 0.0 or (i > 0 and times[i - 1] == time)
                yield Segment(start, trimmed([value + slope * (start - time), slope]), kink=0 if jumps else 1)


def _column(entries: ArrayLike, where: str) -> NDArray[np.float64]:
    if isinstance(entries, (str, Path)):
        raise ModelError(f"{where}: expected numbers; read a file with Table.from_csv(name, path)")
    try:
        array = np.asarray(entries)
        column = array.astype(float) if array.dtype.kind in "biufO" else None
    except (TypeError, ValueError, OverflowError):
        column = None
    if column is None or column.ndim != 1 or not len(column):
        raise ModelError(f"{where}: expected a flat list of one or more numbers, not {quoted(entries)}")
    for index in np.flatnonzero(~np.isfinite(column))[:1]:
        raise ModelError(f"{where}: the entry at index {index} is {column[index]}; every entry must be finite")
    return column
