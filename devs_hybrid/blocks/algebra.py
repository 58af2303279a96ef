"""Blocks without memory. Each becomes a static function, which locates its own kinks and jumps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import ModelError, quoted
from ..expressions.parser import parse
from ..expressions.scope import label, mapping
from ..expressions.symbolic import names_in
from .base import MAX_SIZE, Block, Number, given, numbered


class Gain(Block):
    """`gain * in`."""

    _caption = "{gain}"

    def __init__(self, name: str, gain: Number = 1) -> None:
        super().__init__(name, params={"gain": gain}, inputs=["in"], outputs={"out": "gain*in"})


class Sum(Block):
    """Adds and subtracts `in1`, `in2`, ...: one input for each of the `signs`."""

    def __init__(self, name: str, signs: str = "++") -> None:
        inputs, formula = _joined(signs, "+-", f"{name}, signs")
        super().__init__(name, inputs=inputs, outputs={"out": formula.removeprefix(" + ")})
        self.signs, self._caption = signs, " ".join(signs)


class Product(Block):
    """Multiplies and divides by `in1`, `in2`, ...: one input for each of the `signs`."""

    def __init__(self, name: str, signs: str = "**") -> None:
        inputs, formula = _joined(signs, "*/", f"{name}, signs")
        super().__init__(name, inputs=inputs, outputs={"out": f"1{formula}".removeprefix("1 * ")})
        self.signs, self._caption = signs, " ".join(signs)


def _joined(signs: Any, allowed: str, where: str) -> tuple[list[str], str]:
    if not isinstance(signs, str) or not 1 <= len(signs) <= MAX_SIZE or not set(signs) <= set(allowed):
        raise ModelError(
            f"{where}: expected one {allowed[0]!r} or {allowed[1]!r} for each of 1 to {MAX_SIZE} inputs, "
            f"as in {allowed!r}, not {quoted(signs)}"
        )
    inputs = numbered("in", len(signs))
    return inputs, "".join(f" {sign} {port}" for sign, port in zip(signs, inputs, strict=True))


class Expression(Block):
    """Any expression. Each name in it, other than `time`, `pi` and the `params`, is an input."""

    def __init__(self, name: str, expression: Any, params: Mapping[str, Number] | None = None) -> None:
        where = f"{label(name, 'Expression')}, expression"
        read = names_in(parse(expression, where)) - {"time", "pi", "out", *mapping(params, f"{name}, params")}
        inputs = sorted(read, key=lambda port: (len(port), port))
        super().__init__(name, params=params, inputs=inputs, outputs={"out": expression})
        self._caption = self.written.show("output out", self.outputs["out"])


class Comparator(Block):
    """`high` while `in1 > in2`, and else `low`. With a `level`, it compares its only input with that."""

    def __init__(self, name: str, level: Number | None = None, low: Number = 0, high: Number = 1) -> None:
        inputs, test = (["in1", "in2"], "in1 > in2") if level is None else (["in"], "in > level")
        params = given(level=level) | {"low": low, "high": high}
        super().__init__(name, params=params, inputs=inputs, outputs={"out": f"high if {test} else low"})
        self._caption = test.replace("level", "{level}")


class Saturation(Block):
    """The input, limited to the range from `lower` to `upper`."""

    _needs = ("lower <= upper",)
    _caption = "{lower} to {upper}"

    def __init__(self, name: str, lower: Number = -1, upper: Number = 1) -> None:
        params = {"lower": lower, "upper": upper}
        super().__init__(name, params=params, inputs=["in"], outputs={"out": "min(max(in, lower), upper)"})


class DeadZone(Block):
    """0 while the input is between `lower` and `upper`, and else how far it is beyond them."""

    _needs = ("lower <= upper",)
    _caption = "{lower} to {upper}"

    def __init__(self, name: str, lower: Number = -1, upper: Number = 1) -> None:
        outputs = {"out": "max(in - upper, 0) + min(in - lower, 0)"}
        super().__init__(name, params={"lower": lower, "upper": upper}, inputs=["in"], outputs=outputs)


class Lookup(Block):
    """Straight lines through `values` at rising `points` of the input. Beyond them it is constant."""

    def __init__(self, name: str, points: Any, values: Any) -> None:
        super().__init__(name, inputs=["in"], outputs={"out": "table(in)"}, tables={"table": (points, values)})
        self._caption = f"{self.tables['table'].values.size:,} points"


class Lookup2D(Block):
    """`values[i][j]` where `in1` is `rows[i]` and `in2` is `columns[j]`, bilinear between and constant beyond."""

    def __init__(self, name: str, rows: Any, columns: Any, values: Any) -> None:
        tables = {"table": (rows, columns, values)}
        super().__init__(name, inputs=["in1", "in2"], outputs={"out": "table(in1, in2)"}, tables=tables)
        self._caption = "{} by {} points".format(*self.tables["table"].values.shape)


class Switch(Block):
    """`in1` while `in2 > level`, and else `in3`."""

    _caption = "in2 > {level}"

    def __init__(self, name: str, level: Number = 0) -> None:
        outputs = {"out": "in1 if in2 > level else in3"}
        super().__init__(name, params={"level": level}, inputs=numbered("in", 3), outputs=outputs)
