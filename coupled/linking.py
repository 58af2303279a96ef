"""Linking the flows of a group, and the static blocks between them, into one tape."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Hashable, Mapping, Sequence

from ..atomic.borders import Borders
from ..atomic.group import GroupIntegrator, location_signal
from ..atomic.journal import Journal
from ..atomic.loops import Loops
from ..atomic.member import Member
from ..atomic.radau import RadauStep
from ..expressions.binding import CLOCK_PORT
from ..expressions.lowering import NO_POLYNOMIAL
from ..model.system import Leaf, Pin
from ..numerics import tape as op
from ..numerics.formula import Affine, Formula, Taped
from ..numerics.linked import LinkedFlows
from .blending import blend
from .plan import Chartings, Group, group_path, is_output, read_by, source_of
from .settings import Settings
from .tapes import ONE, ZERO, Number, TapeBuilder
from .unrolling import unroll


class Scope:
    """What a group reads. `outputs` are inlined, each after those that it reads, and `inputs` come through ports.

    `leaves` lists the automata of its variables and outputs. Groups with one `shape` differ only in their numbers.
    """

    def __init__(self, group: Group, chartings: Chartings, tears: Mapping[Pin, str]) -> None:
        self.states, self.tears = (
            [pin for pin in group if not is_output(pin)],
            {k: tears[k] for k in group if k in tears},
        )
        self.group, self.outputs, self.inputs = group, list[Pin](), list[Pin]()
        number, shape = {pin: index for index, pin in enumerate(group)}, list[Hashable]()
        pending = [(pin, False) for pin in reversed(group)]
        started: dict[Pin, list[Pin]] = {}
        while pending:
            pin, is_ready = pending.pop()
            if is_ready:
                number.setdefault(pin, len(number))
                self.outputs += [pin] if is_output(pin) and pin not in tears else []
                shape.append((id(chartings(pin.leaf)), pin.port, *(number[source] for source in started[pin])))
            elif pin not in started:
                started[pin] = read_by(pin, chartings)
                pending.append((pin, True))
                for source in started[pin]:
                    if is_output(source) and source not in tears:
                        pending.append((source, False))
                    elif source not in number:
                        number[source] = len(number)
                        self.inputs.append(source)
        self.leaves = {leaf: index for index, leaf in enumerate(dict.fromkeys(pin.leaf for pin in started))}
        self.shape = (*shape, *(self.leaves[pin.leaf] for pin in started), len(self.tears))


def entry_port(leaf_number: int) -> str:
    return f"#entry{leaf_number}"


def input_port(pin: Pin) -> str:
    return f"in({pin})"


class Linking:
    """The tape of a scope. Its ports are the clock, the `inputs`, and the location of each of the `switched` leaves.

    A flow that differs by location selects among its forms. `results` holds the row of each member's flow or value.
    """

    def __init__(self, scope: Scope, chartings: Chartings, settings: Settings) -> None:
        self.scope, self.chartings, self.tolerance = scope, chartings, settings.group_tolerance
        formulas = {pin: chartings(pin.leaf).formulas(pin.port) for pin in (*scope.outputs, *scope.group)}
        self.switched = list(dict.fromkeys(pin.leaf for pin, each in formulas.items() if len(set(each.values())) > 1))
        self.ports = [CLOCK_PORT, *map(input_port, scope.inputs)]
        self.sloped = len(self.ports) if settings.slides else 0  # the inputs whose slopes follow the ports' rows
        self.ports += [location_signal(entry_port(scope.leaves[leaf])) for leaf in self.switched]
        sources = [*scope.states, CLOCK_PORT, *scope.inputs, *self.switched]
        self.tape = tape = TapeBuilder([0 if isinstance(source, Leaf) else 1 for source in sources] + [1] * self.sloped)
        self.operations, self.numbers, states = tape.operations, tape.numbers, len(scope.states)
        self._rows: dict[Hashable, int] = {source: index for index, source in enumerate(sources)}
        self._owners: list[tuple[int, Formula]] = []  # each formula, with the first row that it adds
        anchors = {pin: tape.register(0.0) for pin in scope.tears}
        self._rows.update({pin: row for pin, (_, row) in anchors.items()})
        for pin in scope.outputs:
            self._rows[pin] = self._by_location(pin.leaf, formulas[pin])
        self.results = [self._by_location(pin.leaf, formulas[pin]) for pin in scope.group]
        self.loops, self.borders = Loops((), ()), Borders((), (), [], [], (), ())
        if anchors:
            tears = slice(states, states + len(anchors))
            self.loops, solved = unroll(tape, list(anchors.values()), self.results[tears])
            self.results[tears] = [row for _, row in anchors.values()]
            self.results = tape.substitute(self.results, solved)
        if settings.slides:
            slopes = {states + index: len(sources) + index for index in range(self.sloped)}
            self.borders, self.results = blend(tape, self.results, states, slopes)

    def integrator(self, members: Sequence[Member], journal: Journal) -> GroupIntegrator:
        tape, states = self.tape, len(self.scope.states)
        watched = [*self.results[states:], *self.borders.watches, *(row for _, _, row, _ in self.loops.kinks)]
        degree = min(max(tape.degrees), NO_POLYNOMIAL)
        constants, loops = [number.value for number in self.numbers], list(self.scope.tears.values())
        flows = LinkedFlows(
            self.ports, self._describe, tape.operations, constants, self.results[:states], watched, degree
        )
        flows.sloped, flows.loops = self.sloped, loops
        reads = [{row for row in tape.ancestors([flow], False) if row < states} for flow in flows.flows]
        radau = RadauStep(self.tolerance, reads, len(tape.operations))
        name = group_path(self.scope.group)[-1]
        return GroupIntegrator(name, members, flows, radau, self.loops, self.borders, journal)

    def _describe(self, row: int) -> str:
        while self.tape.models.get(row, row) < row:
            row = self.tape.models[row]
        return self._owners[max(bisect_right([first for first, _ in self._owners], row) - 1, 0)][1].describe()

    def _by_location(self, leaf: Leaf, formulas: Mapping[str, Formula]) -> int:
        rows = {formula: self._formula(leaf, formula) for formula in dict.fromkeys(formulas.values())}
        every = [rows[formulas[location]] for location in self.chartings(leaf).locations]
        result = usual = max(rows.values(), key=every.count)
        for number, row in enumerate(every):
            if row != usual:
                elsewhere = self.tape.combine(self._rows[leaf], self._rows[leaf], [ONE, ZERO, Number(-float(number))])
                result = self.tape.emit(op.SELECT, elsewhere, result, row)
        return result

    def _formula(self, leaf: Leaf, formula: Formula) -> int:
        self._owners.append((len(self.operations), formula))
        rows = [self._rows[port if port == CLOCK_PORT else source_of(leaf, port)] for port in formula.ports]
        values = (
            [*formula.weights, formula.constant] if isinstance(formula, Affine) else getattr(formula, "constants", ())
        )
        numbers = [
            Number(value) if origin is None else Number(value, self.scope.leaves[leaf], origin)
            for value, origin in zip(values, formula.origins, strict=True)
        ]
        if not isinstance(formula, Taped):
            return self._sum(rows, numbers)
        for operation in formula.operations[len(rows) :]:
            rows.append(self.tape.like(operation, rows, numbers))
        return rows[formula.result]

    def _sum(self, inputs: list[int], numbers: list[Number]) -> int:
        if not inputs:
            return self.tape.constant(numbers[0])
        if numbers == [ONE, ZERO]:
            return inputs[0]
        total, weight, constant = inputs[0], numbers[0], numbers[-1]
        for row, other in zip(inputs[1:], numbers[1:], strict=False) if len(inputs) > 1 else [(total, ZERO)]:
            total, weight, constant = self.tape.combine(total, row, [weight, other, constant]), ONE, ZERO
        return total
