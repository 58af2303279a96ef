"""The last step of the layout: coordinates. A long diagram is broken into rows, and separate ones are packed."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from networkx.utils import UnionFind

from .channels import TRACK, Channel
from .columns import Columns, Joint
from .layers import Net
from .placement import place
from .shapes import Point, Segment
from .symbols import Symbol

_APART = 30  # between rows, and between unconnected diagrams
_SCREEN = 1150  # the width that a laptop shows without scaling
_ASPECT = 1.8


class Layout(NamedTuple):
    """The top left corner of each block, and the segments of each net. All lie between the origin and the size."""

    corners: dict[int, Point]
    segments: dict[int, list[Segment]]
    width: float
    height: float


def lay_out(
    symbols: Sequence[Symbol], layers: Sequence[int], nets: Sequence[Net], terminals: Collection[int]
) -> Layout:
    """Nothing lies beside the diagram that has the `terminals`, so that their wires can be led to a frame."""
    ties = UnionFind()
    ties.union(*terminals)
    for net in nets:
        ties.union(net.source.block, *(target.block for target in net.targets))
    groups: dict[int, tuple[dict[int, Symbol], dict[int, Net]]] = defaultdict(lambda: ({}, {}))
    for block in (*terminals, *range(len(symbols))):
        groups[ties[block]][0][block] = symbols[block]
    for number, net in enumerate(nets):
        groups[ties[net.source.block]][1][number] = net
    parts = [_connected(Columns(dict(sorted(blocks.items())), layers, wires)) for blocks, wires in groups.values()]
    return _packed(parts, bool(terminals))


def _packed(parts: Sequence[Layout], first_is_alone: bool) -> Layout:
    area = sum((part.width + _APART) * (part.height + _APART) for part in parts)
    room = max(math.sqrt(_ASPECT * area), *(part.width for part in parts))
    corners: dict[int, Point] = {}
    segments: dict[int, list[Segment]] = {}
    x = y = width = height = 0.0
    for index, part in enumerate(parts):
        if x and (x + part.width > room or (index == 1 and first_is_alone)):
            x, y = 0.0, height + _APART
        corners |= {block: (a + x, b + y) for block, (a, b) in part.corners.items()}
        for net, pieces in part.segments.items():
            segments[net] = [((a + x, b + y), (c + x, d + y)) for (a, b), (c, d) in pieces]
        width, height, x = max(width, x + part.width), max(height, y + part.height), x + part.width + _APART
    return Layout(corners, segments, width, height)


def _crossing(joints: Sequence[Joint]) -> list[float]:
    """The heights of the wires that go on to the next row, if a row ends at these joints."""
    return sorted(spot.y for joint in joints if joint.left for spot in joint.right)


def _row_starts(columns: Columns, widths: Sequence[float]) -> list[int]:
    """The first column of each row. A row ends near its share of the width, where few wires have to follow."""
    height = max(column[-1].y + column[-1].height - column[0].y for column in columns.cells) + 2 * _APART
    ends = list(accumulate(widths))
    rows = max(1, round(ends[-1] / max(_SCREEN, math.sqrt(_ASPECT * ends[-1] * height))))
    starts = {0}
    for row in range(1, rows if len(widths) > 1 else 0):
        costs = {
            gap: abs(ends[gap - 1] - ends[-1] * row / rows) + 150 * len(_crossing(columns.gaps[gap]))
            for gap in range(1, len(widths))
        }
        starts.add(min(costs, key=costs.__getitem__))
    return sorted(starts)


def _connected(columns: Columns) -> Layout:
    place(columns)
    channels = [Channel(joints) for joints in columns.gaps]
    widths = [max(cell.width for cell in column) for column in columns.cells]
    starts = _row_starts(columns, [width + after.width for width, after in zip(widths, channels[1:], strict=True)])
    # Where a row ends, the feedback into the next row's first column turns there, and all else turns here.
    heads = {start: Channel([joint for joint in columns.gaps[start] if not joint.left]) for start in starts}
    arriving = {start: _crossing(columns.gaps[start]) for start in starts}
    for start in starts:
        channels[start] = Channel([joint for joint in columns.gaps[start] if joint.left])
    bottom = right = 0.0
    for start, stop in pairwise([*starts, len(widths)]):
        own = [heads[start], *channels[start + 1 : stop + 1]]
        cells = [cell for column in columns.cells[start:stop] for cell in column]
        heights = [y for cell in cells for y in (cell.y, cell.y + cell.height)]
        heights += [y for channel in own for trunk in channel.trunks for y in (trunk.top, trunk.bottom)]
        lanes = TRACK * len(arriving[start])
        shift = bottom + (_APART + lanes if start else 0) - min(heights)
        if start:
            last = channels[start]
            last.detours = _detours(arriving[start], last.shift, shift, right=last.end, top=bottom + _APART // 2)
            right = max(right, last.end + lanes)
        x = float(lanes + TRACK * bool(start))
        for index, channel in enumerate(own, start):
            channel.left, channel.shift, x = x, shift, x + channel.width
            for cell in columns.cells[index] if index < stop else ():
                cell.x, cell.y = x + (widths[index] - cell.width) // 2, cell.y + shift
            x += widths[index] if index < stop else 0
        bottom, right = max(heights) + shift, max(right, x)
    segments: dict[int, list[Segment]] = defaultdict(list)
    for net, corner, end in columns.drops:
        corner.cell.x = end.point[0]
        segments[net].append((corner.point, end.point))
    for channel in (*heads.values(), *channels):
        for net, segment in channel.segments():
            segments[net].append(segment)
    return Layout({block: (cell.x, cell.y) for block, cell in columns.blocks.items()}, segments, right, bottom)


def _detours(heights: Sequence[float], old: float, new: float, right: float, top: float) -> dict[float, list[Point]]:
    """For each wire from one row to the next, its four bends. They nest, so that none crosses another."""
    detours = {}
    for rank, y in enumerate(reversed(heights)):
        x, lane, back = right + TRACK * rank, top + TRACK * (rank + 0.5), TRACK * rank
        detours[y] = [(x, y + old), (x, lane), (back, lane), (back, y + new)]
    return detours
