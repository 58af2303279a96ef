"""Collecting the `Run` from the journal."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..atomic.borders import BITS
from ..atomic.journal import Halt, Journal
from ..atomic.member import SLIDES
from ..atomic.supervisor import AT_ONCE
from ..coupled.setup import Setup
from ..model.system import Pin
from .run import Run, Slide
from .signal import Signal

_ZENO_SAMPLE = 20  # switches kept of those that pile up at the last instant
_BLAME_THE_QUANTUM = ". LIQSS can also chatter where the model does not; to find out, give no method"


def _slides(setup: Setup, journal: Journal, end_time: float) -> list[Slide]:
    """Read from the tracks that the groups kept."""
    slides = []
    for index, group in enumerate(setup.plan):
        track = journal.states.get(str(group[0]) + SLIDES)
        if track and len(track.times):
            integrator, times = setup.integrator_of(index), [*(min(time, end_time) for time in track.times), end_time]
            for bit, sign in enumerate(integrator.borders.signs[:BITS]):
                on = np.array(track.coefficients[: len(track.times)]).astype(np.int64) >> bit & 1
                edges = np.flatnonzero(np.diff(on, prepend=0, append=0)).reshape(-1, 2).tolist()
                where = integrator.flows.describe_row(sign)
                slides += [Slide(float(times[a]), float(times[b]), where) for a, b in edges if times[b] > times[a]]
    return sorted(slides)


def collect(setup: Setup, journal: Journal, names: Mapping[str, Pin]) -> Run:
    end = min(journal.halts, default=Halt(journal.until, "finished", ""))
    count = len(journal.movers)  # Ctrl-C may have cut the last entry short
    times = np.array([switch.time for switch in journal.switches[:count]])
    # Coordinators go through a round in different orders, so switches are sorted by their turn.
    order = np.lexsort((journal.movers, journal.turns[:count], times))
    if end.status == "zeno" and count:
        order = order[: count - np.count_nonzero(times >= times.max() * (1.0 - AT_ONCE)) + _ZENO_SAMPLE]
    end_time = max(end.time, float(times.max())) if count and end.status != "finished" else end.time
    switches = [journal.switches[index] for index in order.tolist()]
    starts, sliding = setup.starts(), _slides(setup, journal, end_time)
    may_be_the_quantum = end.status == "zeno" and setup.settings.method.startswith("liqss")
    return Run(
        model=setup.system.model,
        status=end.status,
        end_time=end_time,
        switches=[switch if switch.time <= end_time else switch._replace(time=end_time) for switch in switches],
        initial_locations={leaf.name: next(iter(start.locations)) for leaf, start in starts},
        signals={
            name: Signal.from_track(name, track, end_time) for name, track in journal.states.items() if name in names
        },
        reason=end.reason + (_BLAME_THE_QUANTUM if may_be_the_quantum else ""),
        steps=journal.steps,
        edges=np.array(journal.edges, int)[order].tolist(),
        initial={leaf.prefix + name: value for leaf, start in starts for name, value in start.initial.items()},
        discrete=setup.discrete,
        sliding=sliding,
        _quantized={name: Signal.from_track(name, track, end_time) for name, track in journal.quantized.items()},
        _aliases={name: str(pin) for name, pin in names.items()},
    )
