"""`linearize`: the matrices of a model near an operating point."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks.base import Block
from ..blocks.primitives import Noise, Recording
from ..blocks.switching import SampleHold
from ..errors import ModelError, quoted, suggestion
from ..expressions.binding import as_float
from ..expressions.points import pick_point
from ..expressions.scope import mapping, name_list
from ..expressions.slopes import Tangent, tangent
from ..expressions.symbolic import TIME, Expr, Range, substitute, symbol, symbols_of
from ..extras import require
from ..model.automaton import Automaton, Location
from ..model.parts import Part
from ..model.system import Leaf, Pin, System
from ..numerics.polynomial import shifted

Matrix = NDArray[np.float64]


class Linearization(tuple[Matrix, Matrix, Matrix, Matrix]):
    """`x' = A x + B u` and `y = C x + D u`, for deviations from the operating point.

    It is the tuple `(A, B, C, D)`, so `scipy.signal.step(linear)` and `control.ss(*linear)` take it. `states`,
    `inputs` and `outputs` name the rows and columns. `drift` is x' at the point itself, and zero at an equilibrium.
    """

    states: list[str]
    inputs: list[str]
    outputs: list[str]
    drift: Matrix
    A, B, C, D = (property(lambda self, index=index: self[index]) for index in range(4))  # type: ignore[misc]

    def to_control(self) -> Any:
        """A `control.StateSpace` with named signals. It allows no dots in names, so they become underscores."""
        names = {side: [n.replace(".", "_") for n in getattr(self, side)] for side in ("states", "inputs", "outputs")}
        return require("control", "control", "to_control").ss(*self, **names)

    def __repr__(self) -> str:
        names = "; ".join(f"{side}: {', '.join(getattr(self, side))}" for side in ("states", "inputs", "outputs"))
        return "\n".join([names, *(f"{letter} =\n{matrix}" for letter, matrix in zip("ABCD", self, strict=True))])


def linearize(
    model: Part,
    inputs: str | Iterable[str] | None = None,
    outputs: str | Iterable[str] | None = None,
    at: Mapping[str, Any] | None = None,
) -> Linearization:
    """Linearize the flows of a model, by default at its initial state and in its initial locations.

    An input is a deviation that is added to a signal or a parameter; by default there is one for each input that is
    not wired. The `outputs` are signals, by default those of the network or else the states. `at` gives values to
    signals, parameters and "time", and a location to an automaton, each by its name.
    """
    point = _OperatingPoint(System(model, open_inputs=True), inputs, mapping(at, "linearize, at"))
    wanted = point.usual_outputs() if outputs is None else name_list(outputs, "linearize, outputs")
    rates = [point.rate(pin) for pin in point.states.values()]
    readings = [point.signal(point.find(name, "outputs")[0]) for name in wanted]
    columns = (list(point.states), [_deviation(name) for name in point.inputs])
    linear = Linearization([_jacobian(rows, names) for rows in (rates, readings) for names in columns])
    linear.states, linear.inputs, linear.outputs = list(point.states), point.inputs, wanted
    linear.drift = np.array([rate.value for rate in rates])
    return linear


def _deviation(name: str) -> str:
    """The variable of an input. No state has this name, though an input may be added to one."""
    return f"d({name})"


def _jacobian(rows: list[Tangent], columns: list[str]) -> Matrix:
    return np.array([[row.slopes.get(name, 0.0) for name in columns] for row in rows]).reshape(len(rows), len(columns))


class _OperatingPoint:
    """Works out the tangent of any signal, by following the wires back to states and inputs."""

    def __init__(self, system: System, inputs: str | Iterable[str] | None, at: Mapping[str, Any]) -> None:
        self.system, self._time = system, 0.0
        self._names = _signals(system)
        self._locations = {
            leaf: _first_location(leaf) for leaf in system.leaves if not isinstance(leaf.part, Recording)
        }
        self._values: dict[Pin, float] = {}
        self._known: dict[Pin, Tangent] = {}
        self._starts: dict[Leaf, dict[str, float]] = {}
        for name, value in at.items():
            self._set(name, value)
        # The clock of a source is no state of the system that it drives.
        automata = {leaf: leaf.part for leaf in system.leaves if isinstance(leaf.part, Automaton)}
        moving = {leaf: part for leaf, part in automata.items() if part.inputs or not isinstance(part, Block)}
        self.states = {leaf.qualified(name): Pin(leaf, name) for leaf, part in moving.items() for name in part.state}
        self.inputs = self._open_inputs() if inputs is None else name_list(inputs, "linearize, inputs")
        self._added: dict[Pin, dict[str, float]] = {}
        for name in self.inputs:
            for pin in self.find(name, "inputs"):
                self._added.setdefault(pin, {})[_deviation(name)] = 1.0
        for pin in system.algebraic_order:  # in this order, a long chain of blocks needs no deep recursion
            self.signal(pin)

    def find(self, name: str, option: str) -> list[Pin]:
        if name not in self._names:
            known = [*self._names, *(["time", *(leaf.name for leaf in self._locations)] if option == "at" else [])]
            hint = f" (did you mean '{name}.out'?)" if f"{name}.out" in known else suggestion(name, known)
            raise ModelError(f"linearize, {option}: {self.system.model.name} has no signal {name!r}{hint}")
        return self._names[name]

    def usual_outputs(self) -> list[str]:
        model = self.system.model
        ports = [name for name in model.output_ports() if name in self._names]
        if isinstance(model, Block):
            return [name for name in ports if name.startswith("out")]
        return [name for name in ports if name in self.system.outputs] or list(self.states)

    def _open_inputs(self) -> list[str]:
        own = [name for name in self.system.model.input_ports() if name in self._names]
        taken = {pin for name in own for pin in self._names[name]}
        pins = (Pin(leaf, port) for leaf in self.system.leaves for port in getattr(leaf.part, "inputs", ()))
        return own + [str(pin) for pin in pins if pin.port not in pin.leaf.drivers and pin not in taken]

    def _set(self, name: str, value: Any) -> None:
        leaf: Any = next((leaf for leaf in self._locations if leaf.name == name), None)
        if leaf and (isinstance(value, str) or name not in self._names):
            places = leaf.part.checked_locations()
            if not isinstance(value, str) or value not in places:
                raise ModelError(f"linearize, at: {name} has no location {value!r}{suggestion(value, places)}")
            self._locations[leaf] = places[value]
            return
        pins = [] if name == "time" and name not in self._names else self.find(name, "at")
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise ModelError(f"linearize, at: {name} must be a finite number, not {quoted(value)}")
        self._time = self._time if pins else float(value)
        self._values.update(dict.fromkeys(pins, float(value)))

    def signal(self, pin: Pin) -> Tangent:
        if pin not in self._known:
            value, slopes = self._computed(pin)
            self._known[pin] = Tangent(self._values.get(pin, value), {**slopes, **self._added.get(pin, {})})
        return self._known[pin]

    def _computed(self, pin: Pin) -> Tangent:
        leaf, name = pin
        part: Any = leaf.part
        if name in leaf.drivers:
            return self.signal(leaf.drivers[name][0])
        if isinstance(part, Recording):
            return Tangent(_recorded(part, self._time))
        if name in part.params:
            return Tangent(as_float(part.params[name]))
        if name in part.outputs:
            return self._tangent(leaf, f"output {name}", self._locations[leaf].outputs[name])
        return Tangent(self._start(leaf).get(name, 0.0), {str(pin): 1.0} if str(pin) in self.states else {})

    def _start(self, leaf: Leaf) -> dict[str, float]:
        """The initial states and the values of unwired inputs, chosen from their ranges as `simulate` does."""
        if leaf not in self._starts:
            part: Any = leaf.part
            params = {symbol(name): value for name, value in part.params.items()}
            ranges: dict[str, Any] = {}
            for name, value in (part.state | part.inputs).items():
                ends = () if value is None else value if isinstance(value, Range) else (value, value)
                ranges[name] = tuple(as_float(substitute(end, params)) for end in ends) or (0.0, 0.0)
            self._starts[leaf] = pick_point(ranges, substitute(part.initially, params), None, f"{leaf.name}, initially")
        return self._starts[leaf]

    def rate(self, pin: Pin) -> Tangent:
        location = self._locations[pin.leaf]
        flow = location.flow.get(pin.port)
        if isinstance(flow, Range) or pin.port in location.constrained_rates():
            raise ModelError(
                f"{pin.leaf.name}, location {location.name!r}: the rate of {pin.port} is a range, which has no slope; "
                "give it one flow, with an input for what is uncertain"
            )
        return Tangent(0.0) if flow is None else self._tangent(pin.leaf, f"flow of {pin.port}", flow)

    def _tangent(self, leaf: Leaf, what: str, expression: Expr) -> Tangent:
        point = {
            s: Tangent(self._time) if s == TIME else self.signal(Pin(leaf, s.name)) for s in symbols_of(expression)
        }
        try:
            return tangent(expression, point)
        except ModelError as error:
            location = self._locations[leaf]
            raise ModelError(
                f"{leaf.name}, location {location.name!r}, {what}: {quoted(location.written.show(what, expression))} "
                f"{error}; linearize at another, with at={{...}}"
            ) from None


def _signals(system: System) -> dict[str, list[Pin]]:
    """Every continuous port and parameter by name. A network's input may lead to several."""
    names = {}
    for leaf in system.leaves:
        ports = {**leaf.part.input_ports(), **leaf.part.output_ports()}
        params = leaf.part.params if isinstance(leaf.part, Automaton) else ()
        for port in (*(port for port, kind in ports.items() if kind == "signal"), *params):
            names[leaf.qualified(port)] = [Pin(leaf, port)]
    own = system.inputs | {name: [pin] for name, pin in system.outputs.items()}
    return names | {name: pins for name, pins in own.items() if str(pins[0]) in names}


def _first_location(leaf: Leaf) -> Location:
    if not isinstance(leaf.part, Automaton) or isinstance(leaf.part, SampleHold):
        raise ModelError(
            f"{leaf.name}: a {type(leaf.part).__name__} has no linear model in continuous time; "
            "put a Gain or a TransferFunction in its place"
        )
    return next(iter(leaf.part.checked_locations().values()))


def _recorded(source: Recording, time: float) -> float:
    if isinstance(source, Noise):
        return source.numbers()["mean"]
    *_, last = takewhile(lambda segment: segment.time <= max(time, 0.0), source.segments(""))
    return shifted(last.coefficients, max(time, 0.0) - last.time)[0]
