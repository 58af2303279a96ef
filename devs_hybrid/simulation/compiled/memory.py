"""Copying Python objects into records, and reading and writing those afterwards."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import accumulate, chain, repeat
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
    """The fields of a class that are packed, and a 1 for each word that holds an address."""

    layout: Layout
    names: list[Iterable[str]]  # each repeated without end, as are the defaults
    defaults: list[Iterable[Any]]
    others: list[tuple[int, Field]]  # those that are no numbers, from the last back
    addresses: bytes


@cache
def _plan(cls: type) -> _Plan:
    form = form_of(cls)
    layout = layout_of(form)
    addresses, packed = bytearray(layout.words), {k: field for k, field in layout.fields.items() if not field.length}
    for field in packed.values():
        addresses[field.word] = field.length == 0 or is_record(field.item)
    defaults = [layout.kind if name == "kind" else getattr(form, name, None) for name in packed]
    others = [(i, f) for i, f in enumerate(packed.values()) if f.length == 0 or f.item not in (float, int, bool)]
    return _Plan(layout, [*map(repeat, packed)], [*map(repeat, defaults)], others[::-1], bytes(addresses))


class Image:
    """Objects and all that they refer to, as records that can be copied to any place.

    A place is a number of words from the start. Every field of a class in `shared` gets the address given there, and
    `outside` gives those of single objects, by their id.

    Objects of one class are read a field at a time, which is much quicker.
    """

    def __init__(
        self,
        things: Sequence[object],
        programs: Programs,
        shared: Mapping[type, int],
        outside: Mapping[int, int],
        locations: Iterable[str] = (),
    ) -> None:
        self._programs, self._shared, self._locations = programs, shared, ["", *locations]
        self.names = {name: number for number, name in enumerate(self._locations)}
        self.size = 0
        self._known = {id(None): 0, **outside}  # the address of each object, by its id
        self._pending: list[tuple[Any, _Plan | None]] = []
        self._addresses(things)
        words, addresses = bytearray(), bytearray()
        for group, plan in self._pending:
            if plan:
                words += b"".join(map(plan.layout.packing.pack, *self._columns(group, plan)))
                addresses += plan.addresses * len(group)
            else:
                words += array("q", self._addresses(group)) if isinstance(group, list) else group
                addresses += (b"\1" if isinstance(group, list) else b"\0") * len(group)
        self._pending = []
        self.words = np.frombuffer(words, np.int64)
        self.relative = np.flatnonzero(np.frombuffer(addresses, bool) & (self.words < 0))  # the inward addresses

    def place(self, thing: Any, field: str = "") -> int:
        """Of an object or one of its fields; for a list, of its first item."""
        place = ~self._known[id(thing)] // 8
        if not field:
            return place
        found = _plan(thing.__class__).layout.fields[field]
        return ~int(self.words[place + found.word]) // 8 if found.length == 0 else place + found.word

    def _addresses(self, things: Iterable[Any]) -> list[int]:
        """Until the image is copied, an address within it is the complement of its offset in bytes."""
        known, addresses, last = self._known, [], None
        for thing in things:
            address = known.get(id(thing))
            if address is None:
                if thing.__class__ is not last:
                    last, plan = thing.__class__, _plan(thing.__class__)
                    group: list[Any] = []
                    self._pending.append((group, plan))
                address = known[id(thing)] = ~(8 * self.size)
                self.size += plan.layout.words
                group.append(thing)
            addresses.append(address)
        return addresses

    def _columns(self, things: list[Any], plan: _Plan) -> list[Iterable[Any]]:
        columns: list[Iterable[Any]] = [*map(map, repeat(getattr), repeat(things), plan.names, plan.defaults)]
        for index, field in plan.others:
            if field.length == 0:
                lists = [value or () for value in columns[index]]
                columns[index : index + 1] = self._lists(lists, field) if any(lists) else [[0] * len(things)] * 2
            elif field.item is str:
                columns[index] = [self.names.setdefault(value, len(self.names)) for value in columns[index]]
            elif field.item in self._shared:
                columns[index] = repeat(self._shared[field.item])
            else:
                columns[index] = self._addresses(columns[index])
        return columns

    def _lists(self, lists: list[Any], field: Field) -> tuple[Iterable[int], Iterable[int]]:
        """Their addresses and their lengths."""
        if field.item == FOUR_INTEGERS:
            return map(self._programs.address, lists), map(len, lists)
        if field.by_name:
            lists = [list(map(mapping.get, self._locations)) for mapping in lists]
        items, step = list(chain.from_iterable(lists)), 8 * width(field.item)
        words = (
            items
            if is_record(field.item)
            else array("q" if field.item is int else "d", chain(*items) if step > 8 else items)
        )
        starts = accumulate([-step * len(each) for each in lists], initial=~(8 * self.size))
        self._pending.append((words, None))
        self.size += len(words)
        return starts, map(len, lists)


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

    def where(self, *names: str) -> Any:
        """The places of some fields, with a row for each record."""
        return self.places[:, None] + np.array([self._fields[name].word for name in names])

    def follow(self, name: str, cls: type | None = None) -> Records:
        """The records that a field refers to."""
        return Records(self.memory, cls or self._fields[name].item, self.memory.place(self[name]))

    def copy_to(self, thing: object) -> None:
        """Give the object that a single record stands for the record's numbers."""
        for name, field in self._fields.items():
            if field.length is None and field.item in (float, int, bool):
                setattr(thing, name, field.item(self[name]))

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
