"""Running our atomic and coupled models as those of PythonPDEVS."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from ..errors import SimulationError
from .models import Atomic, Coupled, Model
from .pypdevs_library import library

# PythonPDEVS rounds its clock to six decimals. Scaling by a power of two is exact and puts that out of reach.
TIME_SCALE = 2.0**100
_MOST_ROUNDS = 1000  # PythonPDEVS gives up after this many at one time


class _Shared:
    """What the adapters of one model have in common."""

    def __init__(self, counts: list[int], after_transition: Callable[[], None] | None) -> None:
        self.time = 0.0  # of the current round, scaled
        self.counts, self.after_transition = counts, after_transition


@cache
def _adapters() -> tuple[Any, Any]:
    found = library()

    class AtomicAdapter(found.AtomicDEVS):  # type: ignore[name-defined]
        def __init__(self, model: Atomic, index: int, shared: _Shared) -> None:
            super().__init__(model.name)
            self.state, self.index, self.shared = model, index, shared
            self.inputs: dict[str, Any] = {}
            self.outputs: dict[str, Any] = {}
            self.last = self.due = model.now * TIME_SCALE
            self.elapsed = -self.last  # a model that is handed over has made its last transition after time 0

        def timeAdvance(self) -> float:
            advance = float(self.state.time_advance() * TIME_SCALE)
            self.due = self.last + advance
            return advance

        def outputFnc(self) -> dict[Any, list[Any]]:
            self.shared.time = self.due
            sent = self.state.output()
            return {self.outputs[port]: list(sent[port]) for port in sent if sent[port] and port in self.outputs}

        def intTransition(self) -> Atomic:
            self._advance(self.due).internal()
            return self._done()

        def extTransition(self, inputs: dict[Any, list[Any]]) -> Atomic:
            # Adding the elapsed time back could be off by a rounding, so prefer the sender's own clock.
            exact = self.shared.time - self.last == self.elapsed
            model = self._advance(self.shared.time if exact else self.last + self.elapsed)
            model.external(self.elapsed / TIME_SCALE, {port.name: messages for port, messages in inputs.items()})
            return self._done()

        def confTransition(self, inputs: dict[Any, list[Any]]) -> Atomic:
            self._advance(self.due).confluent({port.name: messages for port, messages in inputs.items()})
            return self._done()

        def _advance(self, time: float) -> Atomic:
            self.last, self.state.now = time, time / TIME_SCALE
            return self.state

        def _done(self) -> Atomic:
            self.shared.counts[self.index] += 1
            if self.shared.after_transition:
                self.shared.after_transition()
            return self.state

    class CoupledAdapter(found.CoupledDEVS):  # type: ignore[name-defined]
        time_scale = TIME_SCALE

        def __init__(self, name: str) -> None:
            super().__init__(name)
            self.inputs: dict[str, Any] = {}
            self.outputs: dict[str, Any] = {}

    return AtomicAdapter, CoupledAdapter


def _port(adapter: Any, name: str, is_output: bool) -> Any:
    ports = adapter.outputs if is_output else adapter.inputs
    if name not in ports:
        ports[name] = adapter.addOutPort(name) if is_output else adapter.addInPort(name)
    return ports[name]


def _convert(model: Model, numbers: dict[Atomic, int], shared: _Shared) -> Any:
    atomic_adapter, coupled_adapter = _adapters()
    if isinstance(model, Atomic):
        return atomic_adapter(model, numbers[model], shared)
    parent = coupled_adapter(model.name)
    adapters: dict[Model, Any] = {
        child: parent.addSubModel(_convert(child, numbers, shared)) for child in model.children
    }
    adapters[model] = parent
    for source, output, target, port in model.couplings:
        start, end = (
            _port(adapters[source], output, source is not model),
            _port(adapters[target], port, target is model),
        )
        parent.connectPorts(start, end)
    return parent


def convert(model: Coupled, counts: list[int], after_transition: Callable[[], None] | None = None) -> Any:
    """A `CoupledDEVS` with the same hierarchy. Each adapter's `inputs` and `outputs` hold its ports by name."""
    numbers = {atomic: index for index, (_, atomic) in enumerate(model.atomics())}
    shared = _Shared(counts, after_transition)
    converted = _convert(model, numbers, shared)
    converted.shared = shared
    return converted


def coordinate(model: Coupled, go_on: Callable[[float], bool], counts: list[int]) -> None:
    """What the built-in `coordinate` does, done by a PythonPDEVS simulator."""
    root = convert(model, counts)
    simulator = library().Simulator(root)
    simulator.setMessageCopy("none")  # messages are never changed once sent
    simulator.loglevel = None  # otherwise it opens a socket to the system log

    def finished(clock: tuple[float, int], _: Any) -> bool:
        kernel = simulator.server.kernel.model
        next_time, age = kernel.time_next if hasattr(kernel, "time_next") else kernel.timeNext
        if age > _MOST_ROUNDS:
            raise SimulationError(
                f"PythonPDEVS allows {_MOST_ROUNDS} zero-time rounds and the model needs more at "
                f"t = {clock[0] / TIME_SCALE:.9g}; shorten its chains of algebraic parts, or use the kernel 'builtin'"
            )
        return not go_on(next_time / TIME_SCALE)

    simulator.setTerminationCondition(finished)
    simulator.simulate()
