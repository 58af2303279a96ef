"""A compiled run: give the kernel its storage, let it advance in slices, and read the results back."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...atomic.integrator import QuantizedIntegrator
from ...atomic.journal import MOST_WARNINGS, Switch
from ...numerics.buffers import MOST_COEFFICIENTS
from . import entry
from .assembly import Assembly
from .memory import Records
from .models import CONTRADICTED, FLOODED, RUNAWAY, CompiledSupervisor
from .recording import Recording
from .supplies import RandomSupply, SegmentSupply

_SLICE = 100_000  # transitions between two chances to show progress and to notice Ctrl-C
_COUNT_EVERY = 16  # slices between two counts of transitions, which the advice on a slow run reads


class Session:
    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.journal, self.log, self.memory = assembly, assembly.journal, assembly.log, assembly.memory
        self.coordinator, count = assembly.coordinator, len(assembly.models.places)
        self.coordinator.point("supervisors", self.memory.address(assembly.supervisors.places))
        self.coordinator.point("models", self.memory.address(assembly.models.places))
        self._times = self.coordinator.point("times", np.full(count + 1, math.inf))
        for name in ("heap", "touched", "senders"):
            self.coordinator.point(name, np.zeros(count, np.int64))
        self._make_storage()
        self.switches = np.zeros((0, 4))
        self._make_room_for_switches()
        self._first_switches, self.recording = self.switches, Recording(assembly)
        self.supplies: list[RandomSupply | SegmentSupply] = []
        if assembly.settings.policy == "random" and assembly.templates.starts:
            self.supplies.append(RandomSupply(assembly))
        if any(template.flat.queues for template in assembly.templates.distinct):
            self.supplies.append(SegmentSupply(assembly))
        self._outcomes = assembly.models.where("transitions", "has_warning").T.copy()

    def save(self) -> None:
        """Remember the records as they are before the first run."""
        self._saved = [(memory.words, memory.words.copy()) for memory in (self.memory, self.log.memory)]

    def rewind(self) -> bool:
        """Go back to those, with the numbers that the leaves' parts have now. Returns whether they fit."""
        for words, saved in self._saved:
            words[:] = saved
        self._times.fill(math.inf)
        self.switches = self._first_switches
        self.journal.clear()
        return self.assembly.renew()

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

    def run(self, end: float, go_on: Callable[[float], bool], counts: list[int]) -> None:
        coordinator, is_wanted = self.coordinator.memory.address(self.coordinator.places), True
        self.coordinator["end"] = end
        self.recording.begin()
        for supply in self.supplies:
            supply.begin()
        try:
            for slices in itertools.count():
                self._provide()
                is_over = entry.advance(coordinator, _SLICE)
                if slices % _COUNT_EVERY == 0 and not is_over:
                    counts[:] = self.assembly.models["transitions"].tolist()
                self._report()
                if is_over or not (is_wanted := go_on(float(self.coordinator["now"]))):
                    break
        finally:
            if is_wanted:
                self._read_back(counts)

    def _provide(self) -> None:
        """Make room for results, and top up the supplies."""
        log = self.log
        log["needs_python"], log["review"] = False, self.journal.review
        self.recording.make_room()
        if log["switch_count"] >= log["switch_room"]:
            self._make_room_for_switches()
        for supply in self.supplies:
            supply.top_up()

    def _make_room_for_switches(self) -> None:
        automata = len(self.assembly.templates.starts)
        more = np.empty((len(self.switches) + automata + 4096, 4))
        self.switches = np.concatenate([self.switches, more]) if len(self.switches) else more
        self.log["switch_room"] = len(self.log.point("switch_log", self.switches)) - automata

    def _report(self) -> None:
        """Bring up to date what is read of the journal during a run."""
        log, journal = self.log, self.journal
        if log["stiff"] and not journal.advice:
            self._original(self.memory.place(log["stiff"]))[0].report_stiffness()
        journal.work, journal.review = int(log["work"]), int(log["review"])
        journal.movers = self.switches[: log["switch_count"], 2]

    def _read_back(self, counts: list[int]) -> None:
        models = self.assembly.models
        counts[:], warns = self.memory.words[self._outcomes].tolist()
        self.journal.steps = int(self.log["steps"])
        if self.log["switch_count"]:
            self._read_switches()
        for place in models.places[~np.isnan(models["halt_time"])].tolist() if self.log["halted"] else ():
            self._halt(place)
        for place in models.places[np.flatnonzero(warns)[:MOST_WARNINGS]].tolist() if any(warns) else ():
            self.journal.warnings.append(self._original(place)[0].warning())
        self.recording.read_back()

    @cached_property
    def _labels(self) -> tuple[Any, Any]:
        """The automaton, the source and the target of every edge, and for each leaf where its edges begin."""
        firsts, labels = [], list[tuple[str, str, str]]()
        for leaf, template in zip(self.assembly.leaves, self.assembly.templates.of, strict=True):
            firsts.append(len(labels))
            labels += [(leaf.name, jump.source.name, jump.target.name) for jump in template.flat.jumps]
        return np.array(labels, object).T, np.array(firsts)

    def _read_switches(self) -> None:
        journal, (labels, firsts) = self.journal, self._labels
        log = self.switches[: self.log["switch_count"]].T
        journal.turns, journal.movers, edges = log[1], log[2].astype(int), log[3].astype(int)
        journal.edges, columns = edges.tolist(), labels.take(firsts[journal.movers] + edges, 1).tolist()
        rows = zip(log[0].tolist(), *columns, strict=True)
        journal.switches.extend(map(tuple.__new__, itertools.repeat(Switch), rows))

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
