"""The second step of the layout: what each column holds, and what each gap between columns must connect.

This is the layered method of Sugiyama, with ports. A wire that passes a column has a place of its own in it, so it
cannot meet a block. Gap `k` lies to the left of column `k`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .layers import Net, Pin
from .symbols import Anchor, Symbol


@dataclass(eq=False)
class Cell:
    """A place in a column: a block, or with no size a passing wire. `x` and `y` are its top left corner."""

    width: int = 0
    height: int = 0
    is_block: bool = False
    x: float = 0
    y: float = 0
    below: list[Cell] = field(default_factory=list)  # the blocks under which this feedback returns
    host: Cell | None = None  # the junction into which this wire turns
    corners: dict[str, Cell] = field(default_factory=dict)  # of a junction, by side


class Spot(NamedTuple):
    """A point that moves with a cell."""

    cell: Cell
    dx: float = 0
    dy: float = 0

    @property
    def y(self) -> float:
        return self.cell.y + self.dy

    @property
    def point(self) -> tuple[float, float]:
        return self.cell.x + self.dx, self.y


class Joint(NamedTuple):
    """The spots on either side of a gap that one net must connect."""

    net: int
    left: list[Spot]
    right: list[Spot]


class Columns:
    """`drops` holds, for each net, the upright pieces that lead from a corner into a junction."""

    def __init__(self, symbols: Mapping[int, Symbol], layers: Sequence[int], nets: Mapping[int, Net]) -> None:
        used = sorted({layers[block] for block in symbols})
        self._symbols, self._column = symbols, {block: used.index(layers[block]) for block in symbols}
        self.blocks = {block: Cell(symbol.width, symbol.height, True) for block, symbol in symbols.items()}
        self.cells: list[list[Cell]] = [[] for _ in used]
        self.gaps: list[list[Joint]] = [[] for _ in range(len(used) + 1)]
        self.links: list[list[tuple[Spot, Spot]]] = [[] for _ in self.gaps]  # pairs that a straight wire could join
        self.drops: list[tuple[int, Spot, Spot]] = []
        inner_first = sorted(nets, key=lambda number: self._nesting(nets[number]))
        # A block whose output returns starts out below its neighbours, so that the return need not cross their wires.
        spans = {nets[number].source.block: self._nesting(nets[number])[0] for number in inner_first}
        for block in sorted(symbols, key=lambda block: (spans.get(block, -1) >= 0, -spans.get(block, -1))):
            self.cells[self._column[block]].append(self.blocks[block])
        for number in inner_first:
            self._add(number, nets[number])

    def _nesting(self, net: Net) -> tuple[int, int, float]:
        """Short loops lie inside long ones, and a loop from a lower port inside one from a higher.

        Overlapping loops of one length take turns, or else each would lie lower than the one before.
        """
        start = self._column[net.source.block]
        span = start - min(self._column[target.block] for target in net.targets)
        height = self._symbols[net.source.block].outputs[net.source.port].y
        return (span, start % (span + 1), -height) if span >= 0 else (-1, 0, height)

    def _anchor(self, target: Pin) -> Anchor:
        return self._symbols[target.block].inputs[target.port]

    def _new_cell(self, column: int) -> Cell:
        self.cells[column].append(Cell())
        return self.cells[column][-1]

    def _add(self, number: int, net: Net) -> None:
        start, source = self._column[net.source.block], self.blocks[net.source.block]
        columns = {target: self._column[target.block] for target in net.targets}
        # Feedback into the bottom of a junction ends in that column. Any other goes on to the gap before its target.
        stops = [c + (self._anchor(target).side == "bottom") for target, c in columns.items() if c <= start]
        first, last = min(stops, default=start + 1), max(start + 1, *columns.values())
        joints = {gap: Joint(number, [], []) for gap in range(first, last + 1)}
        joints[start + 1].left.append(Spot(source, *self._symbols[net.source.block].outputs[net.source.port][:2]))
        passing = {column: self._new_cell(column) for column in range(first, last)}
        for column, cell in passing.items():
            joints[column].right.append(Spot(cell))
            joints[column + 1].left.append(Spot(cell))
            ends = [self.blocks[target.block] for target, c in columns.items() if c == column <= start]
            cell.below = ends + [source] * (column == start)
        for target, column in columns.items():
            anchor, block = self._anchor(target), self.blocks[target.block]
            end = Spot(block, anchor.x, anchor.y)
            if anchor.side == "left":
                joints[column].right.append(end)
                continue
            corner = passing.get(column)
            is_return = column <= start and anchor.side == "bottom"
            if not corner or corner.host or corner.below != [block] * is_return:
                corner = self._new_cell(column)
                (joints[column + 1].left if is_return else joints[column].right).append(Spot(corner))
            corner.host, corner.below, block.corners[anchor.side] = block, [], corner
            self.drops.append((number, Spot(corner), end))
        for gap, joint in joints.items():
            self.gaps[gap].append(joint)
            lefts = joint.left[:1] if gap == start + 1 else joint.left
            self.links[gap] += [(left, right) for left in lefts for right in joint.right]
