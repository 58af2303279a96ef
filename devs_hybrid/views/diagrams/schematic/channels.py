"""The fourth step of the layout: a track in each gap for every net that changes its height there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import networkx

from .columns import Cell, Joint, Spot
from .shapes import Point, Segment

TRACK = 12  # between upright wires
_BEFORE, _AFTER = 14, 20  # room on either side of the tracks; an arrowhead needs the second
_CLEARANCE = 7  # between level wires of different nets


@dataclass(eq=False)
class Trunk:
    """An upright piece of wire, with branches to the left and to the right. Tracks are numbered from the left."""

    net: int
    left: list[Spot]
    right: list[Spot]
    track: int = 0

    def __post_init__(self) -> None:
        self.lefts, self.rights = [spot.y for spot in self.left], [spot.y for spot in self.right]
        self.top, self.bottom = min(self.lefts + self.rights), max(self.lefts + self.rights)

    def crossings(self, other: Trunk) -> int:
        """If this one is to the left of the other."""
        ours = sum(other.top <= y <= other.bottom for y in self.rights)
        return ours + sum(self.top <= y <= self.bottom for y in other.lefts)


class Channel:
    """The wires in one gap. The layout then sets its `left` side, the `shift` of its row and any `detours`."""

    def __init__(self, joints: Sequence[Joint]) -> None:
        self.trunks, self._doglegs = _trunks(joints)
        self.width = _BEFORE + TRACK * max(trunk.track for trunk in self.trunks) + _AFTER if joints else 0
        self.left = self.shift = 0.0
        self.detours: dict[float, list[Point]] = {}  # to the next row, by the height at which a wire leaves

    @property
    def end(self) -> float:
        """The place for a further track."""
        return self.left + self.width - _AFTER + TRACK

    def segments(self) -> Iterator[tuple[int, Segment]]:
        """Each with the number of its net."""
        for trunk in self.trunks:
            x = self.left + _BEFORE + TRACK * trunk.track
            paths = [[(x, y + self.shift) for y in sorted({*trunk.lefts, *trunk.rights})]]
            paths += [[spot.point, (x, y + self.shift)] for spot, y in zip(trunk.left, trunk.lefts, strict=True)]
            for spot, y in zip(trunk.right, trunk.rights, strict=True):
                if spot.cell in self._doglegs:
                    spot.cell.x, spot.cell.y = x, y + self.shift  # for the second half, which comes later
                else:
                    paths.append([(x, y + self.shift), *self.detours.get(y, ()), spot.point])
            yield from ((trunk.net, segment) for path in paths for segment in pairwise(path))


def _trunks(joints: Sequence[Joint]) -> tuple[list[Trunk], list[Cell]]:
    """The trunks of a gap, and the cells of any doglegs. A dogleg is a level piece between two halves of a trunk."""
    trunks = [Trunk(*joint) for joint in joints]
    upright = [trunk for trunk in trunks if trunk.top < trunk.bottom]
    doglegs: list[Cell] = []
    # A wire that comes in at some height must turn off before another turns in to leave at that height.
    must_precede = networkx.DiGraph()
    must_precede.add_nodes_from(upright)
    must_precede.add_edges_from((a, b) for a in upright for b in upright if a is not b and _are_level(a, b))
    while not networkx.is_directed_acyclic_graph(must_precede):
        trunk = networkx.find_cycle(must_precede)[0][0]
        doglegs.append(Cell(y=_free_height(trunk, trunks)))
        halves = Trunk(trunk.net, trunk.left, [Spot(doglegs[-1])]), Trunk(trunk.net, [Spot(doglegs[-1])], trunk.right)
        must_precede.add_edges_from([halves, *((halves[0], after) for after in must_precede.succ[trunk])])
        must_precede.add_edges_from([(before, halves[1]) for before in must_precede.pred[trunk]])
        must_precede.remove_node(trunk)
        trunks = [*(other for other in trunks if other is not trunk), *halves]
    _assign_tracks(must_precede)
    return trunks, doglegs


def _are_level(one: Trunk, other: Trunk) -> bool:
    return any(abs(a - b) < _CLEARANCE for a in one.lefts for b in other.rights)


def _free_height(trunk: Trunk, trunks: Sequence[Trunk]) -> float:
    taken = [y for other in trunks for y in (*other.lefts, *other.rights)]
    middle = (trunk.top + trunk.bottom) // 2
    heights = (middle + sign * step for step in count() for sign in (1, -1))
    return next(y for y in heights if all(abs(y - other) >= _CLEARANCE for other in taken))


def _assign_tracks(must_precede: networkx.DiGraph) -> None:
    """From the left, take the trunk that loses least by coming before all the rest."""
    trunks: list[Trunk] = list(must_precede)
    losses = {
        a: {
            b: a.crossings(b) - b.crossings(a)
            for b in trunks
            if b is not a and a.top < b.bottom + 2 * _CLEARANCE and b.top < a.bottom + 2 * _CLEARANCE
        }
        for a in trunks
    }
    waiting = {trunk: sum(losses[trunk].values()) for trunk in trunks}
    while waiting:
        ready = (trunk for trunk in waiting if not any(before in waiting for before in must_precede.pred[trunk]))
        chosen = min(ready, key=waiting.__getitem__)
        del waiting[chosen]
        for other in losses[chosen].keys() & waiting.keys():
            waiting[other] -= losses[other][chosen]
            other.track = max(other.track, chosen.track + 1)
