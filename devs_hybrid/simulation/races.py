"""Finding the samples that depended on the order in which a network lists its parts."""

from __future__ import annotations

from collections.abc import Iterator

from ..blocks.switching import SampleHold
from ..model.automaton import Automaton, Edge
from ..model.system import Leaf, Pin, System
from ..numerics.clock import END_TOLERANCE
from .run import Run


def races(system: System, run: Run) -> Iterator[str]:
    """A warning for each periodic `SampleHold` whose input jumped right after it had sampled, or by another hold."""
    holds = [leaf for leaf in system.leaves if isinstance(leaf.part, SampleHold) and "period" in leaf.part.params]
    watched = {hold.name: movers for hold in holds if (movers := _movers(hold))}
    taken: dict[str, tuple[int, int]] = {}  # the last switch of each automaton: its place in the run, and its edge
    for place, (switch, edge) in enumerate(zip(run.switches, run.edges, strict=True) if watched else ()):
        taken[switch.automaton] = place, edge
        later = run.switches[place + 1].time if place + 1 < len(run.switches) else float("inf")
        if later <= switch.time * (1.0 + END_TOLERANCE):
            continue
        for hold in [name for name in taken if name in watched]:
            for leaf, edges in watched[hold].items():
                when, edge = taken.get(leaf.name, (-1, -1))
                if edge in edges and (when > taken[hold][0] or isinstance(leaf.part, SampleHold)) and hold in watched:
                    del watched[hold]
                    yield (
                        f"{hold} samples at t = {switch.time:.9g}, just as {leaf.name} changes its input. It took the "
                        f"{'old' if when > taken[hold][0] else 'new'} value, because of the order in which the network "
                        "lists them; DiscreteTransferFunction(name, [1], [1], period) always takes the new one"
                    )
        taken.clear()


def _movers(hold: Leaf) -> dict[Leaf, set[int]]:
    """The edges of other automata that make its input jump."""
    found: dict[Leaf, set[int]] = {}
    pins, seen = list(hold.drivers.get("in", ())), set[Pin]()
    for pin in pins:
        if pin not in seen and pin.leaf is not hold:
            seen.add(pin)
            part = pin.leaf.part
            pins += [driver for port in sorted(part.feedthrough(pin.port)) for driver in pin.leaf.drivers.get(port, ())]
            if isinstance(part, Automaton):
                edges = {index for index, edge in enumerate(part.edges) if _changes(part, edge, pin.port)}
                found.update({pin.leaf: found.get(pin.leaf, set()) | edges} if edges else {})
    return found


def _changes(automaton: Automaton, edge: Edge, port: str) -> bool:
    before, after = (automaton.locations[name].outputs.get(port) for name in (edge.source, edge.target))
    return not edge.on and (before != after or not edge.reset.keys().isdisjoint({port, *automaton.read_by(port)}))
