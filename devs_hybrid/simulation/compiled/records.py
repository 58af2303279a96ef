"""How an object is laid out as a record of 64-bit words: one field for each attribute that its class annotates.

| Annotation | Field |
|---|---|
| `float`, `int`, `bool` | the number |
| `str` | a number that stands for the name, and 0 for "" |
| a class, with or without `None` | the address of a record. Test it by its truth, never with `is None` |
| a list or a sequence of those, or of four numbers | an address and a length |
| `Mapping[str, ...]`, by location | the same, indexed by the number of the name |
| `Annotated[list[...], n]` | n items in the record itself, which start as zeros |
"""

from __future__ import annotations

import struct
import types
import typing
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar

ClassT = TypeVar("ClassT", bound=type)
FOUR_REALS, FOUR_INTEGERS = tuple[float, float, float, float], tuple[int, int, int, int]

FORMS: dict[type, type] = {}  # the classes that compiled code uses in place of others
VARIANTS: dict[type, tuple[type, ...]] = {}  # the subclasses among which a call on a base class chooses


def stands_for(original: type) -> Callable[[ClassT], ClassT]:
    """Mark a subclass that adds fields and replaces methods for the compiled kernel."""

    def register(form: ClassT) -> ClassT:
        FORMS[original] = form
        return form

    return register


def form_of(cls: type) -> type:
    return cls if cls in FORMS.values() else next((FORMS[base] for base in cls.__mro__ if base in FORMS), cls)


class Field(NamedTuple):
    """An `item`, which is a number type or a class, at a `word` of its record.

    `length` is None for a single one, 0 for a list that lies elsewhere, and else the length of a list in place.
    """

    word: int
    item: Any
    length: int | None
    by_name: bool


class Layout(NamedTuple):
    """`packing` takes the fields that are not in place, in order, with two numbers for a list."""

    fields: dict[str, Field]
    words: int
    packing: struct.Struct
    kind: int  # its number among the variants of its base class


def width(item: Any) -> int:
    return 4 if item in (FOUR_REALS, FOUR_INTEGERS) else 1


def is_record(item: Any) -> bool:
    return item not in (float, int, bool, str, FOUR_REALS, FOUR_INTEGERS)


@cache
def layout_of(cls: type) -> Layout:
    """The fields of a base class with variants come first, so that they lie at the same place in all of them."""
    base = next((base for base, variants in VARIANTS.items() if cls is base or cls in variants), None)
    hints = {"kind": int, **typing.get_type_hints(base)} if base else {}
    fields, words, codes = {}, 0, "="
    for name, hint in (hints | typing.get_type_hints(cls, include_extras=True)).items():
        field = fields[name] = _field(words, hint)
        size = 1 if field.length is None else field.length * width(field.item) or 2
        codes += f"{8 * size}x" if field.length else "d" if field.item is float and size == 1 else "q" * size
        words += size
    return Layout(fields, words, struct.Struct(codes), VARIANTS[base].index(cls) if base and base is not cls else 0)


def _field(word: int, hint: Any) -> Field:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return _field(word, arguments[0])._replace(length=arguments[1])
    if origin is None or origin is types.UnionType:
        return Field(word, form_of(arguments[0] if origin else hint), None, False)
    item = arguments[-1]
    return Field(word, form_of(item) if is_record(item) else item, 0, issubclass(origin, Mapping))


def address(record: object) -> int:
    """Where a record lies, for Python to find it by. Only compiled code calls this."""
    raise NotImplementedError


def grid(flat: list[Any], rows: int, columns: int) -> list[list[Any]]:
    """The start of a list as a matrix that shares its memory. Only compiled code calls this."""
    raise NotImplementedError
