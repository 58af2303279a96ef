"""The states and messages of atomic models, in words. Polynomials are in dt, the time since the transition."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

from ...atomic.crossing import LevelCrossing
from ...atomic.dqss import DqssIntegrator
from ...atomic.function import StaticFunction
from ...atomic.group import GroupIntegrator
from ...atomic.integrator import QuantizedIntegrator
from ...atomic.messages import Entry, Event, Outlook
from ...atomic.scheduled import Scheduled
from ...atomic.supervisor import Supervisor
from ...devs.models import Atomic
from ...devs.pypdevs_adapter import PypdevsAdapter
from ...numerics.forecast import Forecast
from ...numerics.polynomial import shifted
from ...numerics.segment import Segment
from ..text import first, printable

State = dict[str, str]

_MOST_TERMS = 4
_MOST_FIELDS = 12
_NO_TIME = 1e-24  # the ticks after time 0 stay below this
_PLUMBING = {"name", "now", "journal", "outbox", "signals", "fault", "time", "due", "path", "port", "input", "changes"}
_ROLES = {
    Supervisor: "supervisor",
    QuantizedIntegrator: "integrator",
    DqssIntegrator: "integrator",
    GroupIntegrator: "integrator",
    LevelCrossing: "level crossing",
    StaticFunction: "static function",
}


def role_of(atomic: Atomic) -> str:
    return next((role for kind, role in _ROLES.items() if isinstance(atomic, kind)), "")


def port_name(port: object) -> str:
    """Our own ports start with a #, which keeps them apart from users' names."""
    return printable(port).removeprefix("#")


def instant(time: float) -> float:
    return 0.0 if time < _NO_TIME else time


def duration(span: float, now: float) -> str:
    """A time advance or an elapsed time. Models wait some ticks of the clock to let an instant settle."""
    if span == 0.0 or span == math.inf:
        return "0" if span == 0.0 else "inf"
    ticks = span < max(_NO_TIME, 2.0**-36 * now)
    return f"{span:.2g} (a tick)" if ticks else f"{span:.6g}"


def message_text(message: Any, now: float) -> str:
    if isinstance(message, Segment):
        return _polynomial(message, now)
    if isinstance(message, Entry):
        resets = [f"{name} := {value:.6g}" for name, (value, _) in message.resets.items()]
        return ", ".join([f"enter {message.location}", *first(resets, 6)])
    if isinstance(message, Outlook):
        return _forecast(message.forecast)
    if isinstance(message, Event):
        return "event" if message.value is None else f"event({_value(message.value, now)})"
    return _value(message, now)


def state_of(atomic: Atomic, now: float) -> State:
    """What a textbook would call the state of one of our models; of any other, its public attributes."""
    state = _STATES.get(type(atomic), _attributes)(atomic, now)
    if isinstance(atomic, Scheduled):
        state["phase"] = "sending" if atomic.outbox else "passive" if atomic.due == math.inf else "waiting"
    return state


def _integrator(model: QuantizedIntegrator, now: float) -> State:
    return {"x": _polynomial(model.x, now), "q": _polynomial(model.q, now), "quantum": f"{model.quantizer.quantum:.3g}"}


def _group(model: GroupIntegrator, now: float) -> State:
    polynomials = {m.path: _polynomial(Segment(model.start, m.x), now) for m in model.members[:_MOST_FIELDS]}
    return polynomials | {"step": "implicit" if model.is_implicit else "explicit"}


def _dqss(model: DqssIntegrator, now: float) -> State:
    return {name: _polynomial(line, now) for name, line in list(model.lines.items())[:_MOST_FIELDS]}


def _crossing(model: LevelCrossing, now: float) -> State:
    subject = "violation" if model.name.startswith("invariant") else "guard"
    return {subject: _forecast(model.forecast) if model.visit else "not watched"}


def _function(model: StaticFunction, now: float) -> State:
    inputs = [(port, segment) for port, segment in model.signals.items() if not port.startswith("#")]
    return {port: _polynomial(segment, now) for port, segment in inputs[:_MOST_FIELDS]}


def _supervisor(model: Supervisor, now: float) -> State:
    decision, plan = model.decision, "stay"
    if model.events:
        plan = f"answer {', '.join(port for port, _ in model.events[:4])}"
    elif decision.time < math.inf:
        action = f"go to {decision.jump.target.name}" if decision.jump else "choose anew" if decision.stays else "block"
        plan = f"{action} at t = {instant(decision.time):.9g}"
    return {"location": model.stay.location, "plan": plan}


def _pypdevs(guest: PypdevsAdapter, now: float) -> State:
    """The `state` of an atomic model, or that of each one within a coupled model."""
    state: State = {}
    pending = [guest.model]
    for model in pending:
        members = getattr(model, "component_set", None) or getattr(model, "componentSet", ())
        pending.extend(members)
        if not members and len(state) < _MOST_FIELDS:
            state["state" if model is guest.model else printable(model.full_name)] = _value(
                getattr(model, "state", None), now
            )
    return state


_STATES: dict[type, Callable[[Any, float], State]] = {
    QuantizedIntegrator: _integrator,
    DqssIntegrator: _dqss,
    GroupIntegrator: _group,
    LevelCrossing: _crossing,
    StaticFunction: _function,
    Supervisor: _supervisor,
    PypdevsAdapter: _pypdevs,
}


def _attributes(model: Any, now: float) -> State:
    hidden = _PLUMBING if isinstance(model, Scheduled) else ("name", "now")
    fields = [(k, v) for k, v in vars(model).items() if not (k in hidden or k.startswith("_") or callable(v))]
    return {printable(name): _value(value, now) for name, value in fields[:_MOST_FIELDS]}


def _value(value: Any, now: float) -> str:
    if isinstance(value, Segment):
        return _polynomial(value, now)
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational):
        return f"{float(value):.9g}"
    return printable(_Brief().repr(value), 120)


class _Brief(reprlib.Repr):
    """Short, safe from a failing `__repr__`, and the same in every run: it shows no addresses."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlevel, self.maxstring, self.maxother = 3, 80, 80

    def repr_instance(self, x: Any, level: int) -> str:
        if type(x).__repr__ is not object.__repr__:
            text = super().repr_instance(x, level)
            return type(x).__name__ if " at 0x" in text else text
        fields = [item for item in getattr(x, "__dict__", {}).items() if level > 0 and not item[0].startswith("_")]
        return f"{type(x).__name__}({', '.join(f'{k}={self.repr1(v, level - 1)}' for k, v in fields[:6])})"


def _polynomial(segment: Segment, now: float) -> str:
    # `Segment.about` would write to its cache, and an observer must change nothing.
    since = now - segment.time
    moved = since > max(_NO_TIME, 2.0**-44 * now)
    return _terms(shifted(segment.coefficients, since) if moved else segment.coefficients)


def _terms(coefficients: Sequence[float]) -> str:
    terms = [(power, c) for power, c in enumerate(coefficients) if c] or [(0, 0.0)]
    words = []
    for power, c in terms[:_MOST_TERMS]:
        words += ["-" if c < 0 else "+", f"{abs(c):.6g}" + ("", " dt", f" dt^{power}")[min(power, 2)]]
    return words[0].strip("+") + " ".join(words[1:]) + (" + ..." if len(terms) > _MOST_TERMS else "")


def _forecast(forecast: Forecast) -> str:
    phrases, held = [], False
    for time, _, at, after in forecast:
        if after:
            phrase = "true from" if at else "true after"
        else:
            phrase = "until" if held else "true at" if at else "false from"
        phrases.append(f"{phrase} t = {instant(time):.9g}")
        held = bool(after)
    return ", ".join(first(phrases, 5)) or "false as far as foreseen"
