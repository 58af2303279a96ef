"""Linking the flows of a group, and the static blocks between them, into one tape."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..atomic.group import GroupIntegrator, location_signal
from ..atomic.journal import Journal
from ..atomic.member import Member
from ..atomic.radau import RadauStep
from ..expressions.binding import CLOCK_PORT
from ..expressions.lowering import NO_POLYNOMIAL, row_degree
from ..model.system import Leaf, Pin
from ..numerics import tape as op
from ..numerics.formula import Affine, Formula, Taped
from ..numerics.linked import LinkedFlows
from .plan import Chartings, Group, group_path, is_output, read_by, source_of


class Number(NamedTuple):
    """A constant of the tape. If it has an `origin`, that gives it from the parameters of one of the `leaves`."""

    value: float
    leaf: int = 0
    origin: Any = None


class Scope:
    """What a group reads. `outputs` are inlined, each after those that it reads, and `inputs` come through ports.

    `leaves` lists the automata of its variables and outputs. Groups with one `shape` differ only in their numbers.
    """

    def __init__(self, group: Group, chartings: Chartings) -> None:
        self.group, self.outputs, self.inputs = group, list[Pin](), list[Pin]()
        number, shape = {pin: index for index, pin in enumerate(group)}, list[Hashable]()
        pending = [(pin, False) for pin in reversed(group)]
        started: dict[Pin, list[Pin]] = {}
        while pending:
            pin, is_ready = pending.pop()
            if is_ready:
                if pin not in number:
                    number[pin] = len(number)
                    self.outputs.append(pin)
                shape.append((id(chartings(pin.leaf)), pin.port, *(number[source] for source in started[pin])))
            elif pin not in started:
                started[pin] = read_by(pin, chartings)
                pending.append((pin, True))
                for source in started[pin]:
                    if is_output(source):
                        pending.append((source, False))
                    elif source not in number:
                        number[source] = len(number)
                        self.inputs.append(source)
        self.leaves = {leaf: index for index, leaf in enumerate(dict.fromkeys(pin.leaf for pin in started))}
        self.shape = (*shape, *(self.leaves[pin.leaf] for pin in started))


def entry_port(leaf_number: int) -> str:
    return f"#entry{leaf_number}"


def input_port(pin: Pin) -> str:
    return f"in({pin})"


class Linking:
    """The tape of a scope. Its ports are the clock, the `inputs`, and the location of each of the `switched` leaves.

    An operation that several flows share is made once. A flow that differs by location selects among its forms.
    """

    def __init__(self, scope: Scope, chartings: Chartings) -> None:
        self.scope, self.chartings = scope, chartings
        formulas = {pin: chartings(pin.leaf).formulas(pin.port) for pin in (*scope.outputs, *scope.group)}
        self.switched = list(dict.fromkeys(pin.leaf for pin, each in formulas.items() if len(set(each.values())) > 1))
        self.ports = [CLOCK_PORT, *map(input_port, scope.inputs)]
        self.ports += [location_signal(entry_port(scope.leaves[leaf])) for leaf in self.switched]
        sources = [*scope.group, CLOCK_PORT, *scope.inputs, *self.switched]
        self.operations: list[op.Operation] = [(op.INPUT, index, 0, 0) for index in range(len(sources))]
        self.numbers: list[Number] = []
        self._degrees = [0 if isinstance(source, Leaf) else 1 for source in sources]
        self._arguments: list[Sequence[int]] = [()] * len(sources)
        self._rows: dict[Hashable, int] = {source: index for index, source in enumerate(sources)}
        self._constants: dict[Hashable, int] = {}
        self._owners: list[tuple[int, Formula]] = []  # each formula, with the first row that it adds
        for pin in scope.outputs:
            self._rows[pin] = self._by_location(pin.leaf, formulas[pin])
        self.flows = [self._by_location(pin.leaf, formulas[pin]) for pin in scope.group]

    def integrator(self, members: Sequence[Member], tolerance: float, journal: Journal) -> GroupIntegrator:
        constants, degree = [number.value for number in self.numbers], min(max(self._degrees), NO_POLYNOMIAL)
        flows = LinkedFlows(self.ports, self._describe, self.operations, constants, self.flows, degree)
        radau = RadauStep(tolerance, [self._states_read(row) for row in self.flows], len(self.operations))
        return GroupIntegrator(group_path(self.scope.group)[-1], members, flows, radau, journal)

    def _describe(self, row: int) -> str:
        return self._owners[max(bisect_right([first for first, _ in self._owners], row) - 1, 0)][1].describe()

    def _states_read(self, row: int) -> set[int]:
        found, pending = {row}, [row]
        while pending:
            new = set(self._arguments[pending.pop()]) - found
            found |= new
            pending += new
        return {row for row in found if row < len(self.flows)}

    def _by_location(self, leaf: Leaf, formulas: Mapping[str, Formula]) -> int:
        rows = {formula: self._formula(leaf, formula) for formula in dict.fromkeys(formulas.values())}
        every = [rows[formulas[location]] for location in self.chartings(leaf).locations]
        result = usual = max(rows.values(), key=every.count)
        for number, row in enumerate(every):
            if row != usual:
                place = self._rows[leaf]
                elsewhere = self._combine(place, place, [Number(1.0), Number(0.0), Number(-float(number))])
                result = self._emit(op.SELECT, elsewhere, result, row, (elsewhere, result, row))
        return result

    def _formula(self, leaf: Leaf, formula: Formula) -> int:
        self._owners.append((len(self.operations), formula))
        inputs = [self._rows[port if port == CLOCK_PORT else source_of(leaf, port)] for port in formula.ports]
        values = (
            [*formula.weights, formula.constant] if isinstance(formula, Affine) else getattr(formula, "constants", ())
        )
        numbers = [
            Number(value) if origin is None else Number(value, self.scope.leaves[leaf], origin)
            for value, origin in zip(values, formula.origins, strict=True)
        ]
        return self._taped(formula, inputs, numbers) if isinstance(formula, Taped) else self._sum(inputs, numbers)

    def _sum(self, inputs: list[int], numbers: list[Number]) -> int:
        if not inputs:
            return self._emit(op.CONSTANT, self._constant(numbers), 0, 0, ())
        if len(inputs) == 1 and numbers == [Number(1.0), Number(0.0)]:
            return inputs[0]
        total, weight, constant = inputs[0], numbers[0], numbers[-1]
        for row, other in zip(inputs[1:], numbers[1:], strict=False) if len(inputs) > 1 else [(total, Number(0.0))]:
            total, weight, constant = self._combine(total, row, [weight, other, constant]), Number(1.0), Number(0.0)
        return total

    def _combine(self, a: int, b: int, numbers: list[Number]) -> int:
        if a == b and numbers[1] != Number(0.0):  # two inputs are one signal; COMBINE would drop the second
            b = self._combine(a, a, [Number(1.0), Number(0.0), Number(0.0)])
        return self._emit(op.COMBINE, a, b, self._constant(numbers), (a, b))

    def _taped(self, formula: Taped, rows: list[int], numbers: list[Number]) -> int:
        for code, a, b, c in formula.operations[len(rows) :]:
            if code == op.CONSTANT:
                row = self._emit(code, self._constant(numbers[a : a + 1]), 0, 0, ())
            elif code == op.COMBINE:
                row = self._combine(rows[a], rows[b], numbers[c : c + 3])
            elif code == op.SIN:
                sine = self._rows.setdefault(("sine", rows[a]), len(self.operations))
                row = self._emit(code, rows[a], sine + 1, 0, (rows[a],))
            elif code in (op.SIGN, op.TEST, op.EXP):
                row = self._emit(code, rows[a], b, 0, (rows[a],))
            elif code == op.SELECT:
                row = self._emit(code, rows[a], rows[b], rows[c], (rows[a], rows[b], rows[c]))
            else:
                row = self._emit(code, rows[a], rows[b], 0, (rows[a], rows[b]))
            rows.append(row)
        return rows[formula.result]

    def _constant(self, numbers: Iterable[Number]) -> int:
        key = tuple(numbers)
        if key not in self._constants:
            self._constants[key] = len(self.numbers)
            self.numbers += key
        return self._constants[key]

    def _emit(self, code: int, a: int, b: int, c: int, arguments: Sequence[int]) -> int:
        operation = (code, a, b, c)
        if operation not in self._rows:
            self._rows[operation] = len(self.operations)
            self.operations.append(operation)
            self._arguments.append(() if code == op.SIGN else arguments)
            self._degrees.append(row_degree(code, [self._degrees[row] for row in arguments]))
        return self._rows[operation]
