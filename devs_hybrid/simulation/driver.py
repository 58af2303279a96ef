"""Building the DEVS model, running it on a coordinator, and collecting the `Run`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..atomic.journal import Halt, Journal
from ..atomic.supervisor import AT_ONCE
from ..coupled.network import Wiring
from ..coupled.settings import Settings, one_of, positive
from ..coupled.setup import Setup, signal_names
from ..devs import coordinator, pypdevs_bridge, pypdevs_library
from ..errors import ModelError, RunWarning, SimulationError, suggestion
from ..garbage import no_collection
from ..model.parts import Part
from ..model.system import Pin, System
from . import compiled
from .advice import SlowRunWatch
from .progress import Progress
from .run import Run
from .signal import Signal

KERNELS = ("pypdevs", "builtin", "compiled")
_OVERRUN = 2.0**-25  # the share by which the clock runs past the end, so that switches at the very end get their turn
_ZENO_SAMPLE = 20  # switches kept of those that pile up at the last instant


class Simulation:
    """A model set up for one run on a kernel. `options` are those of `Settings`."""

    def __init__(
        self,
        model: Part,
        until: float | None,
        record: str | Iterable[str] | None = None,
        kernel: str | None = None,
        **options: Any,
    ) -> None:
        with no_collection():
            system, self.settings = System(model), Settings(**options)
            self.journal = Journal(_horizon(model, until))
            self.options = options | {"until": self.journal.until, "seed": self.settings.seed}
            self.names = signal_names(system)
            recorded = _recorded(record, self.names)
            if kernel is None:
                kernel = "pypdevs" if pypdevs_library.find() else "builtin"
            self.kernel = one_of(kernel, KERNELS, "kernel")
            set_up = compiled.assemble if kernel == "compiled" else Wiring
            self.setup: Any = set_up(system, self.settings, self.journal, recorded)

    def run(self, progress: bool | None = None, advise: bool = False) -> Run:
        """However the run ends, it is returned: nothing is raised for it. With `advise`, a slow run warns."""
        journal, kernel, paths = self.journal, self.kernel, self.setup.paths()
        counts = [0] * len(paths)
        with Progress(self.setup.system.model.name, journal.until, progress) as bar:
            frame = _Frame(
                journal, [bar.update, *([SlowRunWatch(self.setup, kernel, paths, counts).update] if advise else [])]
            )
            try:
                if kernel == "compiled":
                    with no_collection():
                        compiled.coordinate(self.setup, frame.end, frame.pass_on, counts)
                else:
                    (pypdevs_bridge if kernel == "pypdevs" else coordinator).coordinate(
                        self.setup.root, frame.go_on, counts
                    )
                    self.setup.finish()
            except KeyboardInterrupt:
                journal.halts.append(Halt(min(frame.time, journal.until), "interrupted", "it was stopped with Ctrl-C"))
            except SimulationError as error:
                journal.halts.append(Halt(min(frame.time, journal.until), "error", str(error)))
        with no_collection():
            run = _collect(self.setup, journal, self.names)
        run.kernel, run.method, run.seed, run.options = kernel, self.settings.method, self.settings.seed, self.options
        run.transitions = dict(zip(paths, counts, strict=True))
        return run


class _Frame:
    """Decides before each round whether the run goes on, and passes on progress and advice."""

    def __init__(self, journal: Journal, reports: list[Callable[[float], None]]) -> None:
        self.journal, self.reports = journal, reports
        self.end = max(journal.until * (1.0 + _OVERRUN), 1e-23)
        self.time, self.rounds, self.advised = 0.0, 0, False

    def go_on(self, time: float) -> bool:
        if time > self.end or self.journal.halts:
            return False
        self.time = time
        self.rounds += 1
        if self.rounds % 128 == 0:
            self.pass_on(time)
        return True

    def pass_on(self, time: float) -> None:
        self.time = time
        for report in self.reports:
            report(time)
        if self.journal.advice and not self.advised:
            self.advised = True
            warnings.warn(self.journal.advice, RunWarning, 6)


def _horizon(model: Part, until: float | None) -> float:
    until = model.defaults.get("until") if until is None else until
    if until is None:
        raise ModelError(f"{model.name}: say how long to simulate, with until= or --until")
    return 0.0 if isinstance(until, (int, float)) and until == 0 else positive(until, "until")


def _recorded(record: str | Iterable[str] | None, names: Mapping[str, Pin]) -> list[Pin]:
    if not isinstance(record, Iterable | None):
        raise ModelError(f"record must be a list of variable names, or [] for the switches alone, not {record!r}")
    wanted = list(names) if record is None else [record] if isinstance(record, str) else list(record)
    for name in wanted:
        if not isinstance(name, str) or name not in names:
            raise ModelError(f"record: unknown variable {name!r}{suggestion(name, names)}")
    return list(dict.fromkeys(names[name] for name in wanted))


def _collect(setup: Setup, journal: Journal, names: Mapping[str, Pin]) -> Run:
    end = min(journal.halts, default=Halt(journal.until, "finished", ""))
    count = len(journal.movers)  # Ctrl-C may have cut the last entry short
    times = np.array([switch.time for switch in journal.switches[:count]])
    # Coordinators go through a round in different orders, so switches are sorted by their turn.
    order = np.lexsort((journal.movers, journal.turns[:count], times))
    if end.status == "zeno" and count:
        order = order[: count - np.count_nonzero(times >= times.max() * (1.0 - AT_ONCE)) + _ZENO_SAMPLE]
    end_time = max(end.time, float(times.max())) if count and end.status != "finished" else end.time
    switches = [journal.switches[index] for index in order.tolist()]
    starts = setup.starts()
    return Run(
        model=setup.system.model,
        status=end.status,
        end_time=end_time,
        switches=[switch if switch.time <= end_time else switch._replace(time=end_time) for switch in switches],
        initial_locations={leaf.name: next(iter(start.locations)) for leaf, start in starts},
        signals={name: Signal.from_track(name, track, end_time) for name, track in journal.states.items()},
        reason=end.reason,
        steps=journal.steps,
        edges=np.array(journal.edges, int)[order].tolist(),
        initial={leaf.prefix + name: value for leaf, start in starts for name, value in start.initial.items()},
        discrete=setup.discrete,
        _quantized={name: Signal.from_track(name, track, end_time) for name, track in journal.quantized.items()},
        _aliases={name: str(pin) for name, pin in names.items()},
    )
