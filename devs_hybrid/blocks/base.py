"""What blocks have in common: parameters that are checked whenever they are set."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, ClassVar

from ..errors import ModelError, quoted
from ..expressions.binding import as_float
from ..expressions.parser import parse
from ..expressions.scope import Scope
from ..expressions.symbolic import Expr, names_in, substitute, symbol
from ..expressions.written import Written
from ..model.automaton import Automaton
from ..model.parts import Kind, Part

Number = Any  # a number, or text such as "2*pi"
MAX_SIZE = 2000  # of the inputs, the outputs and the states of one block


class Parametric:
    """`_needs` lists conditions on the parameters; one that mentions a parameter that a block lacks does not apply."""

    name: str
    params: dict[str, Expr]
    written: Written
    _needs: tuple[str, ...] = ()
    _caption = ""

    @property
    def caption(self) -> str:
        """What a diagram writes inside the box."""
        return self._caption.format_map({key: self.parameter_text(key) for key in self.params})

    def parameter_text(self, key: str) -> str:
        """A parameter as it was written, or to five digits if it was given as a number."""
        what, value = f"value of {key}", self.params[key]
        return self.written.show(what, value) if what in self.written else brief(value)

    def _check(self) -> None:
        for need in self._needs:
            condition = parse(need, self.name, condition=True)
            read = sorted(names_in(condition))
            values = {symbol(key): self.params[key] for key in read if key in self.params}
            if len(values) == len(read) and not substitute(condition, values):
                found = ", ".join(f"{key} = {self.written.show(f'value of {key}', self.params[key])}" for key in read)
                raise ModelError(f"{self.name}: it needs {need}, but has {found}")


class Block(Parametric, Automaton):
    """A block that is an automaton, and so simulates, exports and verifies as any other."""

    def _assign(self, values: Mapping[str, Any]) -> None:
        super()._assign(values)
        if values:
            self._check()


class Primitive(Parametric, Part):
    """A block with an atomic model of its own. Analyses cannot see inside it."""

    _has_input: ClassVar[bool] = True

    def __init__(self, name: str, **params: Number) -> None:
        super().__init__(name)
        self.params, self.written = {}, Written()
        self._assign(params)

    def input_ports(self) -> Mapping[str, Kind]:
        return {"in": "signal"} if self._has_input else {}

    def output_ports(self) -> Mapping[str, Kind]:
        return {"out": "signal"}

    def settable(self) -> list[str]:
        return list(self.params)

    def numbers(self) -> dict[str, float]:
        return {key: as_float(value) for key, value in self.params.items()}

    def _assign(self, values: Mapping[str, Any]) -> None:
        read = Scope((), clock=False).number
        self.params = self.params | {key: read(value, f"{self.name}, parameter {key}") for key, value in values.items()}
        self.written = Written(self.written).note_each("value of", values)
        if values:
            self._check()


def brief(number: Expr) -> str:
    return f"{as_float(number):.5g}"


def given(**params: Number) -> dict[str, Number]:
    """The parameters that are not None."""
    return {key: value for key, value in params.items() if value is not None}


def numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{index}" for index in range(1, count + 1)]


def listed(values: Any, where: str) -> list[Any]:
    """A list, a tuple or an array as a list, and a lone number as a list of one."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if isinstance(values, (Mapping, set, frozenset)):
        raise ModelError(f"{where}: expected a list of numbers, not {quoted(values)}")
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    items = list(islice(values, MAX_SIZE + 1)) if is_many else [values]
    if not 1 <= len(items) <= MAX_SIZE:
        raise ModelError(f"{where}: expected from 1 to {MAX_SIZE} entries")
    return items
