"""What automata and networks have in common: a name, ports, and wires made with `>>`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ..errors import ModelError, suggestion
from ..expressions.scope import label, mapping

Kind = Literal["signal", "event"]
PartT = TypeVar("PartT", bound="Part")


class Wirable:
    """Something that can stand on either side of `>>`."""

    __slots__ = ()

    def as_source(self) -> Port:
        raise NotImplementedError

    def as_target(self) -> Port:
        raise NotImplementedError

    def __rshift__(self, other: Any) -> Chain:
        other = wirable(other)
        before = self.wires if isinstance(self, Chain) else ()
        after = other.wires if isinstance(other, Chain) else ()
        return Chain((*before, (self.as_source(), other.as_target()), *after))

    def __rrshift__(self, other: Any) -> Chain:
        return wirable(other) >> self


def wirable(thing: Any) -> Wirable:
    """`thing`, wrapped if it is a user's own DEVS model or one of its ports."""
    if not isinstance(thing, Wirable):
        from .discrete import adopted

        thing = adopted(thing)
    if hasattr(thing, "to_ss") and not isinstance(thing, Wirable):
        raise ModelError("'>>' takes a linear system once it is a block, as in blocks.StateSpace('plant', system)")
    if not isinstance(thing, Wirable):
        raise ModelError(f"'>>' joins parts and ports, such as plant['x'] >> control['x'], not {thing!r}")
    return thing


class Part(Wirable):
    """A piece of a model. `defaults` holds options that go with it, such as `until` and `unsafe`."""

    def __init__(self, name: str) -> None:
        self.name = label(name, type(self).__name__)
        self.defaults: dict[str, Any] = {}

    def input_ports(self) -> Mapping[str, Kind]:
        raise NotImplementedError

    def output_ports(self) -> Mapping[str, Kind]:
        raise NotImplementedError

    def _kind_of(self, port: str, side: str) -> Kind | None:
        """What an "input" or an "output" carries; None if there is no such port."""
        return (self.input_ports() if side == "input" else self.output_ports()).get(port)

    def feedthrough(self, output: str) -> set[str]:
        """The inputs on which an output depends with no integrator or delay between."""
        return set()

    def settable(self) -> list[str]:
        """The names that `copy` can give new values."""
        return []

    def _assign(self, values: Mapping[str, Any]) -> None:
        """Take new values for settable names, and stop sharing mutable members with the original."""

    def copy(self: PartT, name: str | None = None, values: Mapping[str, Any] | None = None) -> PartT:
        """Another instance of this part, with a new name or new values for parameters and initial states."""
        twin = object.__new__(type(self))  # `copy.copy` would double the cost of a copy
        twin.__dict__.update(self.__dict__)
        twin.name = self.name if name is None else label(name, self.name)
        twin.defaults = dict(self.defaults)
        values = {} if values is None else mapping(values, f"{self.name}, values")
        known = set(self.settable()) if values else ()
        for key in values:
            if key not in known:
                hint = suggestion(key, self.settable())
                raise ModelError(f"{self.name}: there is no parameter or state {key!r} to set{hint}")
        twin._assign(values)
        return twin

    def has_port(self, name: str) -> bool:
        return name in self.input_ports() or name in self.output_ports()

    def __contains__(self, name: str) -> bool:
        return self.has_port(name)

    def __getitem__(self, name: str) -> Port:
        if not isinstance(name, str) or not self.has_port(name):
            hint = suggestion(name, [*self.input_ports(), *self.output_ports()])
            raise ModelError(f"{self.name}: there is no port {name!r}{hint}")
        return Port(self, name)

    def as_source(self) -> Port:
        return self._only(self.output_ports(), "out")

    def as_target(self) -> Port:
        return self._only(self.input_ports(), "in")

    def _only(self, ports: Mapping[str, Kind], usual: str) -> Port:
        if usual in ports or len(ports) == 1:
            return Port(self, usual if usual in ports else next(iter(ports)))
        if not ports:
            raise ModelError(f"{self.name}: it has no {usual}put to wire")
        raise ModelError(
            f"{self.name}: '>>' cannot choose among the {usual}puts {', '.join(ports)}; "
            f"name one, as in {self.name}[{next(iter(ports))!r}]"
        )

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from ..views.notebook import model_bundle

        return model_bundle(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


@dataclass(frozen=True, slots=True)
class Port(Wirable):
    part: Part
    name: str

    def as_source(self) -> Port:
        return self

    def as_target(self) -> Port:
        return self

    def __str__(self) -> str:
        return f"{self.part.name}.{self.name}"


@dataclass(frozen=True, slots=True)
class Chain(Wirable):
    """The wires of `a >> b >> c`, each a source and a target."""

    wires: tuple[tuple[Port, Port], ...]

    def as_source(self) -> Port:
        return self.wires[-1][1].part.as_source()

    def as_target(self) -> Port:
        return self.wires[0][0].part.as_target()
