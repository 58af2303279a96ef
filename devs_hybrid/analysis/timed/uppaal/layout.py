"""Where UPPAAL's editor shows the locations, nails and labels of a template. Graphviz places them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

Point = tuple[int, int]
Node = tuple[Point, Point]  # the centre, and the top left corner of the labels
Arrow = tuple[list[Point], Point]  # the nails, and the top left corner of the labels
Edges = Sequence[tuple[str, str, str]]  # the source, the target and the text of each

LINE, LETTER = 17, 8  # the height of a line and the width of a letter, in the editor's pixels
_GAP = 22  # from the centre of a location to its labels
_FAN = 70  # from the centre of a location to the nails of its loops
_MOST_EDGES = 150  # beyond this Graphviz takes too long


def lay_out(nodes: Mapping[str, str], edges: Edges) -> tuple[dict[str, Node], list[Arrow]]:
    """`nodes` gives the text beside each location."""
    centres, arrows = (_by_graphviz if len(edges) <= _MOST_EDGES else _in_rows)(nodes, edges)
    leaving: dict[str, list[tuple[Point, Point]]] = {name: [] for name in nodes}
    for (source, target, _), (nails, _) in zip(edges, arrows, strict=True):
        leaving[source].append((centres[source], nails[0]))
        leaving[target].append((centres[target], nails[-1]))
    return {name: (at, _clear_corner(at, _size(nodes[name]), leaving[name])) for name, at in centres.items()}, arrows


def _size(text: str) -> Point:
    lines = text.splitlines()
    return LETTER * max(map(len, lines), default=0), LINE * len(lines)


def _clear_corner(centre: Point, size: Point, lines: list[tuple[Point, Point]]) -> Point:
    """The place around a location where the fewest of its edges cross its labels."""
    (x, y), (width, height) = centre, size
    shares = [step / 40 for step in range(41)]
    dots = [(a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])) for a, b in lines for share in shares]
    corners = [(left, top) for left in (x - _GAP - width, x + _GAP) for top in (y - height // 2, y - height - 8, y + 8)]
    return min(corners, key=lambda at: sum(0 <= u - at[0] <= width and 0 <= v - at[1] <= height for u, v in dots))


def _stacked(texts: Sequence[str], x: int, y: int) -> Iterator[Arrow]:
    """Labels one below the other, each with two nails on its left."""
    for text in texts:
        height = max(_size(text)[1], LINE)
        yield [(x, y), (x, y + height)], (x + 10, y)
        y += height + 14


def _by_graphviz(nodes: Mapping[str, str], edges: Edges) -> tuple[dict[str, Point], list[Arrow]]:
    import pygraphviz

    graph = pygraphviz.AGraph(directed=True, strict=False, nodesep=0.3, ranksep=0.6, splines="polyline")
    loops = {name: {key: edge[2] for key, edge in enumerate(edges) if edge[:2] == (name, name)} for name in nodes}
    heights = {name: sum(max(_size(text)[1], LINE) + 14 for text in own.values()) for name, own in loops.items()}
    for name, text in nodes.items():
        width, height = _size(text)
        half = max([width + _GAP, *(_size(loop)[0] + _FAN + 10 for loop in loops[name].values())])
        tall = max(2 * height + 24, heights[name])
        graph.add_node(name, shape="box", label="", fixedsize=True, width=half / 36, height=tall / 72)
    plain = {key: edge for key, edge in enumerate(edges) if edge[0] != edge[1]}
    for key, (source, target, text) in plain.items():
        size = f'width="{_size(text)[0] + 20}" height="{_size(text)[1] + 10}"'
        box = f'<<table border="0" fixedsize="true" {size}><tr><td></td></tr></table>>'
        graph.add_edge(source, target, key=str(key), label=box, arrowhead="none")
    graph.layout("dot")
    centres, arrows = {name: _point(graph.get_node(name).attr["pos"]) for name in nodes}, {}
    for key, (source, target, text) in plain.items():
        drawn, (width, height) = graph.get_edge(source, target, key=str(key)).attr, _size(text)
        (x, y), path = _point(drawn["lp"]), [_point(point) for point in drawn["pos"].split()]
        nails = _bends(centres[source], path[::3], centres[target]) or [(x - width // 2 - 10, y)]
        arrows[key] = (nails, (x - width // 2, y - height // 2))
    for name, (x, y) in centres.items():
        stack = _stacked([*loops[name].values()], x + _FAN, y - heights[name] // 2 + 7)
        arrows.update(zip(loops[name], stack, strict=True))
    return centres, [arrows[key] for key in range(len(edges))]


def _point(text: str) -> Point:
    x, y = text.split(",")[-2:]
    return round(float(x)), -round(float(y))


def _bends(start: Point, path: list[Point], end: Point) -> list[Point]:
    """The points of a path at which it visibly turns."""
    kept = [start]
    for point, following in pairwise([*path[1:-1], end]):
        if math.dist(kept[-1], point) + math.dist(point, following) - math.dist(kept[-1], following) > 0.5:
            kept.append(point)
    return kept[1:]


def _in_rows(nodes: Mapping[str, str], edges: Edges) -> tuple[dict[str, Point], list[Arrow]]:
    """The locations in a column, each with its edges listed to its right."""
    leaving: dict[str, dict[int, str]] = {name: {} for name in nodes}
    for key, (source, _, text) in enumerate(edges):
        leaving[source][key] = text
    arrows: dict[int, Arrow] = {}
    centres, y = {}, 0
    for name, text in nodes.items():
        centres[name], stack = (0, y), [*_stacked([*leaving[name].values()], _size(text)[0] + _FAN, y)]
        arrows.update(zip(leaving[name], stack, strict=True))
        y = max([y + 2 * _size(text)[1], *(nails[-1][1] for nails, _ in stack)]) + 60
    return centres, [arrows[key] for key in range(len(edges))]
