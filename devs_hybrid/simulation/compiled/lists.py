"""Teaching numba a list that is only an address and a length, and the `buffers` that lie on the stack.

Unlike numba's arrays, these count no references and take no negative index, which saves a test at every access.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, overload, register_model, type_callable

from ...numerics import buffers
from . import records
from .compiling import OPTIONS


class View(types.IterableType):
    """Items side by side. If those are views themselves, it is a matrix."""

    def __init__(self, item: Any) -> None:
        self.item, self.is_matrix = item, isinstance(item, View)
        super().__init__(f"devs_hybrid.View({item})")

    @property
    def iterator_type(self) -> Any:
        return _Iterator(self)


class _Iterator(types.SimpleIteratorType):
    def __init__(self, view: View) -> None:
        self.view = view
        super().__init__(f"iter({view})", view.item)


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        members = [("data", types.CPointer(kind.item.item if kind.is_matrix else kind.item)), ("size", types.intp)]
        super().__init__(manager, kind, members + ([("width", types.intp)] if kind.is_matrix else []))


@register_model(_Iterator)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Iterator) -> None:
        super().__init__(manager, kind, [("view", kind.view), ("index", types.EphemeralPointer(types.intp))])


def make_view(context: Any, builder: Any, kind: View, data: Any, *sizes: Any) -> Any:
    value = context.get_value_type(kind)(None)
    for index, part in enumerate((builder.bitcast(data, value.type.elements[0]), *sizes)):
        value = builder.insert_value(value, part, index)
    return value


def _place(builder: Any, kind: View, view: Any, index: Any) -> Any:
    offset = builder.mul(index, builder.extract_value(view, 2)) if kind.is_matrix else index
    return builder.gep(builder.extract_value(view, 0), [offset], inbounds=True)


def _load(context: Any, builder: Any, kind: View, view: Any, index: Any) -> Any:
    place = _place(builder, kind, view, index)
    if kind.is_matrix:
        return make_view(context, builder, kind.item, place, builder.extract_value(view, 2))
    return context.unpack_value(builder, kind.item, place)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, index = arguments
        if isinstance(view, View) and isinstance(index, types.SliceType):
            return view(view, types.slice2_type)
        return view.item(view, types.intp) if isinstance(view, View) else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        view, _, value = arguments
        return types.none(view, types.intp, value if view.is_matrix else view.item) if isinstance(view, View) else None


type_callable(len)(lambda context: lambda view: types.intp if isinstance(view, View) else None)
lower_builtin(len, View)(lambda context, builder, _, arguments: builder.extract_value(arguments[0], 1))


@lower_builtin(operator.getitem, View, types.intp)
def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _load(context, builder, signature.args[0], *arguments)


@lower_builtin(operator.setitem, View, types.intp, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (view, index, value) = signature.args[0], arguments
    place = _place(builder, kind, view, index)
    if kind.is_matrix:  # a row from a tuple
        for column, number in enumerate(cgutils.unpack_tuple(builder, value)):
            builder.store(number, cgutils.gep_inbounds(builder, place, column))
    else:
        context.pack_value(builder, kind.item, value, place)
    return context.get_dummy_value()


@lower_builtin(operator.getitem, View, types.SliceType)
def _part(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, view = signature.args[0], arguments[0]
    bounds, size = context.make_helper(builder, signature.args[1], arguments[1]), builder.extract_value(view, 1)
    stop = builder.select(builder.icmp_signed("<", bounds.stop, size), bounds.stop, size)
    return make_view(context, builder, kind, _place(builder, kind, view, bounds.start), builder.sub(stop, bounds.start))


@lower_builtin("getiter", View)
def _iterate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = cgutils.alloca_once_value(builder, context.get_constant(types.intp, 0))
    return cgutils.pack_struct(builder, [arguments[0], index])


@lower_builtin("iternext", _Iterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    view, counter = cgutils.unpack_tuple(builder, arguments[0])
    index = builder.load(counter)
    goes_on = builder.icmp_signed("<", index, builder.extract_value(view, 1))
    result.set_valid(goes_on)
    with builder.if_then(goes_on):
        result.yield_(_load(context, builder, signature.args[0].view, view, index))
        builder.store(cgutils.increment_index(builder, index), counter)


type_callable(records.grid)(lambda context: lambda flat, rows, columns: View(flat)(flat, types.intp, types.intp))


@lower_builtin(records.grid, View, types.intp, types.intp)
def _grid(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return make_view(context, builder, signature.return_type, builder.extract_value(arguments[0], 0), *arguments[1:])


def _on_stack(function: Callable[..., Any], item: Any, room: int, argument: Any = None) -> None:
    """Compile calls of a function as a list in the caller's frame. Its argument is a length, or the only item."""
    kind, arguments = View(item), [argument] if argument else []

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(item), size=room, zfill=False)
        size = values[0] if argument == types.intp else context.get_constant(types.intp, room)
        if argument == types.intp:
            cgutils.memset(builder, data, context.get_constant(types.intp, 8 * room), 0)
        elif argument:
            builder.store(values[0], data)
        return make_view(context, builder, kind, data, size)

    type_callable(function)(lambda context: (lambda value: kind(*arguments)) if arguments else lambda: kind)
    lower_builtin(function, *arguments)(generate)


_on_stack(buffers.scratch, types.float64, buffers.MOST_COEFFICIENTS, types.intp)
_on_stack(buffers.constant, types.float64, 1, types.float64)
_on_stack(buffers.scratch_table, types.UniTuple(types.float64, 4), 2 * buffers.MOST_COEFFICIENTS)


@overload(buffers.put, jit_options=OPTIONS)
def _put(table: Any, index: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def put(table: Any, index: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
        table[index] = (a, b, c, d)

    return put
