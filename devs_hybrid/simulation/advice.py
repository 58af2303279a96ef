"""Warnings about a run: slips in its model that would pass silently, and a pace that is a crawl."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Iterator

from ..blocks.primitives import Table
from ..coupled.plan import SMALL
from ..coupled.setup import Setup
from ..errors import RunWarning, suggestion
from ..model.system import Leaf, System
from . import compiled
from .kernels import PATIENCE, Pace

DEFAULTS = ("until", "unsafe", "step", "bounds", "quantum")
WORTH_A_WORD = 10.0  # seconds that must remain for a slow run to speak up


def slips(system: System, until: float) -> Iterator[str]:
    model = system.model
    for key in model.defaults:
        if key not in DEFAULTS:
            yield f"{model.name}: the default {key!r} is never used{suggestion(key, DEFAULTS)}"
    for leaf in system.leaves:
        if isinstance(leaf.part, Table) and 0 < until < (start := leaf.part.times[0]):
            advice = "subtract the first time, as in Table(name, table.times - table.times[0], table.values)"
            yield f"{leaf.name} starts at t = {start:.10g}, after the run has ended; {advice}"
    exposed = {pin for pins in system.inputs.values() for pin in pins}
    awaited = [
        (leaf, event)
        for leaf in system.leaves
        for event in dict.fromkeys(edge.on for edge in getattr(leaf.part, "edges", ()))
        if event and event not in leaf.drivers and (leaf, event) not in exposed
    ]
    if awaited:
        yield from _forgotten_wire(system, awaited)


def _forgotten_wire(system: System, awaited: list[tuple[Leaf, str]]) -> Iterator[str]:
    senders: dict[tuple[tuple[str, ...], str], list[Leaf]] = {}
    for leaf in system.leaves:
        for port, kind in leaf.part.output_ports().items():
            if kind == "event":
                senders.setdefault((leaf.path[:-1], port), []).append(leaf)
    for leaf, event in awaited:
        for sender in senders.get((leaf.path[:-1], event), ()):
            if sender is not leaf:
                yield (
                    f"{leaf.name} waits for the event {event!r}, which {sender.name} emits, but no wire joins them; "
                    f"add {sender.part.name}[{event!r}] >> {leaf.part.name}[{event!r}] to the network"
                )
                return


class SlowRunWatch:
    """Warns once, when a run has computed for a while and is far from its end. `counts` grows as it runs."""

    def __init__(self, setup: Setup, kernel: str, paths: list[str], counts: list[int]) -> None:
        self.setup, self.kernel, self.paths, self.counts = setup, kernel, paths, counts
        self.pace: Pace | None = None
        self.has_warned = False

    def update(self, reached: float) -> None:
        until = self.setup.journal.until
        pace = self.pace = self.pace or Pace(until)  # from here on, so that compiling does not count
        if not self.has_warned and pace.update(reached, PATIENCE) and pace.remaining > WORTH_A_WORD:
            self.has_warned = True
            cause, remedies = self._diagnosis()
            warnings.warn(
                f"the run is slow: after {pace.spent():.0f} s it is at t = {reached:.4g} of {until:.4g}, and at "
                f"this pace the rest takes {_duration(pace.remaining)}. {cause}. What helps: {'; '.join(remedies)}",
                RunWarning,
                2,
            )

    def _diagnosis(self) -> tuple[str, list[str]]:
        settings, leaves, counts, remedies = self.setup.settings, self.setup.system.leaves, self.counts, []
        work = {path: count for path, count in zip(self.paths, counts, strict=True) if "supervisor" not in path}
        busiest = max(work, key=work.__getitem__, default=self.paths[0])
        journal = self.setup.journal
        cause = f"It has {len(counts):,} atomic models, and the busiest is {busiest}"
        if journal.advice and (settings.is_named or settings.quantum or settings.quanta):
            cause = "It is stiff"
            remedies.append("giving neither method nor quantum")
        elif len(journal.movers) * 2 * settings.order > sum(work.values()):  # a switch takes a round for each order
            cause = "It switches very often"
            remedies.append("a wider hysteresis or a longer period")
        elif settings.is_named and settings.order < 6 and not settings.implicit or settings.quantum:
            remedies.append("giving neither method nor quantum, since a high order takes far longer steps")
        elif settings.tolerance < 1e-6:
            remedies.append(f"a looser tolerance, such as tol={max(1e3 * settings.tolerance, 1e-8):.0e}")
        if not settings.is_named and any(len(group) > SMALL for group in self.setup.plan):
            remedies.append("method='liqss2', if only a few variables move at a time")
        if self.kernel != "compiled" and not compiled.refusal(leaves, settings):
            extra = "" if importlib.util.find_spec("numba") else ", which needs the extra 'fast'"
            remedies.append(f"kernel='compiled'{extra}")
        return cause, [*remedies, "an earlier until"]


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0):
        if seconds > 2.0 * length:
            return f"about {seconds / length:.2g} {unit}" if seconds < 1e7 else "months at least"
    return f"about {seconds:.0f} s"
