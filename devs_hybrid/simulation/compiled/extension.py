"""Teaching numba our records, through its extension interface: their fields and their methods."""

from __future__ import annotations

import functools
import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    overload_method,
    register_jitable,
    register_model,
    type_callable,
)

from . import records
from .compiling import OPTIONS, options_for
from .lists import View, make_view
from .records import FOUR_INTEGERS, FOUR_REALS, VARIANTS, Field, layout_of

_NUMBERS = {float: types.float64, int: types.int64, str: types.int64, bool: types.boolean}
_NUMBERS |= {FOUR_REALS: types.UniTuple(types.float64, 4), FOUR_INTEGERS: types.UniTuple(types.int64, 4)}


class Reference(types.Type):
    """The address of a record of some class, or 0 for None."""

    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(f"devs_hybrid.{cls.__name__}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        is_variant = isinstance(other, Reference) and other.cls in VARIANTS.get(self.cls, ())
        return Conversion.safe if is_variant or other is types.none else None


@functools.cache
def _family(cls: type) -> type[Reference]:
    """numba attaches methods to a class of types, so each class of records has one of its own."""
    family = type(f"{cls.__name__}Reference", (Reference,), {})
    register_model(family)(_ReferenceModel)
    return family


def _reference(cls: type) -> Reference:
    return _family(cls)(cls)


class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(types.int64).get_value_type().as_pointer())


lower_cast(Reference, Reference)(lambda context, builder, old, new, value: value)
lower_cast(types.none, Reference)(lambda context, builder, old, new, value: context.get_constant_null(new))
lower_builtin(operator.is_, Reference, Reference)(lambda context, builder, _, pair: builder.icmp_unsigned("==", *pair))


def _type_of(field: Field) -> Any:
    item = _NUMBERS.get(field.item) or _reference(field.item)
    return item if field.length is None else View(item)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override, unused-ignore]
        field = layout_of(kind.cls).fields.get(name)
        return field and _type_of(field)


def _word(context: Any, builder: Any, record: Any, word: int, kind: Any) -> Any:
    """A pointer to a word of a record, which holds a `kind`."""
    return builder.bitcast(cgutils.gep_inbounds(builder, record, word), context.get_data_type(kind).as_pointer())


@lower_getattr_generic(Reference)
def _get_field(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    field = layout_of(kind.cls).fields[name]
    result, word = _type_of(field), functools.partial(_word, context, builder, record)
    if field.length is None:
        return context.unpack_value(builder, result, word(field.word, result))
    if field.length:
        return make_view(
            context, builder, result, word(field.word, kind), context.get_constant(types.intp, field.length)
        )
    data, size = builder.load(word(field.word, kind)), builder.load(word(field.word + 1, types.intp))
    return make_view(context, builder, result, data, size)


@lower_setattr_generic(Reference)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field = layout_of(signature.args[0].cls).fields[name]
    kind, word = _type_of(field), functools.partial(_word, context, builder, arguments[0])
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    if field.length is None:
        context.pack_value(builder, kind, value, word(field.word, kind))
    else:
        builder.store(builder.extract_value(value, 0), word(field.word, types.CPointer(kind.item)))
        builder.store(builder.extract_value(value, 1), word(field.word + 1, types.intp))


def _intrinsic(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


def reference_to(cls: type) -> Any:
    """A compiled function that takes an address, or a record of another class, for a record of this one."""

    def convert(typing: Any, source: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = context.get_value_type(signature.return_type)
            return arguments[0] if isinstance(source, Reference) else builder.inttoptr(arguments[0], pointer)

        return _reference(cls)(source), generate

    return _intrinsic(convert)


def add_methods(cls: type) -> None:
    """Let compiled code call the methods of a class on its records. Each is compiled when it is first needed."""
    members: list[tuple[str, Any]] = inspect.getmembers(cls, inspect.isfunction)
    for name, method in members:
        if not name.startswith("__"):
            if any(getattr(variant, name) is not method for variant in VARIANTS.get(cls, ())):
                method = _dispatch(VARIANTS[cls], name, 0)
            options: Any = {"jit_options": options_for(method), "strict": False}
            source = functools.wraps(method)(lambda *_, method=method: method)
            overload_method(_family(cls), name, **options)(source)


def _dispatch(variants: tuple[type, ...], name: str, kind: int) -> Callable[..., Any]:
    """A method that calls that of the variant which a record is, from number `kind` on."""
    method, convert = getattr(variants[kind], name), reference_to(variants[kind])
    register_jitable(**options_for(method))(method)

    def last_variant(record: Any, *arguments: Any) -> Any:
        return method(convert(record), *arguments)

    if kind + 1 == len(variants):
        return last_variant
    others = _dispatch(variants, name, kind + 1)
    register_jitable(**options_for(others))(others)

    def some_variant(record: Any, *arguments: Any) -> Any:
        if record.kind == kind:
            return method(convert(record), *arguments)
        return others(record, *arguments)

    return some_variant


def _for_references(function: Callable[..., Any], body: Callable[[Any], Any]) -> None:
    overload(function, jit_options=options_for(body))(lambda record: body if isinstance(record, Reference) else None)


_for_references(bool, lambda record: records.address(record) != 0)
_for_references(operator.not_, lambda record: records.address(record) == 0)
_for_references(len, lambda record: record.heard)
type_callable(records.address)(lambda context: lambda record: types.int64)


@lower_builtin(records.address, Reference)
def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))


@_intrinsic
def _spacing(typing: Any, value: Any) -> Any:
    """`math.ulp` of a positive normal number, from its exponent bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = context.get_constant(types.int64, 0x7FF0000000000000)
        power = builder.bitcast(builder.and_(builder.bitcast(arguments[0], mask.type), mask), arguments[0].type)
        return builder.fmul(power, context.get_constant(types.float64, 2.0**-52))

    return types.float64(types.float64), generate


overload(math.ulp, jit_options=OPTIONS)(lambda value: lambda value: _spacing(value))
