"""Building the DEVS model, running it on a coordinator, and collecting the `Run`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..atomic.journal import NEVER, Halt, Journal
from ..coupled.handover import hand_over
from ..coupled.network import Wiring
from ..coupled.plan import Plan, Planner
from ..coupled.settings import Settings, one_of, positive
from ..coupled.setup import signal_names
from ..devs import coordinator, pypdevs_bridge, pypdevs_library
from ..errors import ModelError, RunWarning, SimulationError, suggestion
from ..expressions.symbolic import TIME, show
from ..garbage import no_collection
from ..model.automaton import Automaton
from ..model.discrete import Discrete, as_part
from ..model.observers import Lookout, Probes, Stop
from ..model.parts import Part
from ..model.system import Pin, System
from . import compiled
from .advice import SlowRunWatch
from .collecting import collect
from .kernels import KernelChoice
from .progress import Progress
from .run import Grouped, Run

KERNELS = ("pypdevs", "builtin", "compiled")
_OVERRUN = 2.0**-25  # the share by which the clock runs past the end, so that switches at the very end get their turn
_MANY_TRANSITIONS = 12_000  # they make a run long, however little it integrates
MOST_TRANSITIONS = 100_000  # of discrete models, in a run that has no horizon
_HOW_LONG = "say how long to simulate, with until= or --until"


class Simulation:
    """A model set up for one run on a kernel, maybe with the `groups` of an earlier run. `Settings` has the rest."""

    def __init__(
        self,
        model: Part,
        until: float | None,
        record: str | Iterable[str] | None = None,
        kernel: str | None = None,
        groups: Sequence[Grouped] = (),
        stop: Any = None,
        **options: Any,
    ) -> None:
        with no_collection():
            self.model = as_part(model)
            self.system, self.settings = System(self.model), Settings(**options)
            self.until, self.names = _horizon(self.system, until), signal_names(self.system)
            until = None if self.until == math.inf else self.until
            self.most_transitions = MOST_TRANSITIONS if until is None else math.inf  # of the discrete parts
            self.options: dict[str, Any] = options | {"until": until, "seed": self.settings.seed}
            if stop is not None:
                self.options["stop"], self.system = stop, System(self._stopping(stop))
                self.names = {name: pin for name, pin in signal_names(self.system).items() if name in self.names}
            self.recorded = _recorded(record, self.names)
            self.planner, self.choice = Planner(self.system, self.settings), None
            if kernel is None:
                self.choice = KernelChoice(self.system, self.settings, self.until)
                if self.choice.starts_compiled(self.planner.variables):
                    kernel = "compiled"
                else:
                    kernel = "pypdevs" if pypdevs_library.find() else "builtin"
            self._begin(one_of(kernel, KERNELS, "kernel"), groups)

    def _begin(self, kernel: str, groups: Sequence[Grouped] = ()) -> None:
        self.is_long = False
        self._set_up(kernel, plan_of(groups, self.names, self.settings))
        # Python code cannot start again once a sliding mode shows.
        self.settings.slides |= self.settings.follows and has_python_code(self.system)
        if not groups and (self.system.tears or self.settings.slides):
            self._plan_what_is_required()

    def _plan_what_is_required(self) -> bool:
        """Returns whether anything is."""
        plan = self.planner.required(self.setup.charting)
        if plan:
            self._set_up(self.kernel, plan)
        return bool(plan)

    def _stopping(self, stop: Any) -> Part:
        """The model with an automaton that halts the run as soon as the condition holds."""
        probes = Probes(self.model)
        guard, text = probes.read(stop, "stop"), stop if isinstance(stop, str) else show(probes.parsed(stop, "stop"))
        lookout = Lookout(probes.flat.free_name("lookout"), inputs=list(probes.inputs))
        lookout.location("ready").location("told")
        lookout.edge("ready", "told", guard, emit="look", urgent=True).edge("told", "ready", ~guard, urgent=True)
        look = Pin(probes.attach(lookout).leaves[-1], "look")
        watcher = Stop(probes.flat.free_name("stop"), inputs=list(probes.inputs)).location("watching").location("done")

        def halt(values: Mapping[str, float]) -> None:
            self.journal.halt(values["time"], "stopped", f"{' '.join(text.split())} holds")

        for on in (None, "look"):
            watcher.edge("watching", "done", guard, on=on, urgent=not on, call=halt)
        for edge in (*lookout.edges, *watcher.edges):
            edge.written.note("guard", text)
        return probes.attach(watcher, {"look": [look]})

    def _set_up(self, kernel: str, plan: Plan) -> None:
        self.kernel, self.journal = kernel, Journal(self.until)
        set_up = compiled.assemble if kernel == "compiled" else Wiring
        self.setup: Any = set_up(self.system, self.settings, self.journal, self.recorded, plan)
        self.paths: list[str] = self.setup.paths()
        self.counts = [0] * len(self.paths)

    def run(self, progress: bool | None = None, advise: bool = False) -> Run:
        """However the run ends, it is returned: nothing is raised for it.

        With `advise`, a run that proves long is planned anew and may change its kernel, and one that stays slow warns.
        """
        with Progress(self.model.name, self.options["until"], progress) as bar:
            while self._is_set_up_anew(self._coordinate(_Frame(self, bar.update, advise))):
                pass
        with no_collection():
            run = collect(self.model, self.setup, self.journal, self.names)
        run.kernel, run.method, run.seed, run.options = (
            self.kernel,
            self.settings.method,
            self.settings.seed,
            self.options,
        )
        run.transitions = dict(zip(self.paths, self.counts, strict=True))
        for group, steps in zip(self.setup.plan, self.setup.implicit_steps(), strict=True):
            run.groups.append(Grouped(tuple(map(str, group)), steps, self.settings.slides))
        return run

    def _is_set_up_anew(self, frame: _Frame) -> bool:
        with no_collection():
            if frame.is_given_up() and frame.hands_over:
                self._hand_over(frame.plan, frame.time)
            elif frame.is_given_up():
                self._set_up(frame.kernel, frame.plan)
            elif frame.advise and self.journal.slides and self.settings.follows and not self.settings.slides:
                self.settings.slides = True
                return self._plan_what_is_required()
        return frame.is_given_up()

    def _coordinate(self, frame: _Frame) -> _Frame:
        journal = self.journal
        try:
            if self.kernel == "compiled":
                with no_collection():
                    compiled.coordinate(self.setup, frame.end, frame.look, self.counts)
            else:
                module = pypdevs_bridge if self.kernel == "pypdevs" else coordinator
                module.coordinate(self.setup.root, frame.go_on, self.counts)
                if not frame.is_given_up():
                    self.setup.finish()
        except KeyboardInterrupt:
            journal.halts.append(Halt(min(frame.time, journal.until), "interrupted", "it was stopped with Ctrl-C"))
        except SimulationError as error:
            journal.halts.append(Halt(min(frame.time, journal.until), "error", str(error)))
        return frame

    def _hand_over(self, plan: Plan, time: float) -> None:
        old, counts = self.setup, dict(zip(self.paths, self.counts, strict=True))
        self.setup = Wiring(self.system, self.settings, self.journal, self.recorded, plan, old)
        hand_over(old, self.setup, time)
        self.paths, self.journal.advice = self.setup.paths(), ""
        self.counts = [counts.get(path, 0) for path in self.paths]


class _Frame:
    """Decides before each round whether the run goes on, and passes on progress and advice.

    It gives the run up for another `plan` or `kernel`. The run then starts again, unless the model has Python code.
    """

    def __init__(self, simulation: Simulation, report: Callable[[float], None], advise: bool) -> None:
        self.simulation, self.journal, self.report = simulation, simulation.journal, report
        self.end = max(self.journal.until * (1.0 + _OVERRUN), 1e-23)
        self.time, self.rounds, self.advised, self.advise = 0.0, 0, False, advise
        self.plan: Plan = simulation.setup.plan
        self.period = 8 if self.plan else 128  # rounds between looks; one of a group can be long
        self.kernel, self.hands_over, self._has_stopped = simulation.kernel, False, False
        self.slow_watch = SlowRunWatch(simulation.setup, self.kernel, simulation.paths, simulation.counts)
        self.journal.review = self.journal.work + simulation.planner.first_review if advise else NEVER

    def is_given_up(self) -> bool:
        return self._has_stopped and not self.journal.halts

    def go_on(self, time: float) -> bool:
        if time > self.end or time == math.inf or self.journal.halts:
            return False
        if self.journal.log.transitions > self.simulation.most_transitions:
            reason = f"it is still active after {self.simulation.most_transitions:,} transitions; {_HOW_LONG}"
            self.journal.halt(self.journal.log.last_time, "error", f"{self.simulation.model.name}: {reason}")
            return False
        if self.hands_over and time > self.time:
            self._has_stopped = True
            return False
        self.time = time
        self.rounds += 1
        return (self.rounds % self.period != 0 and self.journal.work < self.journal.review) or self.look(time)

    def look(self, time: float) -> bool:
        simulation, journal, self.time = self.simulation, self.journal, time
        self.report(time)
        if journal.work >= journal.review:
            self._review()
        if self.advise and self.kernel != "compiled" and not self.hands_over:
            most = _MANY_TRANSITIONS // 8 if self.plan else _MANY_TRANSITIONS  # those of a group cost more
            simulation.is_long = simulation.is_long or sum(simulation.counts) > most
            if simulation.is_long and simulation.choice and simulation.choice.moves(time):
                self.kernel = "compiled"
        is_replanned = self.plan != simulation.setup.plan
        self._has_stopped = self.kernel != simulation.kernel or (is_replanned and not self.hands_over)
        if journal.advice and not (self.advised or is_replanned or self._has_stopped):
            self.advised = True
            warnings.warn(journal.advice, RunWarning, 6)
        if self.advise and not self._has_stopped:
            self.slow_watch.update(time)
        return not self._has_stopped

    def _review(self) -> None:
        simulation, journal = self.simulation, self.journal
        journal.review = 4 * journal.work if self.advise else NEVER
        if self.advise:
            self.plan = simulation.planner.review(self.plan, simulation.setup.charting, journal)
            self.hands_over = self.plan != simulation.setup.plan and has_python_code(simulation.system)
            simulation.is_long = True


def has_python_code(system: System) -> bool:
    parts = (leaf.part for leaf in system.leaves)
    return any(isinstance(part, Discrete) or any(edge.call for edge in getattr(part, "edges", ())) for part in parts)


def _horizon(system: System, until: float | None) -> float:
    """Infinite for a model that has discrete parts and nothing that flows."""
    until = system.model.defaults.get("until") if until is None else until
    if until is None:
        others = [leaf.part for leaf in system.leaves if not isinstance(leaf.part, Discrete)]
        if len(others) < len(system.leaves) and all(map(_only_answers, others)):
            return math.inf
        raise ModelError(f"{system.model.name}: {_HOW_LONG}")
    return 0.0 if isinstance(until, (int, float)) and until == 0 else positive(until, "until")


def _only_answers(part: Part) -> bool:
    """Whether it changes only on events."""
    if not isinstance(part, Automaton) or not all(edge.on for edge in part.edges):
        return False
    places = part.checked_locations().values()
    is_timed = any(value.has(TIME) for place in places for value in (place.invariant, *place.outputs.values()))
    return not (is_timed or any(place.quick_flow or place.constrained_rates() for place in places))


def _recorded(record: str | Iterable[str] | None, names: Mapping[str, Pin]) -> list[Pin]:
    if not isinstance(record, Iterable | None):
        raise ModelError(f"record must be a list of variable names, or [] for the switches alone, not {record!r}")
    wanted = list(names) if record is None else [record] if isinstance(record, str) else list(record)
    for name in wanted:
        if not isinstance(name, str) or name not in names:
            raise ModelError(f"record: unknown variable {name!r}{suggestion(name, names)}")
    return list(dict.fromkeys(names[name] for name in wanted))


def plan_of(groups: Sequence[Grouped], names: Mapping[str, Pin], settings: Settings) -> Plan:
    """That of an earlier run. The settings are made to suit it."""
    settings.slides = any(group.may_slide for group in groups)
    return tuple(tuple(names[name] for name in group.variables) for group in groups)
