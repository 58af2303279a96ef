"""Repeating a run to watch its transitions.

Runs are deterministic, so nothing is logged while simulating. The repeat wraps the DEVS functions of each atomic model.
A user's own model runs inside a `Host`; its transitions are shown, and those of the host are not.
"""

from __future__ import annotations

import math
import numbers
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...atomic.host import Host
from ...atomic.journal import Halt
from ...devs.models import Atomic, Bag
from ...errors import RunWarning
from ...simulation.driver import Simulation
from ...simulation.run import Run
from .agreement import STOPPED, TOLERANCE, parting_time
from .describe import State, duration, instant, state_of
from .message_log import Message, MessageLog

KINDS = ("internal", "external", "confluent")


@dataclass
class Transition:
    """`number` counts all transitions of the run from 1, and `round` the rounds of the coordinator."""

    number: int
    round: int
    time: float
    model: Atomic
    kind: str
    elapsed: str
    sent: list[Message]
    received: list[Message]
    before: State
    after: State
    advance: str = ""


class Observer:
    """Repeats up to `most` transitions of a run, and keeps in `transitions` those that are `wanted`.

    `wanted` gets the coordinator's count of transitions and the time. `taken_by` gives the number of the transition
    that took an automaton's nth switch. `is_cut_short` says that the run has more transitions, and `warning` that the
    repeat went another way; what it did from there on is dropped.
    """

    def __init__(self, run: Run, most: int, wanted: Callable[[int, float], bool] = lambda *_: True) -> None:
        groups = [] if run.discrete else run.groups
        simulation = Simulation(run.model, record=list(run.signals), kernel="builtin", groups=groups, **run.options)
        self.root = simulation.setup.root
        self.paths = {
            atomic: (path.rpartition(".")[0] or self.root.name) if isinstance(atomic, Host) else path
            for path, atomic in self.root.atomics()
        }
        self.transitions: list[Transition] = []
        self.taken_by: dict[tuple[str, int], int] = {}
        self.is_cut_short, self.warning = False, ""
        self._run, self._journal, self._most, self._wanted = run, simulation.journal, most, wanted
        self._log = MessageLog(self.root)
        self._number = self._coordinated = 0
        self._busy: set[Atomic] = set()
        self._has_stopped = False
        self._switched: Counter[str] = Counter()
        for atomic in self.paths:
            self._wrap(atomic, atomic)
            if isinstance(atomic, Host):
                self._wrap(atomic.guest, atomic)
        self._repeat(simulation)

    def _repeat(self, simulation: Simulation) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RunWarning)
            repeat = simulation.run()
        self._has_stopped = True  # a user's function may hand the same wrapped model to a later run
        if repeat.status == "interrupted":
            raise KeyboardInterrupt
        if (parting := parting_time(self._run, repeat)) < math.inf:
            self.transitions = [step for step in self.transitions if step.time < parting]
            last = self.transitions[-1].number if self.transitions else 0
            self.taken_by = {switch: number for switch, number in self.taken_by.items() if number <= last}
            self.is_cut_short = False
            self.warning = (
                f"A repeat of the run matched it only up to t = {parting:.9g}, so later transitions are not shown. "
                "The model was changed since, or its Python code keeps a state or draws unseeded random numbers."
            )

    def _wrap(self, observed: Atomic, model: Atomic) -> None:
        """Watch `observed`, which is the coordinator's `model` or the user's model inside it."""
        output, time_advance = observed.output, observed.time_advance

        def watched_output() -> Bag:
            bag = output()
            if observed not in self._busy:
                self._log.note_output(observed, bag, is_coordinated=observed is model)
            return bag

        def watched_time_advance() -> float:
            advance = time_advance()
            step = self.transitions[-1] if self.transitions else None
            if step and not step.advance and step.model is model and isinstance(advance, numbers.Real):
                step.advance = duration(float(advance), observed.now)
            return advance

        wrappers = {kind: self._watched(observed, model, kind) for kind in KINDS}
        vars(observed).update(wrappers, output=watched_output, time_advance=watched_time_advance)

    def _watched(self, observed: Atomic, model: Atomic, kind: str) -> Callable[..., None]:
        transition, is_shown = getattr(observed, kind), not isinstance(observed, Host)

        def watched(*arguments: Any, **named: Any) -> None:
            if observed in self._busy or self._has_stopped:  # a confluent transition may call the other two
                return transition(*arguments, **named)
            if observed is model:
                self._coordinated += 1
                self._log.note_input(model, arguments[-1] if arguments else {})
            self._number += is_shown
            is_kept = self._goes_on(observed.now) and is_shown and self._wanted(self._coordinated, observed.now)
            step = self._begin(observed, model, kind, arguments) if is_kept else None
            if is_shown:
                self._log.forget(model)
            self._busy.add(observed)
            transition(*arguments)
            self._busy.remove(observed)
            if step:
                step.after = state_of(observed, observed.now)
                self.transitions.append(step)
            for switch in self._journal.switches[len(self.taken_by) :]:
                self.taken_by[switch.automaton, self._switched[switch.automaton]] = self._number
                self._switched[switch.automaton] += 1

        return watched

    def _goes_on(self, now: float) -> bool:
        """Stop at the limit, and where the run itself was cut off: by Ctrl-C, or amid the switches of a Zeno point."""
        run = self._run
        is_piling_up = run.status == "zeno" and len(self.taken_by) > len(run.switches)
        is_past = is_piling_up or instant(now) > run.end_time * (1.0 + TOLERANCE)
        if is_past or self._number > self._most:
            self._journal.halts.append(Halt(min(now, self._journal.until), STOPPED, ""))
            self._has_stopped, self.is_cut_short = True, not is_past
        return not self._has_stopped

    def _begin(self, observed: Atomic, model: Atomic, kind: str, arguments: Sequence[Any]) -> Transition:
        now, log = observed.now, self._log
        sent = [] if kind == "external" else log.sent(observed, model)
        received = log.received(model, arguments[-1] if arguments else {}, now)
        elapsed = duration(arguments[0], now) if kind == "external" else ""
        time, before = min(instant(now), self._run.end_time), state_of(observed, now)
        return Transition(self._number, log.round, time, model, kind, elapsed, sent, received, before, {})
