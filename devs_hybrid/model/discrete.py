"""Users' own DEVS models as parts of a network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..devs import models, pypdevs_adapter
from ..errors import Error, ModelError, quoted, suggestion
from ..expressions.binding import as_float
from ..expressions.scope import Scope, label, mapping, name_list
from .parts import Chain, Kind, Part, Port, Wirable, wirable


class Atomic(models.Atomic):
    """A user's own atomic model. Its attributes are its state; override the DEVS functions that it needs."""

    def __getitem__(self, port: str) -> Any:
        """A port, to be wired in a `Network` with `>>`."""
        return adopted(self)[port]

    def __rshift__(self, other: Any) -> Chain:
        return wirable(self) >> other


class Discrete(Part):
    """A hand-written `Atomic`, or a PythonPDEVS `AtomicDEVS` or `CoupledDEVS`, as a part. Each run gets a fresh copy.

    `model` may also be a function that builds one. Ports carry events, unless they are wired to signals or are
    named here: each output in `holds` is a signal that keeps the last number sent, from the initial value given,
    and each input in `reads` gets a message whenever its signal jumps. If `inputs` or `outputs` name the ports of an
    `Atomic`, any other is an error. `classic` says whether a PythonPDEVS model is of Classic DEVS; by default its
    first outputs tell. `phase` is a function from the model to the name of its phase.
    """

    def __init__(
        self,
        model: Any,
        name: str | None = None,
        *,
        inputs: Iterable[str] | None = None,
        outputs: Iterable[str] | None = None,
        reads: Iterable[str] = (),
        holds: Mapping[str, Any] | None = None,
        classic: bool | None = None,
        phase: Callable[[Any], Any] | None = None,
    ) -> None:
        self.model, self.classic, self.phase, self._is_implied = model, classic, phase, False
        self.indicators: dict[str, tuple[str, str]] = {}  # outputs that are 1 while the model at a path is in a phase
        sample = model if _is_model(model) else _built(model, name or "Discrete")
        super().__init__(name if name is not None else getattr(sample, "name", None) or type(sample).__name__)
        self.caption = type(sample).__name__
        if phase is not None and not callable(phase):
            raise ModelError(f"{self.name}: phase must be a function such as lambda m: m.mode, not {quoted(phase)}")
        if pypdevs_adapter.is_pypdevs(sample):
            pypdevs_adapter.check_static(sample)
            if inputs is not None or outputs is not None:
                raise ModelError(f"{self.name}: a PythonPDEVS model names its own ports; leave out inputs and outputs")
            inputs, outputs = (list(pypdevs_adapter.named_ports(sample, side)) for side in ("INPORT", "OUTPORT"))
        elif classic:
            raise ModelError(f"{self.name}: classic is for PythonPDEVS models; an Atomic is of Parallel DEVS")
        self._is_closed = {"input": inputs is not None, "output": outputs is not None}
        self._ports: dict[str, dict[str, Kind]] = {
            side: {label(port, f"{self.name}, {side}s"): "event" for port in name_list(ports, f"{self.name}, {side}s")}
            for side, ports in (("input", inputs), ("output", outputs))
        }
        self.holds: dict[str, float] = {}
        for port in name_list(reads, f"{self.name}, reads"):
            self._declare("input", port, "signal")
        for port in mapping(holds, f"{self.name}, holds"):
            self._declare("output", port, "signal")
        self._assign(holds or {})

    def input_ports(self) -> Mapping[str, Kind]:
        return self._ports["input"]

    def output_ports(self) -> Mapping[str, Kind]:
        return self._ports["output"]

    def has_port(self, name: str) -> bool:
        return not all(self._is_closed.values()) or super().has_port(name)

    def may_send(self, port: str) -> bool:
        return not self._is_closed["output"] or port in self._ports["output"]

    def as_source(self) -> Port:
        return super().as_source() if self._is_closed["output"] or self._ports["output"] else Port(self, "out")

    def as_target(self) -> Port:
        return super().as_target() if self._is_closed["input"] or self._ports["input"] else Port(self, "in")

    def settable(self) -> list[str]:
        return list(self.holds)

    def is_built_anew(self) -> bool:
        return not _is_model(self.model)

    def instantiate(self) -> tuple[Any, bool]:
        """A fresh copy of the user's model, and whether it is of Classic DEVS."""
        if self.is_built_anew():
            model = _built(self.model, self.name)
        else:
            try:
                model = pypdevs_adapter.duplicate(self.model)
            except Exception as error:
                raise ModelError(
                    f"{self.name}: it cannot be copied for the run ({type(error).__name__}: {error}); "
                    "pass Discrete a function that builds it"
                ) from error
        is_open = self.classic is None and pypdevs_adapter.is_pypdevs(model)
        return model, pypdevs_adapter.looks_classic(model) if is_open else bool(self.classic)

    def _assign(self, values: Mapping[str, Any]) -> None:
        self._ports = {side: dict(ports) for side, ports in self._ports.items()}
        read = Scope((), clock=False).number
        starts = {
            port: as_float(read(value, f"{self.name}, initial value of {port}")) for port, value in values.items()
        }
        self.holds = self.holds | starts

    def _declare(self, side: str, port: str, kind: Kind) -> None:
        ports = self._ports[side]
        if self._is_closed[side] and port not in ports:
            raise ModelError(f"{self.name}: there is no {side} {port!r}{suggestion(port, ports)}")
        if ports.get(label(port, self.name)) != "signal":
            ports[port] = kind
        if side == "output" and kind == "signal":
            self.holds.setdefault(port, 0.0)
        if all(ports.get(port) == "signal" for ports in self._ports.values()):
            raise ModelError(f"{self.name}: the signal {port!r} is both an input and an output; rename one")


def _is_model(thing: Any) -> bool:
    return isinstance(thing, models.Atomic) or pypdevs_adapter.is_pypdevs(thing)


def _built(build: Any, name: str) -> Any:
    try:
        model = build() if callable(build) else build
    except Error:
        raise
    except Exception as error:
        raise ModelError(f"{name}: building it raised {type(error).__name__}: {error}") from error
    if not _is_model(model):
        raise ModelError(f"{name}: the first argument must be an Atomic or a PythonPDEVS model, not {quoted(model)}")
    return model


def _check_outermost(model: Any, what: str) -> None:
    """A submodel would run without its siblings."""
    outer = model
    while pypdevs_adapter.is_pypdevs(getattr(outer, "parent", None)) and pypdevs_adapter.is_pypdevs(outer):
        outer = outer.parent
    if outer is not model:
        raise ModelError(
            f"{what} lies inside the coupled model {outer.name}, which runs only as a whole; "
            f"give {outer.name} a port of its own, join the two with connectPorts, and wire that"
        )


def as_part(model: Any) -> Any:
    """A user's DEVS model as a part, and anything else as it is."""
    return adopted(model) if _is_model(model) else model


def adopted(thing: Any) -> Any:
    """A user's model as a part, a PythonPDEVS port as a port, and anything else as it is."""
    if isinstance(thing, Wirable):
        return thing
    if _is_model(thing):
        _check_outermost(thing, str(getattr(thing, "name", "")))
        part = Discrete(thing)
        part._is_implied = True
        return part
    if (model := pypdevs_adapter.owner(thing)) is not None:
        name = next(name for name, port in pypdevs_adapter.named_ports(model, thing.type()).items() if port is thing)
        _check_outermost(model, f"the port {name!r} of {model.name}")
        return Port(adopted(model), name)
    return thing


def with_discrete_parts(items: Sequence[Any], inputs: Any, outputs: Any) -> tuple[Any, Any, Any]:
    """The arguments of a `Network`, with each discrete part replaced by a copy that has the ports that they use."""
    survey = _Survey()
    items = [survey.item(adopted(item)) for item in items]
    if isinstance(inputs, Mapping):
        inputs = {name: survey.exposed(ports, "input") for name, ports in inputs.items()}
    if isinstance(outputs, Mapping):
        outputs = {name: survey.exposed(port, "output") for name, port in outputs.items()}
    return tuple(items), inputs, outputs


class _Survey:
    """Learns from the wires which ports of discrete parts carry events, and which signals."""

    def __init__(self) -> None:
        self.copies: dict[tuple[int, str], Discrete] = {}

    def part(self, part: Part) -> Part:
        if not isinstance(part, Discrete):
            return part
        # Each mention of a raw model has wrapped it anew.
        key = (id(part.model if part._is_implied else part), part.name)
        if key not in self.copies:
            self.copies[key] = part.copy()
        return self.copies[key]

    def item(self, item: Any) -> Any:
        for source, target in item.wires if isinstance(item, Chain) else ():
            if isinstance(source.part, Discrete) or isinstance(target.part, Discrete):
                return Chain(tuple(self.wire(*wire) for wire in item.wires))
        return self.part(item) if isinstance(item, Part) else item

    def wire(self, source: Port, target: Port) -> tuple[Port, Port]:
        known = source.part._kind_of(source.name, "output"), target.part._kind_of(target.name, "input")
        kind: Kind = "signal" if "signal" in known else "event"
        return self.port(source, "output", kind), self.port(target, "input", kind)

    def port(self, port: Port, side: str, kind: Kind) -> Port:
        part = self.part(port.part)
        if isinstance(part, Discrete):
            part._declare(side, port.name, kind)
        return Port(part, port.name)

    def exposed(self, end: Any, side: str) -> Any:
        if isinstance(end, (list, tuple)):
            return [self.exposed(port, side) for port in end]
        end = adopted(end)
        if isinstance(end, Discrete):
            end = end.as_target() if side == "input" else end.as_source()
        return self.port(end, side, "event") if isinstance(end, Port) else end
