"""The third step of the layout: the order within each column, for few crossings, and heights, for straight wires."""

from __future__ import annotations

import bisect
import graphlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import fmean, median_low

from .columns import Cell, Columns, Spot

_SWEEPS = 8
Link = tuple[Spot, Spot]


def place(columns: Columns) -> None:
    """Sort each column, and give every cell its `y`."""
    _order(columns)
    chains = _straightened(columns)
    _stack(columns, chains)


def _order(columns: Columns) -> None:
    """Sweep to and fro, and put each cell at the mean rank of its neighbours. Keep the order that crosses least."""
    cells = columns.cells
    cells[:] = [_sorted(column, {cell: rank for rank, cell in enumerate(column)}) for column in cells]
    ranks = {cell: rank for column in cells for rank, cell in enumerate(column)}
    best = _crossings(columns, ranks), list(cells)
    for sweep in range(_SWEEPS):
        is_forward = sweep % 2 == 0
        for index in range(1, len(cells)) if is_forward else reversed(range(len(cells) - 1)):
            pulls = defaultdict(list)
            for link in columns.links[index + (not is_forward)]:
                there, here = link if is_forward else link[::-1]
                pulls[here.cell.host or here.cell].append(_rank(there, ranks))
            cells[index] = _sorted(cells[index], {cell: fmean(values) for cell, values in pulls.items()})
            ranks.update({cell: rank for rank, cell in enumerate(cells[index])})
        if (count := _crossings(columns, ranks)) < best[0]:
            best = count, list(cells)
    cells[:] = best[1]


def _rank(spot: Spot, ranks: Mapping[Cell, int]) -> float:
    return ranks[spot.cell] + 0.9 * spot.dy / (spot.cell.height or 1)


def _sorted(column: Sequence[Cell], wishes: Mapping[Cell, float]) -> list[Cell]:
    """By their wishes; but corners stay next to their junctions, and feedback stays under the blocks that it joins."""
    keys: dict[Cell, float] = {}
    lowest = -1.0  # a cell without a wish stays under all that were above it
    for cell in column:
        if not cell.host:
            keys[cell] = wishes.get(cell, lowest)
            lowest = max(lowest, keys[cell])
    for cell in keys:
        keys[cell] = max([keys[cell], *(keys[block] + 1e-6 for block in cell.below)])
    groups = (
        (cell.corners.get("top"), cell, cell.corners.get("bottom")) for cell in sorted(keys, key=keys.__getitem__)
    )
    return [cell for group in groups for cell in group if cell]


def _crossings(columns: Columns, ranks: Mapping[Cell, int]) -> int:
    count = 0
    for links in columns.links:
        seen: list[float] = []
        for _, end in sorted((_rank(left, ranks), _rank(right, ranks)) for left, right in links):
            count += len(seen) - bisect.bisect(seen, end)
            bisect.insort(seen, end)
    return count


def _straightened(columns: Columns) -> dict[Cell, Spot]:
    """Join cells into chains along wires that will be straight, as Brandes and Koepf do.

    Each cell gets its height relative to the first of its chain. Chains do not cross, so they can be stacked.
    """
    ranks = {cell: rank for column in columns.cells for rank, cell in enumerate(column)}
    links = [(left.cell, right.cell) for gap in columns.links for left, right in gap]
    before, after = dict.fromkeys(ranks, 0), dict.fromkeys(ranks, 0)  # the most blocks on a path to either side
    for earlier, later in links:
        before[later] = max(before[later], before[earlier] + earlier.is_block)
    for earlier, later in reversed(links):
        after[earlier] = max(after[earlier], after[later] + later.is_block)

    def priority(link: Link) -> tuple[float, ...]:
        left, right = link[0].cell, link[1].cell
        length = before[left] + after[right] + left.is_block + right.is_block
        return left.is_block or right.is_block, bool(right.host), -length, not right.is_block, ranks[right], link[1].dy

    chains = {cell: Spot(cell) for cell in ranks}
    for gap in columns.links:
        straight: list[tuple[int, int]] = []
        for left, right in sorted(gap, key=priority):
            pair = ranks[left.cell], ranks[right.cell]
            if all((pair[0] - a) * (pair[1] - b) > 0 for a, b in straight):
                straight.append(pair)
                chains[right.cell] = Spot(chains[left.cell].cell, 0, chains[left.cell].dy + left.dy - right.dy)
    return chains


def _spacing(upper: Cell, lower: Cell) -> int:
    return 22 if upper.host is lower or lower.host is upper else 14 + 4 * (upper.is_block + lower.is_block)


def _stack(columns: Columns, chains: Mapping[Cell, Spot]) -> None:
    """Push the chains up against each other, and then let each slide towards those that it is wired to."""
    above: dict[Cell, dict[Cell, float]] = {chain.cell: {} for chain in chains.values()}  # and the least distance
    below: dict[Cell, dict[Cell, float]] = {head: {} for head in above}
    for upper, lower in (pair for column in columns.cells for pair in pairwise(column)):
        a, b = chains[upper], chains[lower]
        distance = a.dy + upper.height + _spacing(upper, lower) - b.dy
        above[b.cell][a.cell] = below[a.cell][b.cell] = max(distance, above[b.cell].get(a.cell, distance))
    links = [link for gap in columns.links for link in gap]
    links += [(Spot(cell), Spot(end)) for cell in chains for end in (*cell.below, cell.host) if end]
    pulls: dict[Cell, list[tuple[Cell, float]]] = defaultdict(list)
    for one, other in (pair for link in links for pair in (link, link[::-1])):
        a, b = chains[one.cell], chains[other.cell]
        if a.cell is not b.cell:
            pulls[a.cell].append((b.cell, b.dy + other.dy - a.dy - one.dy))
    order = list(graphlib.TopologicalSorter(above).static_order())
    for head in order:
        head.y = max((upper.y + distance for upper, distance in above[head].items()), default=0)
    for head in [*reversed(order), *order] * 4:
        wish = median_low([other.y + offset for other, offset in pulls[head]] or [head.y])
        wish = max([wish, *(upper.y + distance for upper, distance in above[head].items())])
        head.y = min([wish, *(lower.y - distance for lower, distance in below[head].items())])
    for cell, chain in chains.items():
        cell.y = chain.y
