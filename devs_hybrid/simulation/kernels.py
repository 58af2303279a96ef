"""When a run that names no kernel moves to the compiled one. The trace stays the same, so the clock may decide."""

from __future__ import annotations

import importlib.util
import math
import sys
import time

from ..atomic.block import FEWEST_TERMS, FEWEST_VARIABLES
from ..coupled.settings import Settings
from ..expressions.patterns import Instance
from ..expressions.symbolic import names_in
from ..model.automaton import Automaton
from ..model.system import System
from . import compiled

LOADING, COMPILING = 0.6, 45.0  # roughly, in seconds
PATIENCE = 3.0  # seconds in Python before a run compiles the kernel, or says that it is slow
LARGE = 200  # a model with so many variables takes a while even to start


class Pace:
    """The processor time that a run has taken, and what it will take at its pace of late."""

    def __init__(self, until: float) -> None:
        self.until, self.remaining = until, 0.0
        self._started = self._since = time.process_time()
        self._reached = 0.0

    def spent(self) -> float:
        return time.process_time() - self._started

    def update(self, reached: float, interval: float) -> bool:
        """Estimate anew if `interval` seconds have passed, and return whether they have."""
        now = time.process_time()
        if now - self._since < interval:
            return False
        gained = reached - self._reached
        self.remaining = (self.until - reached) * (now - self._since) / gained if gained > 0.0 else math.inf
        self._since, self._reached = now, reached
        return True


class KernelChoice:
    is_cached = True  # for all that this process knows
    has_named_the_extra = False

    def __init__(self, system: System, settings: Settings, until: float) -> None:
        self.system, self.settings, self.pace = system, settings, Pace(until)
        self._is_possible: bool | None = None

    def starts_compiled(self, variables: int) -> bool:
        is_large = variables >= (LARGE if compiled.is_loaded() else 5 * LARGE)
        return is_large and self._can_move() and self._load()

    def moves(self, reached: float) -> bool:
        """Whether a run that has proved long should start again. Each wait is paid for by what it has spent already."""
        pace = self.pace
        pace.update(reached, LOADING / 4.0)
        if not (compiled.is_loaded() or (pace.spent() > LOADING / 2.0 and pace.remaining > LOADING)):
            return False
        if not self._can_move() or self._load():
            return self._can_move()
        if pace.spent() < PATIENCE or pace.remaining < PATIENCE:
            return False
        if not importlib.util.find_spec("numba"):
            if not KernelChoice.has_named_the_extra:
                KernelChoice.has_named_the_extra = True
                _say("this run would be many times faster with the extra 'fast': pip install numba")
        elif pace.remaining > COMPILING:
            _say("compiling the fast kernel, which takes about a minute. It is kept for all later runs and models.")
            self._is_possible = compiled.load(may_compile=True)
            return self._is_possible
        return False

    def _load(self) -> bool:
        if KernelChoice.is_cached:
            KernelChoice.is_cached = compiled.load(may_compile=False)
        return compiled.is_loaded()

    def _can_move(self) -> bool:
        """Only if the trace is sure to be the same, which for a dense automaton or a part wired to itself it is not."""
        if self._is_possible is None:
            leaves = self.system.leaves
            self._is_possible = not compiled.refusal(leaves, self.settings) and not any(
                any(pin.leaf is leaf for pins in leaf.drivers.values() for pin in pins)
                or (isinstance(leaf.part, Automaton) and _may_be_a_block(leaf.part))
                for leaf in leaves
            )
        return self._is_possible


def _may_be_a_block(automaton: Automaton) -> bool:
    if len(automaton.state) < FEWEST_VARIABLES:
        return False
    flows = [flow for location in automaton.locations.values() for flow in location.quick_flow.values()]
    read = (set(flow.names) if isinstance(flow, Instance) else names_in(flow) for flow in flows)
    terms = sum(len(names - automaton.params.keys()) for names in read)
    return terms >= FEWEST_TERMS * len(automaton.state) * len(automaton.locations)


def _say(text: str) -> None:
    print(f"devs-hybrid: {text}", file=sys.stderr, flush=True)
