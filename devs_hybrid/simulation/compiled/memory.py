"""Copying Python objects into records, and reading and writing those afterwards."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from .records import FOUR_INTEGERS, FOUR_REALS, Field, Layout, form_of, is_record, layout_of, width


class Programs:
    """The tapes and the programs of conditions, which all automata share. Equal ones are one object."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[int, Any, Any]] = {}  # the tape is kept, so that its id is not used again

    def address(self, lines: Any) -> int:
        if id(lines) not in self._known:
            table = array("q", chain.from_iterable(lines))
            self._known[id(lines)] = table.buffer_info()[0], table, lines
        return self._known[id(lines)][0]


class _Plan(NamedTuple):
    """How to read the objects of one class, and which of the values that gives are no numbers yet."""

    layout: Layout
    defaults: dict[str, Any]
    read: Callable[[Mapping[str, Any]], tuple[Any, ...]]
    others: list[tuple[int, Field]]
    addresses: bytes  # 1 for each word that holds an address


@cache
def _plan(cls: type) -> _Plan:
    layout, others = layout_of(form_of(cls)), []
    names: list[str] = []
    addresses = bytearray(layout.words)
    for name, field in layout.fields.items():
        if field.length == 0 or field.item is str or is_record(field.item):
            others.append((len(names), field))
            addresses[field.word] = field.item is not str
        names += [name] if field.length is None else [name, name] if field.length == 0 else []
    defaults = {name: getattr(cls, name, getattr(form_of(cls), name, None)) for name in names}
    return _Plan(layout, defaults | {"kind": layout.kind}, itemgetter(*names), others, bytes(addresses))


class Image:
    """Objects and all that they refer to, as records that can be copied to any place.

    A place is a number of words from the start. Every field of a class in `shared` gets the address given there.
    """

    def __init__(self, shared: Mapping[type, int], programs: Programs, locations: Iterable[str] = ()) -> None:
        self._shared, self._programs = shared, programs
        self.names = {name: number for number, name in enumerate(["", *locations])}
        self._locations = list(self.names)
        self.size = 0
        self._places: dict[int, int] = {}
        self._extras: dict[int, Mapping[str, Any]] = {}
        self._pending: list[tuple[Any, Any]] = []
        self._bytes, self._addresses = bytearray(), bytearray()

    def extend(self, thing: object, **fields: Any) -> None:
        """Give the fields that only the compiled form of an object has."""
        self._extras[id(thing)] = fields

    def number(self, name: str) -> int:
        return self.names.setdefault(name, len(self.names))

    def add(self, thing: object) -> int:
        """Returns its place. What it refers to lies right after it, which suits the processor's cache."""
        place = ~self._address(thing) // 8
        for item, how in self._pending:
            if isinstance(how, _Plan):
                self._write_record(item, how)
            else:
                self._write_list(item, how)
        self._pending.clear()
        return place

    def finish(self) -> None:
        """Leave the records in `words`, and in `relative` the places of the addresses that point into the image."""
        self.words = np.frombuffer(self._bytes, np.int64)
        self.relative = np.flatnonzero(np.frombuffer(self._addresses, bool) & (self.words < 0))
        self._extras = {}

    def place(self, thing: Any, field: str = "") -> int:
        """Of an object or one of its fields; for a list, of its first item."""
        if not field:
            return self._places[id(thing)]
        found = _plan(thing.__class__).layout.fields[field]
        place = self._places[id(thing)] + found.word
        return ~int(self.words[place]) // 8 if found.length == 0 else place

    def _address(self, thing: Any) -> int:
        """Until the image is copied, an address within it is the complement of its offset in bytes."""
        if thing is None or type(thing) is int:
            return thing or 0
        if id(thing) not in self._places:
            plan = _plan(thing.__class__)
            self._places[id(thing)] = self.size
            self._pending.append((thing, plan))
            self.size += plan.layout.words
        return ~(8 * self._places[id(thing)])

    def _write_record(self, thing: object, plan: _Plan) -> None:
        values = list(plan.read({**plan.defaults, **vars(thing), **self._extras.get(id(thing), {})}))
        for index, (_, item, length, by_name) in plan.others:
            value = values[index]
            if length is None:
                values[index] = self.number(value) if item is str else self._shared.get(item) or self._address(value)
            elif not value:
                values[index] = values[index + 1] = 0
            elif item == FOUR_INTEGERS:
                values[index], values[index + 1] = self._programs.address(value), len(value)
            else:
                value = list(map(value.get, self._locations)) if by_name else value
                values[index], values[index + 1] = ~(8 * self.size), len(value)
                self._pending.append((value, item))
                self.size += len(value) * width(item)
        self._bytes += plan.layout.packing.pack(*values)
        self._addresses += plan.addresses

    def _write_list(self, items: Any, item: Any) -> None:
        if item is float or item == FOUR_REALS:
            numbers = array("d", items if item is float else chain.from_iterable(items))
        else:
            numbers = array("q", map(self._address, items))
        self._bytes += numbers
        self._addresses += (b"\1" if numbers.typecode == "q" else b"\0") * len(numbers)


class Memory:
    """A block of words that holds copies of images."""

    def __init__(self, size: int) -> None:
        self.words = np.empty(size, np.int64)
        self.reals, self._start = self.words.view(float), self.words.ctypes.data

    def address(self, places: Any) -> Any:
        return self._start + 8 * places

    def place(self, addresses: Any) -> Any:
        return (addresses - self._start) // 8

    def fill(self, image: Image, first: int, copies: int) -> Any:
        """Returns the place of each copy."""
        places = first + image.size * np.arange(copies)
        block = self.words[first : first + copies * image.size].reshape(copies, image.size)
        block[:] = image.words
        block[:, image.relative] = self.address(places)[:, None] + ~image.words[image.relative]
        return places


class Records:
    """The records of one class at some `places`, or at one. Indexing by a field gives its values."""

    def __init__(self, memory: Memory, cls: type, places: Any) -> None:
        self.memory, self.places, self._fields = memory, places, layout_of(form_of(cls)).fields
        self._tables: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        field = self._fields[name]
        return (self.memory.reals if field.item is float else self.memory.words)[self.places + field.word]

    def __setitem__(self, name: str, values: Any) -> None:
        field = self._fields[name]
        (self.memory.reals if field.item is float else self.memory.words)[self.places + field.word] = values

    def follow(self, name: str, cls: type | None = None) -> Records:
        """The records that a field refers to."""
        return Records(self.memory, cls or self._fields[name].item, self.memory.place(self[name]))

    def point(self, name: str, table: Any, firsts: Any = 0, lengths: Any = None) -> Any:
        """Let a list be an array, or for each record a part of it. The array lives as long as this object."""
        words, places = self.memory.words, self.places + self._fields[name].word
        words[places] = table.ctypes.data + table.strides[0] * firsts
        words[places + 1] = len(table) if lengths is None else lengths
        self._tables[name] = table
        return table

    def allocate(self, name: str, lengths: Any) -> Any:
        """Give each record a list of zeros. Returns them all, one after the other."""
        item, ends = self._fields[name].item, np.cumsum(lengths)
        shape = (ends[-1] if len(ends) else 0, *([4] if width(item) == 4 else []))
        table = np.zeros(shape, float if item in (float, FOUR_REALS) else np.int64)
        return self.point(name, table, (ends - lengths).reshape(np.shape(lengths)), lengths)
