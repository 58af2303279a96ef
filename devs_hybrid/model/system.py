"""A model flattened to its leaf parts and the wires between them, and checked as a whole."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ..errors import ModelError, quoted
from ..expressions.symbolic import symbol
from ..expressions.texts import texts_sent
from .automaton import Automaton, dependency_order
from .discrete import as_part
from .network import Network
from .parts import Kind, Part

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


class Flat(Part):
    """A model as a list of leaves, to which others can be added while every variable keeps its name."""

    def __init__(self, system: System) -> None:
        super().__init__(system.model.name)
        self.defaults = dict(system.model.defaults)
        self.leaves, self.inputs, self.outputs = system.leaves, system.inputs, system.outputs
        self._assign({})

    def free_name(self, wish: str) -> str:
        """A name for a new leaf."""
        taken = {name for leaf in self.leaves for name in (leaf.path[0], *leaf.part.settable())}
        return next(name for count in range(len(taken) + 1) if (name := wish + "_" * count) not in taken)

    def input_ports(self) -> Mapping[str, Kind]:
        return {}

    def output_ports(self) -> Mapping[str, Kind]:
        return {}

    def settable(self) -> list[str]:
        return [leaf.qualified(name) for leaf in self.leaves for name in leaf.part.settable()]

    def _assign(self, values: Mapping[str, Any]) -> None:
        twins: dict[Leaf, Leaf] = {}
        for leaf in self.leaves:
            own = {name: values[path] for name in leaf.part.settable() if (path := leaf.qualified(name)) in values}
            twin = twins[leaf] = Leaf(leaf.path or (leaf.name,), leaf.part.copy(values=own))
            twin.name, twin.prefix = leaf.name, leaf.prefix

        def moved(pins: Mapping[str, list[Pin]]) -> dict[str, list[Pin]]:
            return {name: [Pin(twins[leaf], port) for leaf, port in each] for name, each in pins.items()}

        for leaf, twin in twins.items():
            twin.drivers = moved(leaf.drivers)
        self.leaves, self.inputs = list(twins.values()), moved(self.inputs)
        self.outputs = {name: Pin(twins[leaf], port) for name, (leaf, port) in self.outputs.items()}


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
        model = as_part(model)
        if not isinstance(model, Part):
            raise ModelError(f"expected an Automaton or a Network, not {quoted(model)}; dh.load reads model files")
        self.model = model
        self.leaves: list[Leaf] = []
        self.inputs: dict[str, list[Pin]] = {}
        self.outputs: dict[str, Pin] = {}
        self._by_path: dict[tuple[str, ...], Leaf] = {}
        if isinstance(model, Flat):
            self.leaves, self.inputs, self.outputs = model.leaves, model.inputs, model.outputs
        else:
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


def may_hear_text(leaf: Leaf, event: str) -> bool:
    """Whether the value of an event that a part waits for can be text."""
    pending = list(leaf.drivers.get(event, ()))
    for sender, port in pending:
        if not isinstance(sender.part, Automaton):
            return True
        for edge in sender.part.edges:
            if texts_sent(value := edge.emit.get(port)):
                return True
            if edge.on and value == symbol(edge.on):
                pending += [pin for pin in sender.drivers.get(edge.on, ()) if pin not in pending]
    return False
