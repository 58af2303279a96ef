"""Binding an automaton's expressions into the formulas and conditions that its atomic models evaluate."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from random import Random

import sympy

from ..atomic.chart import Chart, Emit, Jump, Mode, Rate, Reset, Rise
from ..atomic.crossing import BINDING, OPTIONAL, SKIPPED
from ..atomic.messages import CHOICE
from ..errors import ModelError, quoted
from ..expressions.binding import signal_port
from ..expressions.patterns import Instance
from ..expressions.symbolic import Expr, Range, symbol
from ..expressions.texts import numbered, texts_sent, with_indicators
from ..model.automaton import Automaton, Edge, Location
from ..model.system import Leaf, may_hear_text
from ..numerics.condition import Condition
from ..numerics.formula import Formula
from ..numerics.quantization import CLASSIC_ORDER
from .ranges import after_reset, along, clipped, is_narrowed_exactly, narrowed, negated
from .settings import Settings
from .start import Start, written_out


class Charting(Start):
    """The numerical form of one automaton: its `chart`, its `flows` by variable and location, and the conditions
    that level-crossing models watch, as `watches` of (port, location, condition, role, place in messages).

    Guards, resets and invariants read a `grouped` output as a signal, since only the group knows its equivalent value.
    """

    def __init__(
        self, leaf: Leaf, automaton: Automaton, number: int, settings: Settings, grouped: Sequence[str] = ()
    ) -> None:
        super().__init__(leaf, automaton, settings)
        self._signalled = automaton.outputs.keys() & grouped
        moves = settings.script.moves if settings.script else ()
        named = {path for move in moves for path in move.rates}
        self.scripted_rates = [name for name in automaton.state if leaf.qualified(name) in named] if named else []
        self.watches: list[tuple[str, str, Condition, int, str]] = []
        self._rises: dict[str, Rise] = {}
        self._outputs: dict[tuple[str, bool], dict[str, Formula]] = {}
        self._flow_expressions = {name: self._flows_in(place) for name, place in self.locations.items()}
        self.flows = {
            variable: self.by_location(
                {name: flows.get(variable, sympy.S.Zero) for name, flows in self._flow_expressions.items()},
                f"flow of {variable}",
                quantized=True,
                low_flow=settings.order <= CLASSIC_ORDER and settings.method != "dqss" and not settings.has_groups,
            )
            for variable in self.initial
        }
        for variable, by_location in self.flows.items():
            for formula in by_location.values():
                formula.own = signal_port(variable, quantized=True)
        for name, flows in self._flow_expressions.items() if settings.implicit else ():
            for variable, flow in flows.items():
                self.flows[variable][name].steady = self.binder.has_steady_gain(flow, variable)
        modes = {name: self._mode(location) for name, location in self.locations.items()}
        self._tested_texts: dict[str, set[str]] = {}
        self._sent_texts: dict[tuple[int, str], list[str]] = {}
        for index, edge in enumerate(automaton.edges):
            modes[edge.source].jumps.append(self._jump(index, self._without_texts(index, edge), modes))
        parameters = self.binder.by_name
        self.chart = Chart(leaf.name, leaf.prefix, number, modes, self.initial, self.free_inputs, parameters)
        self.chart.tested_texts, self.chart.sent_texts = self._tested_texts, self._sent_texts
        self.chart.rises = self._rises
        if any(edge.call for edge in automaton.edges):
            self.chart.visible = [name for name in (*automaton.state, *automaton.inputs) if name not in parameters]

    def formulas(self, name: str, quantized: bool = True) -> dict[str, Formula]:
        """By location, those of a variable's flow or of an output."""
        if name in self.flows:
            return self.flows[name]
        if (name, quantized) not in self._outputs:
            definitions = {key: location.outputs[name] for key, location in self.locations.items()}
            self._outputs[name, quantized] = self.by_location(definitions, f"output {name}", quantized)
        return self._outputs[name, quantized]

    def by_location(
        self, expressions: Mapping[str, Expr], what: str, quantized: bool, low_flow: bool = False
    ) -> dict[str, Formula]:
        """One formula for each location; locations with the same expression share it."""
        users: dict[Expr, list[str]] = {}
        for location, expression in expressions.items():
            users.setdefault(expression, []).append(location)
        formulas = {}
        for expression, names in users.items():
            where = f"{self.leaf.name}, location {' or '.join(map(repr, names[:3]))}, {what}"
            text = self.locations[names[0]].written.get(what, "")
            formulas.update(dict.fromkeys(names, self.binder.formula(expression, where, quantized, low_flow, text)))
        return formulas

    def levels(self, edge: Edge) -> list[Formula]:
        """The differences that the guard of an edge compares with zero."""
        parts = [written_out(part, self.locations[edge.source]) for part in edge.split_guard() if part is not None]
        return list(self.binder.condition(f"{self.leaf.name}, {edge}, guard", *parts).formulas)

    def _as_seen(self, location: Location) -> Location:
        return replace(location, implicit=location.implicit | self._signalled) if self._signalled else location

    def _flows_in(self, location: Location) -> dict[str, Expr]:
        choice, flows = symbol(CHOICE), {}
        for variable, flow in location.quick_flow.items():
            flow = written_out(flow, location)
            if isinstance(flow, Range):
                if all(end.free_symbols <= self.binder.parameters for end in flow):
                    what = f"flow of {variable}"
                    self._ends(flow, f"location {location.name!r}, {what}", location.written.get(what))
                flow = clipped(choice, flow) if variable in self.scripted_rates else along(flow, choice)
            flows[variable] = flow
        return flows | dict.fromkeys(location.constrained_rates(), choice)

    def _mode(self, location: Location) -> Mode:
        where, joint = f"{self.leaf.name}, location {location.name!r}", location.constrained_rates()
        mode = Mode(location.name, lambda: quoted(location.written.show("invariant", location.invariant)))
        mode.rates = [
            Rate(name) for name, flow in location.quick_flow.items() if isinstance(flow, Range) and name not in joint
        ]
        if joint:
            mode.joint_rates = self._joint_rates(location, sorted(joint), f"{where}, rates")
        if location.invariant is not sympy.true:
            mode.port = f"#invariant({location.name})"
            broken = negated(written_out(location.invariant, self._as_seen(location)))
            where = f"{where}, invariant"
            condition = self.binder.condition(where, broken, text=location.written.get("invariant", ""))
            self.watches.append((mode.port, location.name, condition, BINDING, where))
        return mode

    def _joint_rates(self, location: Location, names: list[str], where: str) -> Callable[..., dict[str, float]]:
        ranges = {}
        for name in names:
            flow = location.flow.get(name, Range(-sympy.oo, sympy.oo))
            if any(end.free_symbols - self.binder.parameters for end in (flow if isinstance(flow, Range) else [flow])):
                raise ModelError(f"{where}: the flow of {name} must be constant, or a constant range, to appear here")
            ranges[f"{name}'"] = self._ends(flow, f"flow of {name}")

        def pick(random: Random | None, chosen: Mapping[str, float] | None = None) -> dict[str, float]:
            given = {
                key: min(max(chosen[key[:-1]], low), high)
                for key, (low, high) in ranges.items()
                if chosen and key[:-1] in chosen
            }
            point = central() if not (random or given) else self._point(ranges, location.rates, random, given, where)
            return {key[:-1]: rate for key, rate in point.items()}

        central = cache(lambda: self._point(ranges, location.rates, None, {}, where))
        return pick

    def _without_texts(self, index: int, edge: Edge) -> Edge:
        """The edge in numbers: a test of text reads a signal that is 0 or 1, and a text that is sent has an index."""
        emit = dict(edge.emit)
        for event, value in edge.emit.items():
            if edge.on and value == symbol(edge.on) and may_hear_text(self.leaf, edge.on):
                emit[event], self._sent_texts[index, event] = None, []
            elif texts := texts_sent(value):
                self._sent_texts[index, event] = texts
        if not edge.texts():
            return edge if emit == edge.emit else replace(edge, emit=emit)
        self._tested_texts.setdefault(edge.on or "", set()).update(edge.texts())
        for event, value in emit.items():
            codes = {text: code for code, text in enumerate(texts_sent(value))}
            emit[event] = None if value is None else numbered(with_indicators(value), codes)
        reset = {name: v if isinstance(v, Range) else with_indicators(v) for name, v in edge.reset.items()}
        return replace(edge, guard=with_indicators(edge.guard), reset=reset, emit=emit)

    def _jump(self, index: int, edge: Edge, modes: Mapping[str, Mode]) -> Jump:
        where, target = f"{self.leaf.name}, {edge}", self.locations[edge.target]
        source = self._as_seen(self.locations[edge.source])
        rising, guard = edge.split_guard()
        invariant, guard = written_out(target.invariant, target), written_out(guard, source)
        resets = {name: written_out(value, source) for name, value in edge.reset.items()}
        chooses = any(isinstance(value, Range) for value in resets.values())
        resets = narrowed(resets, invariant) if chooses else resets

        def formula(value: Expr, what: str) -> Formula:
            return self.binder.formula(value, f"{where}, {what}", text=edge.written.get(what, ""))

        def bound(name: str, value: Expr | Range) -> Reset:
            if not isinstance(value, Range):
                return Reset(name, formula(value, f"reset of {name}"))
            low, high = (None if end.is_infinite else formula(end, f"reset of {name}") for end in value)
            return Reset(name, low, high, is_ranged=True)

        jump = Jump(index, modes[edge.source], modes[edge.target], edge.urgent, edge.on or "", edge.call)
        jump.resets = [bound(name, value) for name, value in resets.items()]
        jump.emits = [
            Emit(event, None if value is None else formula(written_out(value, source), f"value of {event}"))
            for event, value in edge.emit.items()
        ]
        before, after = self._flow_expressions[edge.source], self._flow_expressions[edge.target]
        zero = sympy.S.Zero
        jump.reflowed = [name for name in before | after if _differ(before.get(name, zero), after.get(name, zero))]
        if chooses:
            jump.admits = self.binder.condition(f"{where}, invariant of the target", invariant, soon=True)
        # What a Python function or a script will assign cannot be foreseen: the invariant is tested afterwards.
        foreseen = not (edge.call or (chooses and self.settings.script and not edge.on))
        admitted = after_reset(invariant, tuple(resets.items())) if foreseen else sympy.true
        text = edge.written.get("guard", "")
        if rising is not None:
            port, condition = f"#rise{index}({edge.source} -> {edge.target})", written_out(rising, source)
            jump.rise = self._rises[port] = Rise()
            jump.urgent = True  # an instant cannot be waited for
            watched = self.binder.condition(f"{where}, guard", condition, text=text)
            self.watches.append((port, edge.source, watched, OPTIONAL, f"{where}, guard"))
        if edge.on:
            jump.guard = self.binder.condition(f"{where}, guard", guard, admitted, text=text)
        elif guard is not sympy.true or admitted is not sympy.true:
            jump.port = f"#guard{index}({edge.source} -> {edge.target})"
            condition = self.binder.condition(f"{where}, guard", guard, admitted, soon=True, text=text)
            role = BINDING if (edge.urgent or self.settings.policy == "earliest") and not jump.rise else OPTIONAL
            self.watches.append((jump.port, edge.source, condition, role, f"{where}, guard"))
        if chooses and foreseen and not jump.rise and not is_narrowed_exactly(edge.reset, invariant):
            if edge.on:
                jump.skips = self.binder.condition(f"{where}, guard", guard, text=text)
            else:
                skips = self.binder.condition(f"{where}, guard", guard, negated(admitted), text=text)
                self.watches.append(
                    (f"#skipped{index}({edge.source} -> {edge.target})", edge.source, skips, SKIPPED, where)
                )
        return jump


def _differ(first: Expr | Instance, second: Expr | Instance) -> bool:
    return first is not second and (isinstance(first, Instance) != isinstance(second, Instance) or first != second)
