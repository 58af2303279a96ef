"""One compiled run: give the kernel its storage, let it advance in slices, and read the results back."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...atomic.integrator import QuantizedIntegrator
from ...atomic.journal import MOST_WARNINGS, Switch
from ...atomic.policies import Randomly
from ...numerics.buffers import MOST_COEFFICIENTS
from . import entry
from .assembly import Assembly
from .memory import Records
from .models import CONTRADICTED, FLOODED, RUNAWAY, CompiledRandomly, CompiledSupervisor
from .recording import Recording

_SLICE = 100_000  # transitions between two chances to show progress and to notice Ctrl-C
_COUNT_EVERY = 16  # slices between two counts of transitions, which the advice on a slow run reads
_RANDOM_BATCHES = 16  # how many of a supervisor's largest needs are drawn at once


class Session:
    def __init__(self, assembly: Assembly, end: float) -> None:
        self.assembly, self.journal, self.log, self.memory = assembly, assembly.journal, assembly.log, assembly.memory
        self.coordinator, count = assembly.coordinator, len(assembly.models.places)
        self.coordinator["end"] = end
        self.coordinator.point("supervisors", self.memory.address(assembly.supervisors.places))
        self.coordinator.point("models", self.memory.address(assembly.models.places))
        self.coordinator.point("times", np.full(count + 1, math.inf))
        for name in ("heap", "touched", "senders"):
            self.coordinator.point(name, np.zeros(count, np.int64))
        self._make_storage()
        self.switches = np.zeros((0, 4))
        self.recording = Recording(assembly)
        self.policies = None
        if isinstance(assembly.templates.of[0].flat.supervisor.policy, Randomly):
            self.policies = assembly.supervisors.follow("policy", CompiledRandomly)
            self.policies["drawn"] = sizes = _RANDOM_BATCHES * self.policies["need"]
            self.numbers = np.split(self.policies.allocate("numbers", sizes), sizes.cumsum()[:-1])

    def _make_storage(self) -> None:
        flats, storage = [template.flat for template in self.assembly.templates.distinct], self.assembly.storage
        tapes = [
            *(f for flat in flats for f in flat.formulas),
            *(each.linking for each in self.assembly.groups.distinct),
        ]
        longest = max([len(getattr(tape, "operations", ())) for tape in tapes], default=0) + 1
        lines = max([len(condition.program) for flat in flats for condition in flat.conditions], default=1)
        for name, size in ("series", MOST_COEFFICIENTS), ("rows", longest * MOST_COEFFICIENTS), ("noises", longest):
            storage.point(name, np.zeros(size))
        storage.point("bounds", np.zeros(3 * longest))
        storage.point("marks", np.zeros(3 * longest, np.int64))
        storage.point("signs", np.zeros(4 * lines, np.int64))
        storage.point("zeros", np.zeros((MOST_COEFFICIENTS * lines, 4)))

    def run(self, go_on: Callable[[float], bool], counts: list[int]) -> None:
        coordinator, is_wanted = self.coordinator.memory.address(self.coordinator.places), True
        try:
            for slices in itertools.count():
                self._provide()
                is_over = entry.advance(coordinator, _SLICE)
                if slices % _COUNT_EVERY == 0:
                    counts[:] = self.assembly.models["transitions"].tolist()
                self._report()
                if is_over or not (is_wanted := go_on(float(self.coordinator["now"]))):
                    break
        finally:
            if is_wanted:
                self._read_back(counts)

    def _provide(self) -> None:
        """Make room for results, and top up the random numbers."""
        log, automata = self.log, len(self.assembly.leaves)
        log["needs_python"], log["review"] = False, self.journal.review
        self.recording.make_room()
        if log["switch_count"] >= log["switch_room"]:
            more = np.empty((len(self.switches) + automata + 4096, 4))
            self.switches = log.point(
                "switch_log", np.concatenate([self.switches, more]) if len(self.switches) else more
            )
            log["switch_room"] = len(self.switches) - automata
        if self.policies:
            drawn = self.policies["drawn"]
            for index in np.flatnonzero(drawn > (_RANDOM_BATCHES - 1) * self.policies["need"]).tolist():
                policy: Any = self.assembly.templates.of[index].flat.supervisor.policy
                numbers, used = self.numbers[index], drawn[index]
                numbers[:], drawn[index] = [*numbers[used:], *(policy.draw() for _ in range(used))], 0
            self.policies["drawn"] = drawn

    def _report(self) -> None:
        """Bring up to date what is read of the journal during a run."""
        log, journal = self.log, self.journal
        if log["stiff"] and not journal.advice:
            self._original(self.memory.place(log["stiff"]))[0].report_stiffness()
        journal.work, journal.review = int(log["work"]), int(log["review"])
        journal.movers = self.switches[: log["switch_count"], 2]

    def _read_back(self, counts: list[int]) -> None:
        models = self.assembly.models
        counts[:], self.journal.steps = models["transitions"].tolist(), int(self.log["steps"])
        if self.log["switch_count"]:
            self._read_switches()
        for place in models.places[~np.isnan(models["halt_time"])].tolist() if self.log["halted"] else ():
            self._halt(place)
        for place in models.places[models["has_warning"] != 0][:MOST_WARNINGS].tolist():
            self.journal.warnings.append(self._original(place)[0].warning())
        self.recording.read_back()

    def _read_switches(self) -> None:
        assembly, journal = self.assembly, self.journal
        times, journal.turns, movers, edges = self.switches[: self.log["switch_count"]].T
        journal.movers, edges = movers.astype(int), edges.astype(int)
        journal.edges, firsts = edges.tolist(), []
        labels: list[tuple[str, str, str]] = []
        for leaf, template in zip(assembly.leaves, assembly.templates.of, strict=True):
            firsts.append(len(labels))
            labels += [(leaf.name, jump.source.name, jump.target.name) for jump in template.flat.jumps]
        columns = np.array(labels, object)[np.array(firsts)[journal.movers] + edges].T.tolist()
        journal.switches.extend(map(partial(tuple.__new__, Switch), zip(times.tolist(), *columns, strict=True)))

    def _original(self, place: int) -> tuple[Any, dict[int, Any]]:
        """The Python model that a record stands for, with the record's numbers; and all those of its automaton."""
        if place in (groups := self.assembly.groups).records.places:
            group = groups.original(groups.records.places.tolist().index(place))
            record = Records(self.memory, type(group), place)
            record.copy_to(group)
            record.follow("flows").copy_to(group.flows)
            return group, {record.follow("flows").places: group.flows}
        originals = self.assembly.originals(place)
        model = originals[place]
        record = Records(self.memory, type(model), place)
        record.copy_to(model)
        for watch in ("step_watch", "resolution_watch") if isinstance(model, QuantizedIntegrator) else ():
            record.follow(watch).copy_to(getattr(model, watch))
        return model, originals

    def _halt(self, place: int) -> None:
        """Let the Python model put a halt into words."""
        model, originals = self._original(place)
        why, time, formula = model.fault_code, model.halt_time, originals.get(self.memory.place(model.fault_formula))
        if why == FLOODED:
            self.journal.halt(
                time, "zeno", f"{model.chart.name}: events arrive faster than it answers them at one instant"
            )
        elif why == CONTRADICTED:
            model.contradict()
        elif formula and why >= RUNAWAY:
            model.flow = formula
            model.halt(model.runaway(why - RUNAWAY, model.fault_value))
        elif formula and why < 0:
            model.halt(formula.fault(why))
        else:
            location = Records(self.memory, CompiledSupervisor, place).follow("stay")["location"]
            model.stay.mode = list(model.chart.modes.values())[location - 1]
            model.stop(time, why)
