"""A row or a grid of copies of one part."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import ModelError, quoted, suggestion
from ..expressions.scope import label, mapping
from ..garbage import no_collection
from .network import MAX_PARTS, Network
from .parts import Part, Port

Index = tuple[int, ...]
_BORDERS = ("open", "wrap", "mirror")


class Array(Network):
    """Copies of `part`, named as `cell[3]` or `cell[3,0]` are. `shape` is their number, or a tuple for a grid.

    `neighbours` maps an input to `(output, offset)`: each copy reads that output of the copy that is so far from it.
    A third item says what a copy reads at the border. With "open", the default, its input is an input of the array;
    with "wrap" it reads the far side, and with "mirror" its own side. Every other input is shared by all copies.

    `values` maps a parameter or a state to one value, to an array of that shape, or to a function of the indices.
    """

    @no_collection()
    def __init__(
        self,
        name: str,
        part: Part,
        shape: int | tuple[int, ...],
        neighbours: Mapping[str, Any] | None = None,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(part, Part):
            raise ModelError(f"{label(name, 'Array')}: expected an Automaton, a Network or a block, not {quoted(part)}")
        self.stem, self.shape = part.name, _shape(shape, getattr(part, "size", 1), name)
        own = self._spread(mapping(values, f"{name}, values"), name)
        copies = {index: part.copy(values=each) for index, each in zip(self._indices(), own, strict=True)}
        for index, copy in copies.items():
            copy.name = self._name(index)
        links = {
            key: self._link(part, key, link, name) for key, link in mapping(neighbours, f"{name}, neighbours").items()
        }
        wires, inputs = [], dict[str, list[Port]]()
        for port in dict.fromkeys([*part.input_ports(), *links]):
            for index, copy in copies.items():
                if port in links and (other := self._neighbour(index, *links[port][1:])) is not None:
                    wires.append(Port(copies[other], links[port][0]) >> Port(copy, port))
                else:
                    inputs.setdefault(port, []).append(Port(copy, port))
        super().__init__(name, *copies.values(), *wires, inputs=inputs)
        self.defaults.update({key: part.defaults[key] for key in part.defaults.keys() & {"until"}})

    def __getitem__(self, name: Any) -> Port:
        """A port by its name, or that of one copy by its indices and its name, as in `rod[-1, "T"]`."""
        if not (isinstance(name, tuple) and name and isinstance(name[-1], str)):
            return super().__getitem__(name)
        *index, port = name
        if not _are_whole(index, self.shape) or not all(-n <= i < n for i, n in zip(index, self.shape, strict=True)):
            raise ModelError(f"{self.name}: it has no element {quoted(index)}; its shape is {self.shape}")
        return super().__getitem__(f"{self._name(tuple(i % n for i, n in zip(index, self.shape, strict=True)))}.{port}")

    def settable(self) -> list[str]:
        """`cell.k` stands for the k of every copy."""
        first = self.parts[self._name((0,) * len(self.shape))]
        return [*(f"{self.stem}.{key}" for key in first.settable()), *super().settable()]

    def _assign(self, values: Mapping[str, Any]) -> None:
        shared = {path.partition(".")[2]: value for path, value in values.items() if path.startswith(f"{self.stem}.")}
        paths = {
            f"{self._name(index)}.{key}": value
            for index, own in (zip(self._indices(), self._spread(shared, self.name), strict=True) if shared else ())
            for key, value in own.items()
        }
        super()._assign(paths | {path: value for path, value in values.items() if not path.startswith(f"{self.stem}.")})

    def _indices(self) -> Iterator[Index]:
        return np.ndindex(self.shape)

    def _name(self, index: Index) -> str:
        return f"{self.stem}[{','.join(map(str, index))}]"

    def _spread(self, values: Mapping[str, Any], where: str) -> list[dict[str, Any]]:
        """The values of each copy. A tuple is a range, as it is for any state."""
        own: list[dict[str, Any]] = [{} for _ in self._indices()]
        for key, value in values.items():
            if isinstance(value, (list, range, np.ndarray)):
                table = np.array(value, dtype=object)
                if table.shape[: len(self.shape)] != self.shape:
                    raise ModelError(f"{where}, {key}: the values have the shape {table.shape}; give {self.shape}")
                column = table.reshape(len(own), *table.shape[len(self.shape) :]).tolist()
            else:
                column = [value(*index) if _is_function(value) else value for index in self._indices()]
            for each, entry in zip(own, column, strict=True):
                each[key] = entry
        return own

    def _link(self, part: Part, port: str, link: Any, name: str) -> tuple[str, Index, str]:
        where = f"{name}, neighbour {port}"
        if not isinstance(link, (tuple, list)) or len(link) not in (2, 3) or not isinstance(link[0], str):
            raise ModelError(f"{where}: expected an output and an offset, such as ('T', -1), not {quoted(link)}")
        output, offset, border = (*link, "open")[:3]
        for wanted, side, ports in (port, "input", part.input_ports()), (output, "output", part.output_ports()):
            if part._kind_of(wanted, side) is None:
                raise ModelError(f"{where}: {part.name} has no {side} {wanted!r}{suggestion(wanted, ports)}")
        offset = offset if isinstance(offset, (tuple, list)) else (offset,)
        if not _are_whole(offset, self.shape):
            raise ModelError(
                f"{where}: give a whole number for each axis of the shape {self.shape}, not {quoted(link[1])}"
            )
        if border not in _BORDERS:
            raise ModelError(f"{where}: unknown border {border!r}{suggestion(border, _BORDERS)}")
        return output, tuple(offset), border

    def _neighbour(self, index: Index, offset: Index, border: str) -> Index | None:
        places = [(i + step, n) for i, step, n in zip(index, offset, self.shape, strict=True)]
        if border == "open" and not all(0 <= i < n for i, n in places):
            return None
        return tuple(min(i % (2 * n), (-1 - i) % (2 * n)) if border == "mirror" else i % n for i, n in places)


def _is_function(value: Any) -> bool:
    return callable(value) and not hasattr(value, "free_symbols")


def _are_whole(items: Any, shape: Index) -> bool:
    return len(items) == len(shape) and all(isinstance(i, numbers.Integral) and not isinstance(i, bool) for i in items)


def _shape(shape: Any, size: int, where: str) -> Index:
    sizes = tuple(shape) if isinstance(shape, (tuple, list)) else (shape,)
    if not 1 <= len(sizes) <= 3 or not _are_whole(sizes, sizes) or min(sizes) < 1:
        raise ModelError(f"{where}: a shape is one to three whole numbers from 1, as 50 or (8, 8), not {quoted(shape)}")
    if (count := size * math.prod(map(int, sizes))) > MAX_PARTS:
        raise ModelError(f"{where}: it has {count:,} parts, and a model is limited to {MAX_PARTS:,}")
    return tuple(map(int, sizes))
