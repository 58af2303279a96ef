"""Flattening the coupled model of one automaton, as it stands before its first transition, into rows of the tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, cast

from ...atomic.chart import Jump, Place
from ...atomic.crossing import LevelCrossing
from ...atomic.function import StaticFunction
from ...atomic.integrator import QuantizedIntegrator
from ...atomic.journal import Track
from ...atomic.messages import CHOICE
from ...atomic.policies import RANDOM_TRIES, Randomly
from ...atomic.supervisor import ANY_ENTRY, location_port, variable_port
from ...coupled.automaton import CoupledAutomaton
from ...devs.models import Atomic
from ...expressions.binding import CLOCK_PORT
from ...numerics.condition import Condition
from ...numerics.formula import Affine, CubicFlow, Formula, Taped
from .layout import CROSSING, FIRST_OUTPUT, FUNCTION, INTEGRATOR, NONE, POINTERS, SUPERVISOR
from .tables import Rows, appended

_UNTRACKED = {"track": NONE}


class Programs:
    """The table of operations, which all automata share. Equal expressions have one tape, which is one object."""

    def __init__(self) -> None:
        self.operations: list[Any] = []
        self._ranges: dict[int, tuple[tuple[int, int], Any]] = {}  # the tape is kept, so that its id is not used again

    def range_of(self, lines: Any) -> tuple[int, int]:
        if id(lines) not in self._ranges:
            self._ranges[id(lines)] = appended(self.operations, lines), lines
        return self._ranges[id(lines)][0]


class Entry(NamedTuple):
    """A number in the tables: the value of `origin`, or with `part` 1 its noise. Without an origin, it is fixed."""

    table: str
    field: str
    row: int
    origin: Any
    part: int = 0


class Flattening:
    """`rows` holds the tables, in which row numbers count from this automaton's first.

    Each port has a segment in `ports`. That of an input signal only stands in for its driver's, and NONE for the clock.
    The lists lead from rows back to the Python objects.
    """

    def __init__(self, coupled: CoupledAutomaton, programs: Programs) -> None:
        self.coupled, self.supervisor, self.programs = coupled, coupled.supervisor, programs
        self.atomics = cast(list[Atomic], coupled.children)
        self.number = {atomic: index for index, atomic in enumerate(self.atomics)}
        self.rows = {name: Rows() for name in POINTERS}
        self._segments = self.rows["segments"]
        self.formulas: list[Formula] = []
        self.jumps: list[Jump] = []
        self.tracked: list[tuple[str, bool]] = []  # the signal of each track, and whether its quantized value is meant
        self.ports: dict[str, int] = {CLOCK_PORT: NONE}
        self.events: dict[str, int] = {}  # the segments of the events that it sends
        self.integrators: dict[str, int] = {}
        self._choices: dict[str, int] = {}
        self._hearers: dict[str, list[int]] = {}
        self._places = {name: index for index, name in enumerate(self.supervisor.chart.places)}
        self._crossings: dict[str | None, int] = {None: NONE}
        self._policy = self.supervisor.policy if isinstance(self.supervisor.policy, Randomly) else None
        self._free = self.supervisor.chart.free_inputs if self._policy else {}
        for atomic in self.atomics:
            self._add_model(atomic)
        self._add_couplings()
        for atomic, row in zip(self.atomics, self.rows["models"], strict=True):
            self._add_formulas(atomic, row)
        self._add_supervisor()

    def release(self) -> dict[str, Rows]:
        """Hand over the rows, which take much memory."""
        rows, self.rows, self._segments = self.rows, {}, Rows()
        return rows

    def entries(self) -> Iterator[Entry]:
        inputs = constants = 0
        for index, formula in enumerate(self.formulas):
            if isinstance(formula, Affine):
                *weights, constant = formula.origins
                yield from (Entry("inputs", "weight", row, origin) for row, origin in enumerate(weights, inputs))
                yield Entry("formulas", "constant", index, constant)
                yield Entry("formulas", "constant_noise", index, constant, part=1)
            else:
                yield from (
                    Entry("constants", "", row, origin) for row, origin in enumerate(formula.origins, constants)
                )
                constants += len(formula.origins)
            inputs += len(formula.ports)

    def _segment(self) -> int:
        self._segments.append(_UNTRACKED)
        return len(self._segments) - 1

    def _port(self, port: str) -> int:
        if port not in self.ports:
            self.ports[port] = self._segment()
        return self.ports[port]

    def _signal(self, port: str, name: str, track: Track | None) -> int:
        """The segment that readers see, followed by the sender's draft."""
        seen = self._port(port)
        if track:
            self.tracked.append((name, port != name))
        self._segments.append({"track": self.rows["tracks"].add(width=track.width)} if track else _UNTRACKED)
        return seen

    def _add_model(self, atomic: Atomic) -> None:
        models = self.rows["models"]
        if isinstance(atomic, QuantizedIntegrator):
            self.integrators[atomic.variable] = models.add(
                kind=INTEGRATOR,
                first_output=self._signal(atomic.variable, atomic.variable, atomic.x_track),
                second_output=self._signal(atomic.q_port, atomic.variable, atomic.q_track),
                fixed_quantum=atomic.quantizer.fixed,
                watched=atomic.watched,
                has_reset=1,
            )
        elif isinstance(atomic, StaticFunction):
            models.add(
                kind=FUNCTION,
                first_output=self._signal(atomic.port, atomic.port, atomic.track),
                quantized=atomic.quantizer is not None,
                fixed_quantum=atomic.quantizer.fixed if atomic.quantizer else 0.0,
            )
        elif isinstance(atomic, LevelCrossing):
            models.add(kind=CROSSING)
        else:
            models.add(kind=SUPERVISOR, outbox=FIRST_OUTPUT)

    def _add_couplings(self) -> None:
        for source, output, target, _ in self.coupled.couplings:
            if isinstance(target, Atomic) and source is self.supervisor:
                self._hearers.setdefault(output, []).append(self.number[target])
            elif isinstance(target, Atomic) and not isinstance(source, LevelCrossing):
                self.rows["readers"].add(segment=self._port(output), model=self.number[target])

    def _add_formulas(self, atomic: Atomic, row: dict[str, Any]) -> None:
        if isinstance(atomic, QuantizedIntegrator):
            own = {atomic.q_port: row["second_output"] + 1}
            for flow in atomic.flows.values():
                if CHOICE in flow.ports:
                    own[CHOICE] = self._choice(atomic.variable)
            row["by_location"] = self._by_location(atomic.flows, own)
        elif isinstance(atomic, StaticFunction):
            row["by_location"] = self._by_location(atomic.formulas, {})
        elif isinstance(atomic, LevelCrossing):
            self._crossings[f"#{atomic.name}"] = row["crossing"] = self.rows["crossings"].add(
                condition=self._condition(atomic.condition, {}), location=self._places[atomic.location], visit=NONE
            )

    def _choice(self, variable: str) -> int:
        if variable not in self._choices:
            self._choices[variable] = self._segment()
        return self._choices[variable]

    def _formula(self, formula: Formula | float | None, own: Mapping[str, int]) -> int:
        """`own` gives the segments that this formula reads in place of those of the ports."""
        if not isinstance(formula, Formula):
            return NONE
        inputs, first, index = self.rows["inputs"], len(self.rows["inputs"]), len(self.formulas)
        for port in formula.ports:
            inputs.append({"segment": own[port] if port in own else self._port(port)})
        row: dict[str, float] = {"steady": formula.steady, "first_input": first, "last_input": len(inputs)}
        if isinstance(formula, Affine):
            for position, weight in enumerate(formula.weights, first):
                inputs[position]["weight"] = weight
            row["constant"], row["constant_noise"] = formula.constant, formula.constant_noise
        elif isinstance(formula, Taped):
            row["first_operation"], row["last_operation"] = self.programs.range_of(formula.operations)
            row["first_constant"], row["last_constant"] = appended(self.rows["constants"], formula.constants)
            row.update(result=formula.result, degree=formula.degree, cubic=isinstance(formula, CubicFlow))
        self.formulas.append(formula)
        self.rows["formulas"].append(row)
        return index

    def _condition(self, condition: Condition | None, own: Mapping[str, int]) -> int:
        if condition is None:
            return NONE
        first, (first_line, last_line) = len(self.formulas), self.programs.range_of(condition.program)
        for formula in condition.formulas:
            self._formula(formula, own)
        return self.rows["conditions"].add(
            first_formula=first, last_formula=len(self.formulas), first_line=first_line, last_line=last_line
        )

    def _by_location(self, formulas: Mapping[str, Formula], own: Mapping[str, int]) -> int:
        rows, indices = self.rows["by_location"], {}
        for place in self._places:
            if formulas[place] not in indices:
                indices[formulas[place]] = self._formula(formulas[place], own)
            rows.append(indices[formulas[place]])
        return len(rows) - len(self._places)

    def _add_supervisor(self) -> None:
        supervisor, rows, policy = self.supervisor, self.rows, self._policy
        for name, (low, high) in self._free.items():
            rows["resets"].add(model=self.integrators[name], trial=NONE, low_value=low, high_value=high)
        choices = {name: self._choices_in(place) for name, place in supervisor.chart.places.items()}
        for name, place in supervisor.chart.places.items():
            first_choice = len(rows["choices"])
            for variable, value in choices[name].items():
                rows["choices"].add(segment=self._choice(variable), value=value)
            rows["places"].add(
                crossing=self._crossings[place.port],
                first_jump=len(self.jumps),
                last_jump=len(self.jumps) + len(place.jumps),
                first_choice=first_choice,
                last_choice=len(rows["choices"]),
            )
            for jump in place.jumps:
                self._add_jump(jump, choices[jump.target])
        first_heard, last_heard = self._listeners(supervisor.outbox)
        tries = RANDOM_TRIES * max([len(jump.resets) for jump in self.jumps if jump.admits], default=0)
        rows["supervisors"].add(
            model=self.number[supervisor],
            came_from=NONE,
            visit=supervisor.visit,
            instant=1,
            jump=NONE,
            news=1,  # so that it makes its first decision
            first_heard=first_heard,
            last_heard=last_heard,
            last_free=len(self._free),
            random_need=tries + 2 * len(self.jumps) + len(self.integrators) + 1 if policy else 0,
            typical_delay=policy.typical_delay if policy else 0.0,
        )
        (entry,) = supervisor.outbox[ANY_ENTRY]
        for name, (value, _) in entry.resets.items():
            rows["models"][self.integrators[name]]["reset_value"] = value
        self.first_choices = {self._choice(name): value for name, value in entry.choices.items()}

    def _choices_in(self, place: Place) -> Mapping[str, float]:
        return dict.fromkeys(place.ranged, math.nan) if self._policy else self.supervisor.policy.rates(place)

    def _listeners(self, ports: Iterable[str]) -> tuple[int, int]:
        return appended(self.rows["listeners"], {model for port in ports for model in self._hearers.get(port, ())})

    def _add_jump(self, jump: Jump, choices: Iterable[str]) -> None:
        rows = self.rows
        first_reset, first_emit = len(rows["resets"]), len(rows["emits"])
        trials = {name: self._segment() for name in jump.resets} if jump.admits else {}
        for name, reset in jump.resets.items():
            low, high = reset if isinstance(reset, tuple) else (reset, 0.0)
            rows["resets"].add(
                model=self.integrators[name],
                trial=trials.get(name, NONE),
                ranged=isinstance(reset, tuple),
                low=self._formula(low, {}),
                high=self._formula(high, {}),
                low_value=low if isinstance(low, float) else 0.0,
                high_value=high if isinstance(high, float) else 0.0,
            )
        for event, value in jump.emits.items():
            if event not in self.events:
                self.events[event] = self._segment()
            rows["emits"].add(formula=self._formula(value, {}), outlet=self.events[event], value=math.nan)
        changed = map(variable_port, (*jump.resets, *self._free, *jump.reflowed, *choices))
        heard = self._listeners([ANY_ENTRY, location_port(jump.source), location_port(jump.target), *changed])
        share, rank = self._policy.draws.get(jump.index, (0.0, 0.0)) if self._policy else (0.0, 0.0)
        self.jumps.append(jump)
        rows["jumps"].add(
            source=self._places[jump.source],
            target=self._places[jump.target],
            urgent=jump.urgent,
            event=self._port(jump.on) if jump.on else NONE,
            crossing=self._crossings[jump.port],
            guard=self._condition(jump.guard, {}),
            admits=self._condition(jump.admits, trials),
            first_reset=first_reset,
            last_reset=len(rows["resets"]),
            first_emit=first_emit,
            last_emit=len(rows["emits"]),
            first_heard=heard[0],
            last_heard=heard[1],
            share=share,
            rank=rank,
        )
