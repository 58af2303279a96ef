"""Compiled: the transitions of `Supervisor`, with its policies and the effects of an edge."""

import math
from typing import Any

from ...atomic.policies import FRACTIONS, RANDOM_TRIES
from ...atomic.supervisor import BLOCKED, CLOSER, ENDLESS, NO_VALUE
from ...atomic.turns import event_turn, switch_turn
from ...expressions.points import pick_in_range
from ...numerics.accumulation import limit_in_sight, note, zeno_limit
from ...numerics.buffers import put, scratch_table
from ...numerics.clock import END_TOLERANCE, RESOLUTION
from ...numerics.expansion import BROKEN
from ...numerics.forecast import first_enabled, first_holding, holds_at, is_before, random_moment
from ...numerics.segment import SMOOTH
from .continuous import count_step, halt
from .layout import FIRST_OUTPUT, LATEST, NONE, RANDOM
from .signals import foresee, hold, value_of

_FAILED = 2  # besides 0 and 1, what testing a condition may give


def _draw(m: Any, supervisor: Any) -> float:
    supervisor.drawn += 1
    return m.randoms[supervisor.first_random + supervisor.drawn - 1]


def _forecast(m: Any, supervisor: Any, index: int, rows: Any) -> int:
    """Copy what a crossing foresees for this stay into `rows`, and return how many that fills."""
    crossing = m.crossings[index]
    size = crossing.size if crossing.visit == supervisor.visit else 0
    for row in range(size):
        rows[row] = m.forecasts[crossing.first_row + row]
    return size


def _enabling(m: Any, supervisor: Any, jump: Any, rows: Any) -> int:
    if jump.event != NONE:
        return 0
    if jump.crossing != NONE:
        return _forecast(m, supervisor, jump.crossing, rows)
    put(rows, 0, supervisor.entered, 0.0, 1.0, 1.0)
    return 1


def _choose(m: Any, supervisor: Any) -> None:
    """What the policies' `decide` does. The decision is a jump, or NONE to block; its time may be infinite."""
    place, policy, rows = m.places[supervisor.first_place + supervisor.location], m.clock[0].policy, scratch_table()
    size = 0 if place.crossing == NONE else _forecast(m, supervisor, place.crossing, rows)
    end, end_doubt = first_holding(rows[:size], supervisor.entered, True)
    best, when, best_doubt, last_resort = NONE, math.inf, 0.0, NONE
    for index in range(place.first_jump, place.last_jump):
        jump = m.jumps[index]
        forecast = rows[: _enabling(m, supervisor, jump, rows)]
        repeats = jump.taken_at == supervisor.instant or jump.target == supervisor.came_from != jump.source
        time, doubt = first_enabled(forecast, supervisor.entered, repeats, end, end_doubt)
        if policy == RANDOM:
            if time < math.inf and not jump.urgent:
                delay = max(time - supervisor.entered, supervisor.typical_delay)
                time = random_moment(forecast, time, end, supervisor.latest_news, delay, jump.share)
            better = jump.rank < m.jumps[best].rank if abs(time - when) <= 2.0 * doubt else time < when
        else:
            better = (policy != LATEST or jump.urgent != 0) and is_before(time, doubt, when, best_doubt)
        if better:
            best, when, best_doubt = index, time, doubt
        if policy == LATEST and last_resort == NONE and holds_at(forecast, end, end_doubt):
            last_resort = index
    supervisor.decision, supervisor.decision_time = (last_resort, end) if best == NONE else (best, when)


def _decide(m: Any, model: Any) -> None:
    supervisor, clock = m.supervisors[model.supervisor], m.clock[0]
    _choose(m, supervisor)
    model.due, time = math.inf, supervisor.decision_time
    if supervisor.event_count:
        model.due = event_turn(clock.now)
    elif time <= clock.until * (1.0 + END_TOLERANCE):
        model.due = switch_turn(
            time, clock.now, supervisor.rank, supervisor.size, supervisor.waves, supervisor.decision == NONE
        )


def step_supervisor(m: Any, index: int, was_due: bool) -> None:
    model, clock = m.models[index], m.clock[0]
    supervisor = m.supervisors[model.supervisor]
    news, supervisor.news = supervisor.news, 0
    if supervisor.event_count > supervisor.waiting:
        model.due = event_turn(clock.now)
    elif news and not supervisor.event_count:
        _decide(m, model)
    elif was_due and supervisor.event_count:
        _answer(m, index)
    elif was_due:
        model.time = max(supervisor.decision_time, supervisor.entered)
        limit = limit_in_sight(m.accumulations[index], model.time)
        if supervisor.decision != NONE:
            _take(m, index, supervisor.decision)
        else:
            _stop(m, index, limit if limit < math.inf else model.time, CLOSER if limit < math.inf else BLOCKED)
    supervisor.waiting = supervisor.event_count
    if supervisor.first_random + supervisor.drawn + supervisor.random_need > supervisor.last_random:
        m.hungry[clock.hungry_count] = model.supervisor
        clock.hungry_count += 1


def _stop(m: Any, index: int, time: float, why: int) -> None:
    halt(m, index, min(time, max(m.models[index].time, m.clock[0].until)), why, NONE, 0.0)


def _break_down(m: Any, index: int) -> None:
    halt(m, index, m.models[index].time, BROKEN, m.outcome[0].failed, 0.0)


def _test(m: Any, condition: int, time: float) -> int:
    rows = scratch_table()
    size, _, _, undecided = foresee(m, m.conditions[condition], time, rows, 0)
    return _FAILED if undecided & 1 else int(size > 0 and rows[0][0] == time and rows[0][2] != 0.0)


def _answer(m: Any, index: int) -> None:
    model, clock = m.models[index], m.clock[0]
    supervisor = m.supervisors[model.supervisor]
    queue, place = m.events[supervisor.first_event :], m.places[supervisor.first_place + supervisor.location]
    port, model.time = queue[0].segment, max(queue[0].time, supervisor.entered)
    hold(m.segments[port], queue[0].time, queue[0].value, 0.0, SMOOTH)
    supervisor.event_count -= 1
    for position in range(supervisor.event_count):
        queue[position] = queue[position + 1]
    enabled, count = m.marks[len(m.marks) - (place.last_jump - place.first_jump) :], 0
    for jump in range(place.first_jump, place.last_jump):
        verdict = _test(m, m.jumps[jump].guard, model.time) if m.jumps[jump].event == port else 0
        if verdict == _FAILED:
            _break_down(m, index)
            return
        enabled[count], count = jump, count + verdict
    if count and model.time <= clock.until * (1.0 + END_TOLERANCE):
        _take(m, index, enabled[int(_draw(m, supervisor) * count) if clock.policy == RANDOM else 0])
    else:
        _decide(m, model)


def _set(m: Any, reset: Any, time: float, value: float, noise: float) -> None:
    integrator = m.models[reset.model]
    integrator.has_reset, integrator.reset_value, integrator.reset_noise = 1, value, noise
    if reset.trial != NONE:
        hold(m.segments[reset.trial], time, value, noise, SMOOTH)


def _reset(m: Any, supervisor: Any, jump: Any, time: float) -> int:
    """Hand each integrator its new value. Returns whether the target admits some choice, or `_FAILED`."""
    resets, possible = m.resets[jump.first_reset : jump.last_reset], True
    for reset in resets:
        if reset.low != NONE:
            reset.low_value = value_of(m, reset.low, time)
        if reset.high != NONE and not math.isnan(reset.low_value):
            reset.high_value = value_of(m, reset.high, time)
        if math.isnan(reset.low_value) or math.isnan(reset.high_value):
            return _FAILED
        possible = possible and (not reset.ranged or reset.low_value <= reset.high_value)
        _set(m, reset, time, reset.low_value, m.outcome[0].noise)
    if jump.admits == NONE:
        return 1
    for attempt in range(-RANDOM_TRIES if m.clock[0].policy == RANDOM else 0, len(FRACTIONS)):
        for reset in resets:
            if reset.ranged:
                fraction = _draw(m, supervisor) if attempt < 0 else FRACTIONS[attempt]
                _set(m, reset, time, pick_in_range(reset.low_value, reset.high_value, fraction), 0.0)
        verdict = _test(m, jump.admits, time) if possible else 0
        if verdict:
            return verdict
    return 0


def _take(m: Any, index: int, chosen: int) -> None:
    model, jump, clock = m.models[index], m.jumps[chosen], m.clock[0]
    supervisor, time = m.supervisors[model.supervisor], model.time
    verdict = _reset(m, supervisor, jump, time)
    for emit in m.emits[jump.first_emit : jump.last_emit]:
        if verdict == 1 and emit.formula != NONE:
            emit.value = value_of(m, emit.formula, time)
            verdict = _FAILED if math.isnan(emit.value) else 1
    if verdict == _FAILED:
        _break_down(m, index)
    elif verdict == 0:
        _stop(m, index, time, NO_VALUE)
    else:
        switch = m.switches[clock.switch_count]
        switch.model, switch.jump, switch.time, switch.now = index, chosen, time, clock.now
        clock.switch_count += 1
        count_step(clock, time)
        _enter(m, model, chosen)
        note(m.accumulations[index], time)
        limit = zeno_limit(m.accumulations[index], time)
        if limit <= clock.until * (1.0 + END_TOLERANCE) or m.accumulations[index].burst >= m.accumulations[index].most:
            _stop(m, index, limit, CLOSER if limit > time else ENDLESS)


def _enter(m: Any, model: Any, chosen: int) -> None:
    supervisor, jump, time = m.supervisors[model.supervisor], m.jumps[chosen], model.time
    if time - supervisor.entered > RESOLUTION * time:
        supervisor.instant += 1
    jump.taken_at, supervisor.jump, supervisor.visit = supervisor.instant, chosen, supervisor.visit + 1
    supervisor.location, supervisor.came_from, supervisor.entered = jump.target, jump.source, time
    supervisor.latest_news, supervisor.first_heard, supervisor.last_heard = time, jump.first_heard, jump.last_heard
    place, model.outbox = m.places[supervisor.first_place + jump.target], FIRST_OUTPUT
    for free in m.resets[supervisor.first_free : supervisor.last_free]:
        _set(m, free, time, pick_in_range(free.low_value, free.high_value, _draw(m, supervisor)), 0.0)
    for choice in m.choices[place.first_choice : place.last_choice]:
        value = _draw(m, supervisor) if math.isnan(choice.value) else choice.value
        hold(m.segments[choice.segment], time, value, 0.0, SMOOTH)
    for other in m.jumps[place.first_jump : place.last_jump if m.clock[0].policy == RANDOM else place.first_jump]:
        other.share = _draw(m, supervisor)
        other.rank = _draw(m, supervisor)
    _decide(m, model)
