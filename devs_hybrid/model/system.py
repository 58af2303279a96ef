"""A model flattened to its leaf parts and the wires between them, and checked as a whole."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

from ..errors import ModelError, quoted
from .automaton import Automaton, dependency_order
from .discrete import Discrete, adopted
from .network import Network
from .parts import Part

Node = TypeVar("Node")


@dataclass(eq=False, slots=True)
class Leaf:
    """One instance of a part that is not a network. `path` leads to it from the top; a lone part's is empty."""

    path: tuple[str, ...]
    part: Part
    drivers: dict[str, list[Pin]] = field(default_factory=dict)
    name: str = field(init=False)
    prefix: str = field(init=False)  # of the qualified names of its variables and locations

    def __post_init__(self) -> None:
        self.name = ".".join(self.path) or self.part.name
        self.prefix = self.name + "." if self.path else ""

    @property
    def senders(self) -> int:
        return sum(map(len, self.drivers.values()))

    def qualified(self, local: str) -> str:
        """The name by which users know a variable or a location of this part."""
        return self.prefix + local


class Pin(NamedTuple):
    leaf: Leaf
    port: str

    def __str__(self) -> str:
        return self.leaf.prefix + self.port


def reached(starts: Sequence[Node], links: Mapping[Node, Iterable[Node]]) -> list[Node]:
    """All that links lead to from the `starts`, with those."""
    found, seen = list(starts), set(starts)
    for node in found:
        for other in links.get(node, ()):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found


class System:
    """The leaves of a model in the order declared, each knowing what drives its inputs.

    `inputs` and `outputs` are the ports of networks, by qualified name. `tears` holds the outputs at which
    algebraic loops are torn, each with its loop in words. An input with no driver and no value of its own is an
    error, unless `open_inputs` is set.
    """

    def __init__(self, model: Part, open_inputs: bool = False) -> None:
        if isinstance(adopted(model), Discrete) and not isinstance(model, Part):
            raise ModelError(f"to run a {type(model).__name__} by itself, wrap it in dh.Discrete")
        if not isinstance(model, Part):
            raise ModelError(f"expected an Automaton or a Network, not {quoted(model)}; dh.load reads model files")
        self.model = model
        self.leaves: list[Leaf] = []
        self.inputs: dict[str, list[Pin]] = {}
        self.outputs: dict[str, Pin] = {}
        self._by_path: dict[tuple[str, ...], Leaf] = {}
        self._collect(model, ())
        for leaf in self.leaves:
            self._check(leaf, open_inputs)
        self._order, self.tears = self._order_outputs()

    @cached_property
    def islands(self) -> list[list[Leaf]]:
        """The sets of leaves that wires connect, however indirectly, each in the order declared."""
        links: dict[Leaf, list[Leaf]] = {}
        for leaf in self.leaves:
            for pins in leaf.drivers.values():
                links.setdefault(leaf, []).extend(pin.leaf for pin in pins)
                for pin in pins:
                    links.setdefault(pin.leaf, []).append(leaf)
        islands: dict[Leaf, list[Leaf]] = {}
        first_of: dict[Leaf, Leaf] = {}
        for leaf in filter(links.__contains__, self.leaves):
            if leaf not in first_of:
                first_of.update(dict.fromkeys(reached([leaf], links), leaf))
            islands.setdefault(first_of[leaf], []).append(leaf)
        return list(islands.values())

    def _collect(self, part: Part, path: tuple[str, ...]) -> None:
        if not isinstance(part, Network):
            self.leaves.append(self._by_path.setdefault(path, Leaf(path, part)))
            return
        for name, inner in part.parts.items():
            self._collect(inner, (*path, name))
        for (source, output), (target, port) in part.wires:
            (driver,) = self._pins(part.parts[source], (*path, source), output, "output")
            for pin in self._pins(part.parts[target], (*path, target), port, "input"):
                pin.leaf.drivers.setdefault(pin.port, []).append(driver)
        for name in part.inputs:
            self.inputs[".".join((*path, name))] = self._pins(part, path, name, "input")
        for name in part.outputs:
            (self.outputs[".".join((*path, name))],) = self._pins(part, path, name, "output")

    def _pins(self, part: Part, path: tuple[str, ...], port: str, side: str) -> list[Pin]:
        if not isinstance(part, Network):
            return [Pin(self._by_path[path], port)]
        inner = part.by_path(port, side)
        ends = [inner] if inner else part.inputs[port] if side == "input" else [part.outputs[port]]
        return [pin for name, rest in ends for pin in self._pins(part.parts[name], (*path, name), rest, side)]

    def _check(self, leaf: Leaf, open_inputs: bool) -> None:
        part = leaf.part
        if isinstance(part, Automaton):
            part.checked_locations()
        for port, kind in part.input_ports().items():
            drivers = leaf.drivers.get(port, [])
            if kind != "signal" or len(drivers) == 1:
                continue
            if drivers:
                names = " and ".join(map(str, drivers))
                raise ModelError(f"the input {leaf.name}.{port} is driven by {names}; keep one wire, or add them up")
            has_value = isinstance(part, Automaton) and part.inputs.get(port) is not None
            if not (has_value or open_inputs):
                otherwise = ", or give it a value in inputs={...}" if type(part) is Automaton else ""
                raise ModelError(
                    f"the input {leaf.name}.{port} is not wired; drive it in a Network with "
                    f"source[...] >> {part.name}[{port!r}]{otherwise}"
                )

    @property
    def algebraic_order(self) -> list[Pin]:
        """The outputs that are wired or that read inputs, each after those that it reads."""
        for loop in self.tears.values():
            raise ModelError(
                f"{self.model.name}: only `simulate` solves the algebraic loop {loop}; write its solution as one output"
            )
        return self._order

    def _order_outputs(self) -> tuple[list[Pin], dict[Pin, str]]:
        pins: dict[str, Pin] = {}
        needs: dict[str, list[str]] = {}
        implicit: dict[Pin, str] = {}
        for leaf in self.leaves:
            part = leaf.part
            own = sorted(part.implicit_outputs()) if isinstance(part, Automaton) else []
            implicit.update({Pin(leaf, port): f"of {leaf.qualified(port)}" for port in own})
            for port in part.output_ports() if leaf.drivers else ():
                if read := part.feedthrough(port):
                    drivers = [pin for name in sorted(read) for pin in leaf.drivers.get(name, [])]
                    pins.update({str(pin): pin for pin in (Pin(leaf, port), *drivers)})
                    needs[leaf.qualified(port)] = [str(pin) for pin in drivers]
        guessed = [name for name, pin in pins.items() if pin.port in getattr(pin.leaf.part, "guess", ())]
        order, tears = dependency_order(needs, [*map(str, implicit), *guessed])
        for name in (name for name in needs if tears and not isinstance(pins[name].leaf.part, Automaton)):
            if name in reached(needs[name], needs):
                raise ModelError(
                    f"{self.model.name}: {name} is in an algebraic loop, which a {type(pins[name].leaf.part).__name__} "
                    "cannot be; break the loop with an integrator"
                )
        return [pins[name] for name in order], {pins[k]: " -> ".join(loop) for k, loop in tears.items()} | implicit
