"""What taking an edge does: its resets, its Python function and the values of its events."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..errors import quoted, suggestion
from ..numerics.formula import Breakdown, Signals
from .chart import Chart, Jump

if TYPE_CHECKING:
    from .supervisor import Supervisor


def evaluate_effects(jump: Jump, supervisor: Supervisor) -> bool:
    """Give each reset and event its value, all from the values before the edge.

    Returns False if no choice from the resets' ranges meets the target's invariant.
    """
    signals, time, possible = supervisor.signals, supervisor.time, True
    for reset in jump.resets:
        if reset.low:
            reset.low_value = reset.low.value(signals, time)
            reset.value, reset.noise = reset.low_value, reset.low.noise
        if reset.high:
            reset.high_value = reset.high.value(signals, time)
        possible = possible and reset.low_value <= reset.high_value
    if jump.admits and not _choose(jump, supervisor, possible):
        return False
    supervisor.call_function(jump)
    for emit in jump.emits:
        if emit.formula:
            emit.value = emit.formula.value(signals, time)
    return True


def _choose(jump: Jump, supervisor: Supervisor, possible: bool) -> bool:
    for attempt in range(supervisor.policy.attempts):
        for reset in jump.resets:
            if reset.is_ranged:
                reset.value, reset.noise = supervisor.policy.reset_value(reset, attempt), 0.0
        if possible and jump.admits and jump.admits.holds(supervisor.after_resets(jump), supervisor.time):
            return True
    return False


def skipped_reset(where: str) -> str:
    return (
        f"{where}: the edge was skipped, because none of the points tried in its reset's range meets the target's "
        "invariant; if others do, narrow the range to them"
    )


def called(jump: Jump, chart: Chart, signals: Signals, time: float) -> dict[str, tuple[float, float]]:
    """What the Python function on an edge assigns."""
    assert jump.call is not None
    where = f"{chart.name}, edge {jump.source.name!r} -> {jump.target.name!r}"
    names = [*chart.visible, jump.on] if jump.on else chart.visible
    try:
        result = jump.call({"time": time, **chart.parameters, **{name: signals[name](time) for name in names}})
    except (Exception, SystemExit) as error:
        raise Breakdown(f"{where}: its function raised {type(error).__name__}: {error}") from error
    if not isinstance(result, Mapping | None):
        raise Breakdown(f"{where}: its function must return a dict of new values or None, not {quoted(result)}")
    for name, value in (result or {}).items():
        if name not in chart.initial or name in chart.free_inputs:
            raise Breakdown(f"{where}: its function sets the unknown state {name!r}{suggestion(name, chart.initial)}")
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise Breakdown(f"{where}: its function sets {name} to {quoted(value)}, which is not a finite number")
    return {name: (float(value), 0.0) for name, value in (result or {}).items()}
