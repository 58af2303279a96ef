"""Saving, restoring and comparing the states of users' models."""

from __future__ import annotations

import copy
import enum
from collections.abc import Hashable, Iterable, Mapping, Sequence
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

from ...devs import pypdevs_adapter as pypdevs
from ...devs.vocabulary import closure_of
from .unknowns import SETTLE, Linear, Settle, Unknown

Snapshot = list[dict[str, Any]]  # the attributes of each model


class Opaque(Exception):
    """Something whose state cannot be seen. The message says what it is."""


class Freezer:
    """Makes values hashable, so that two are equal only if no code could tell them apart. `work` counts its steps.

    `shared` numbers the things that stand for themselves, by their ids.
    If it `is_loose`, a time that runs on counts as just begun.
    """

    def __init__(self, shared: Mapping[int, int], is_loose: bool = False) -> None:
        self.work, self._shared, self._is_loose = 0, shared, is_loose
        self._seen: dict[int, tuple[Hashable, Any]] = {}
        self._owner, self._first = 0, 0

    def of_model(self, number: int, attributes: dict[str, Any]) -> Hashable:
        self._owner, self._first = number, len(self._seen)
        return tuple((name, self(attributes[name])) for name in sorted(attributes))

    def __call__(self, value: Any) -> Hashable:
        self.work += 1
        kind: Any = type(value)
        if kind is str or value is None:
            return value
        if kind in (int, float, bool, bytes, complex):
            return (float, value) if self._is_loose else (kind, value if value == value else "nan")
        if kind is tuple:
            return (kind, *map(self, value))
        if kind is Linear:
            return (
                (float, float(value.constant)) if self._is_loose else (kind, value.subject, value.constant, value.then)
            )
        if kind is Unknown:
            return kind
        if id(value) in self._shared or isinstance(value, (type, enum.Enum, ModuleType)):
            return "the same", self._shared.get(id(value), value)
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        self._seen[id(value)] = ("as before", self._owner, len(self._seen) - self._first), value
        return (kind, *self._contents(value))

    def _contents(self, value: Any) -> Iterable[Hashable]:
        kind = type(value)
        if kind is list:
            return map(self, value)
        if kind is dict:
            return map(self, value.items())
        if kind in (set, frozenset):
            return map(self, value)  # in their order, on which a loop over them may depend
        if kind is FunctionType:
            closed = [*closure_of(value).values(), *(value.__defaults__ or ())]
            if any(type(each) is Linear for each in closed):
                raise Opaque("a function that remembers a time")
            return value.__code__, *map(self, closed)
        if kind in (MethodType, BuiltinFunctionType):
            return self(value.__self__), self(getattr(value, "__func__", value.__name__))
        if kind.__module__.startswith("numpy.random"):
            raise Opaque("a generator of random numbers")
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            raise Opaque(f"a {kind.__name__}, whose state cannot be seen") from None
        if isinstance(reduced, str):
            return [reduced]
        return [self(part if index < 3 or part is None else list(part)) for index, part in enumerate(reduced[:5])][1:]


class Snapshots:
    """Of some `models`, which stay the same objects, as do their ports."""

    def __init__(self, models: Sequence[Any]) -> None:
        self.models = models
        ports = [port for model in models if pypdevs.is_pypdevs(model) for port in model.ports]
        self._memo = {id(thing): thing for thing in (*models, *ports)}
        self.shared = {key: number for number, key in enumerate(self._memo)}
        self._kept = [vars(model).keys() - pypdevs.own_attributes(model).keys() for model in models]

    def take(self, settle: Settle) -> Snapshot:
        """A copy, in which each stand-in is replaced as `settle` says."""
        return copy.deepcopy(list(map(pypdevs.own_attributes, self.models)), self._memo | {SETTLE: settle})

    def restore(self, snapshot: Snapshot) -> None:
        for model, kept, attributes in zip(
            self.models, self._kept, copy.deepcopy(snapshot, dict(self._memo)), strict=True
        ):
            fields = vars(model)
            for name in fields.keys() - kept:
                del fields[name]
            fields.update(attributes)


def built_alike(first: Any, second: Any) -> bool:
    """Whether two models are in the same state."""

    def frozen(model: Any) -> list[Any]:
        family = list(pypdevs.family(model)) if pypdevs.is_pypdevs(model) else [model]
        freezer = Freezer(Snapshots(family).shared)
        starts = [getattr(each, "elapsed", None) for each in family]
        return [starts, *(freezer.of_model(n, pypdevs.own_attributes(each)) for n, each in enumerate(family))]

    return frozen(first) == frozen(second)
