"""The compiled coordinator. It runs the same rounds as `devs.coordinator`."""

from __future__ import annotations

import math

from ...numerics.clock import tick
from ...numerics.segment import SMOOTH
from .journal import CompiledJournal
from .models import NOT_IN_HEAP, CompiledModel, CompiledSupervisor


class Coordinator:
    """The models that have a next time are in a binary heap. The `times` after the last in use are infinite."""

    now: float = 0.0
    end: float = 0.0
    round: int = 0
    journal: CompiledJournal
    models: list[CompiledModel]
    supervisors: list[CompiledSupervisor]
    heap: list[CompiledModel]
    times: list[float]
    heap_size: int = 0
    touched: list[CompiledModel]  # the models of this round
    touched_count: int = 0
    senders: list[CompiledModel]  # those that have an output for the next
    sender_count: int = 0

    def advance(self, budget: int) -> bool:
        """Run rounds until `budget` transitions are made, or Python is needed. Returns whether the run is over."""
        if self.round == 0:
            self._start()
        while budget > 0 and not self.journal.needs_python:
            if self.journal.halted:
                return True
            if not (self.sender_count or self.times[0] <= self.end):
                for model in self.models:
                    model.finish()
                return True
            if self.journal.work >= self.journal.review:
                break
            self.round, self.touched_count = self.round + 1, 0
            if self.sender_count:
                for position in range(self.sender_count):
                    sender = self.senders[position]
                    self._touch(sender)
                    sender.has_output = False
                    sender.deliver(self)
                self.sender_count = 0
            else:
                self._gather_due()
            for position in range(self.touched_count):
                self._transition(self.touched[position])
            budget -= self.touched_count
        return False

    def tell(self, model: CompiledModel, time: float, kink: int) -> None:
        self._touch(model)
        model.heard, model.heard_time = model.heard + 1, max(model.heard_time, time)
        model.heard_kink = min(model.heard_kink, kink)

    def _start(self) -> None:
        for model in self.models:
            model.initialise()
            if model.has_output:
                self.senders[self.sender_count] = model
                self.sender_count += 1

    def _touch(self, model: CompiledModel) -> None:
        """Make a model part of this round."""
        if model.round != self.round:
            model.round, model.is_due, model.heard, model.entry = self.round, False, 0, None
            model.heard_time, model.heard_kink = 0.0, SMOOTH
            self.touched[self.touched_count] = model
            self.touched_count += 1

    def _gather_due(self) -> None:
        """Move on to the next time, and touch every model that is due then. They form the top of the heap."""
        self.now, position = self.times[0], 0
        self._touch(self.heap[0])
        while position < self.touched_count:
            model = self.touched[position]
            model.is_due, position = True, position + 1
            for child in range(2 * model.heap_place + 1, min(2 * model.heap_place + 3, self.heap_size)):
                if self.times[child] == self.now:
                    self._touch(self.heap[child])

    def _transition(self, model: CompiledModel) -> None:
        model.now = self.now
        try:
            if model.is_due and model.has_fault:
                model.halt_at(model.time, model.fault_code)
            elif model.is_due:
                model.time = model.due
                model.internal_transition()
            elif model.heard:
                model.external_transition(model)  # type: ignore[arg-type]
        except Exception:  # numba cannot catch by class, and a `Breakdown` is all that compiled code raises
            model.break_down(model.signals.fault)
        model.transitions += 1
        if model.has_output:
            self.senders[self.sender_count] = model
            self.sender_count += 1
        else:
            self._reschedule(model, self.now + max(model.due - self.now, tick(self.now)))

    def _reschedule(self, model: CompiledModel, time: float) -> None:
        heap, times, place, size = self.heap, self.times, model.heap_place, self.heap_size
        if time < math.inf:
            if place == NOT_IN_HEAP:
                place, size = size, size + 1
            elif time == times[place]:
                return
        elif place == NOT_IN_HEAP:
            return
        else:  # the last one fills the gap
            model.heap_place, size = NOT_IN_HEAP, size - 1
            model, time, times[size] = heap[size], times[size], math.inf
        self.heap_size = size
        if place == size:
            return
        while place > 0 and time < times[(place - 1) >> 1]:
            place = _move(heap, times, (place - 1) >> 1, place)
        while 2 * place + 1 < size:
            child = 2 * place + 1 + int(times[2 * place + 2] < times[2 * place + 1])
            if times[child] >= time:
                break
            place = _move(heap, times, child, place)
        heap[place], times[place], model.heap_place = model, time, place


def _move(heap: list[CompiledModel], times: list[float], source: int, target: int) -> int:
    model = heap[source]
    heap[target], times[target], model.heap_place = model, times[source], target
    return source
