"""The look of a net: lines, a dot at each branch and an arrowhead at each input."""

from __future__ import annotations

from collections.abc import Iterable

import networkx

from ....model.parts import Kind
from ..dot import GREEN, INK
from .shapes import Circle, Line, Point, Segment, Shape
from .symbols import Anchor

_HEAD, _BARB = 8, 3.2
_HEADINGS = {"left": (1, 0), "top": (0, 1), "bottom": (0, -1)}


def wire_shapes(segments: Iterable[Segment], start: Point, ends: Iterable[Anchor], kind: Kind) -> list[Shape]:
    """Events are green and dashed, with hollow arrowheads."""
    is_event = kind == "event"
    colour = GREEN if is_event else INK
    tree = networkx.Graph([segment for segment in segments if segment[0] != segment[1]])
    paths: list[list[Point]] = []
    for before, point in networkx.dfs_edges(tree, start):
        if tree.degree[before] != 2:
            paths.append([before])
        elif len(paths[-1]) > 1 and any(a == b for a, b in zip(paths[-1][-2], point, strict=True)):
            paths[-1].pop()  # no bend
        paths[-1].append(point)
    shapes: list[Shape] = [Line(tuple(path), colour, dashed=is_event) for path in paths]
    shapes += [Circle(point[0], point[1], 2.3, colour, colour) for point, degree in tree.degree if degree > 2]
    for x, y, side, has_arrow in ends:
        dx, dy = _HEADINGS[side]
        barbs = [(x - _HEAD * dx + sign * _BARB * dy, y - _HEAD * dy + sign * _BARB * dx) for sign in (1, -1)]
        shapes += [Line(((x, y), *barbs), colour, 1, "white" if is_event else colour)] if has_arrow else []
    return shapes
