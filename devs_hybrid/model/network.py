"""Networks of parts."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ..errors import ModelError, quoted, suggestion
from ..expressions.scope import mapping, variable_name
from ..garbage import no_collection
from .discrete import with_discrete_parts
from .parts import Chain, Kind, Part, Port

MAX_DEPTH = 50
MAX_PARTS = 1_000_000
End = tuple[str, str]  # the name of a part, and of one of its ports


class Network(Part):
    """Parts that run side by side, and the wires between them. A part named in a wire need not be listed.

    `inputs` and `outputs` give the network ports of its own: each maps a name to an inner port, and an input may
    map to a list of them. An inner port can also be reached by its path, as in `network["plant.x"]`.
    A user's own `Atomic` or PythonPDEVS model may stand for a part: see `Discrete`.
    """

    @no_collection()
    def __init__(
        self,
        name: str,
        *parts_and_wires: Any,
        inputs: Mapping[str, Any] | None = None,
        outputs: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(name)
        parts_and_wires, inputs, outputs = with_discrete_parts(parts_and_wires, inputs, outputs)
        self.parts = {}
        self._originals: dict[str, Part] = {}
        for item in parts_and_wires:
            if isinstance(item, Part):
                self._add(item)
            elif not isinstance(item, Chain):
                hint = "; unpack it with *" if isinstance(item, (list, tuple)) else ""
                raise ModelError(f"{name}: expected a part or a wire made with '>>', not {quoted(item)}{hint}")
        chains = [item for item in parts_and_wires if isinstance(item, Chain)]
        self.wires = list(dict.fromkeys(self._wire(*wire) for chain in chains for wire in chain.wires))
        self.inputs: dict[str, list[End]] = {}
        for key, ports in mapping(inputs, f"{name}, inputs").items():
            targets = ports if isinstance(ports, (list, tuple)) else [ports]
            self.inputs[variable_name(key, name)] = [self._end(port, "input") for port in targets]
            if len({self._kind(end, "input") for end in self.inputs[key]}) != 1:
                raise ModelError(f"{name}: the input {key!r} must lead to signals only or to events only")
        self.outputs: dict[str, End] = {
            variable_name(key, name): self._end(port, "output")
            for key, port in mapping(outputs, f"{name}, outputs").items()
        }
        # Kept, since asking the inner networks again for each wire would take time exponential in the depth.
        self._input_kinds = {key: self._kind(ends[0], "input") for key, ends in self.inputs.items()}
        self._output_kinds = {key: self._kind(end, "output") for key, end in self.outputs.items()}
        if not self.parts:
            raise ModelError(f"{name}: a network needs at least one part")
        self.depth: int = 1 + max(part.depth if isinstance(part, Network) else 0 for part in self.parts.values())
        if self.depth > MAX_DEPTH:
            raise ModelError(f"{name}: networks nest at most {MAX_DEPTH} deep; put more parts in each")
        self.size: int = sum(part.size if isinstance(part, Network) else 1 for part in self.parts.values())
        if self.size > MAX_PARTS:
            raise ModelError(f"{name}: it has {self.size:,} parts, and a model is limited to {MAX_PARTS:,}")

    @cached_property
    def parts(self) -> dict[str, Part]:
        """The parts by name. Copies of a nested network share unchanging originals until their parts are asked for,
        so that copying costs one level and not the whole tree."""
        return {name: part.copy() for name, part in self._originals.items()}

    def _add(self, part: Part) -> None:
        if self.parts.setdefault(part.name, part) is not part:
            raise ModelError(f"{self.name}: two parts are named {part.name!r}; rename one with .copy(name)")

    def _end(self, port: Any, side: str) -> End:
        if isinstance(port, Part):
            port = port.as_target() if side == "input" else port.as_source()
        if not isinstance(port, Port):
            raise ModelError(f"{self.name}: expected a port such as plant['x'], not {quoted(port)}")
        self._add(port.part)
        self._kind((port.part.name, port.name), side)
        return port.part.name, port.name

    def _kind(self, end: End, side: str) -> Kind:
        part, port = self.parts[end[0]], end[1]
        kind = part._kind_of(port, side)
        if kind is None:
            ports = part.input_ports() if side == "input" else part.output_ports()
            raise ModelError(
                f"{self.name}: {'.'.join(end)} is not an {side}{suggestion(port, ports)}; "
                "a wire runs from an output to an input"
            )
        return kind

    def _kind_of(self, port: str, side: str) -> Kind | None:
        inner = self.by_path(port, side)
        return self.parts[inner[0]]._kind_of(inner[1], side) if inner else super()._kind_of(port, side)

    def _wire(self, source: Port, target: Port) -> tuple[End, End]:
        self._add(source.part)
        self._add(target.part)
        start, end = (source.part.name, source.name), (target.part.name, target.name)
        sent, wanted = self._kind(start, "output"), self._kind(end, "input")
        if sent != wanted:
            raise ModelError(
                f"{self.name}: the {sent} {source} cannot drive the {wanted} {target}; "
                "wire signals to inputs, and emitted events to edges with on="
            )
        return start, end

    def by_path(self, port: str, side: str) -> End | None:
        """The part and port that a path such as `plant.x` names, unless it is one of the network's own ports."""
        part, dot, rest = port.partition(".")
        own = self.inputs if side == "input" else self.outputs
        return (part, rest) if dot and part in self.parts and port not in own else None

    def has_port(self, name: str) -> bool:
        inner = self.by_path(name, "input")
        return name in self.inputs or name in self.outputs or bool(inner and self.parts[inner[0]].has_port(inner[1]))

    def input_ports(self) -> Mapping[str, Kind]:
        return self._input_kinds

    def output_ports(self) -> Mapping[str, Kind]:
        return self._output_kinds

    def settable(self) -> list[str]:
        return [f"{part.name}.{name}" for part in self.parts.values() for name in part.settable()]

    def _assign(self, values: Mapping[str, Any]) -> None:
        by_part: dict[str, dict[str, Any]] = {}
        for path, value in values.items():
            part, _, name = path.partition(".")
            by_part.setdefault(part, {})[name] = value
        if not values and "parts" not in vars(self):
            return
        source = vars(self).pop("parts", self._originals)
        copies = {name: part.copy(values=by_part.get(name)) for name, part in source.items()}
        if self.depth == 1:
            self.parts = copies
        else:
            self._originals = copies
