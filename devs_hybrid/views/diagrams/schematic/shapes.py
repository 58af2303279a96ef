"""What a drawing is made of. Lengths are in pixels, and y runs downwards."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from ...text import printable
from ..dot import INK

Point = tuple[float, float]
Segment = tuple[Point, Point]
FONT = "DejaVu Sans"  # it comes with Matplotlib, and is wider than the fonts that a browser takes for the SVG


class Line(NamedTuple):
    """A polyline, or with a `fill` a polygon."""

    points: tuple[Point, ...]
    colour: str = INK
    width: float = 1.3
    fill: str = ""
    dashed: bool = False


class Circle(NamedTuple):
    x: float
    y: float
    radius: float
    colour: str
    fill: str


class Text(NamedTuple):
    """One line, whose middle is at the height `y`. `align` says which part of it is at `x`."""

    x: float
    y: float
    text: str
    size: float
    colour: str
    align: str

    @property
    def width(self) -> int:
        return 2 * math.ceil(self.size * sum(map(_advance, self.text)) / 2)


Shape = Line | Circle | Text


class Element(NamedTuple):
    """A "node", an "edge" or a "frame". `data` says what it stands for, in attributes of the SVG."""

    role: str
    shapes: list[Shape]
    data: Mapping[str, str]

    def moved(self, dx: float, dy: float) -> Element:
        return self._replace(shapes=moved(self.shapes, dx, dy))


def text(x: float, y: float, words: object, size: float = 13, colour: str = INK, align: str = "center") -> Text:
    return Text(x, y, printable(words, 100), size, colour, align)


def rectangle(left: float, top: float, right: float, bottom: float, **style: Any) -> Line:
    return Line(((left, top), (right, top), (right, bottom), (left, bottom)), **style)


def moved(shapes: Iterable[Shape], dx: float, dy: float) -> list[Shape]:
    return [
        shape._replace(points=tuple((x + dx, y + dy) for x, y in shape.points))
        if isinstance(shape, Line)
        else shape._replace(x=shape.x + dx, y=shape.y + dy)
        for shape in shapes
    ]


def bounds(shapes: Iterable[Shape]) -> tuple[int, int, int, int]:
    """Left, top, right and bottom, in whole pixels."""
    corners: list[Point] = []
    for shape in shapes:
        if isinstance(shape, Line):
            corners += shape.points
        elif isinstance(shape, Circle):
            corners += [(shape.x + reach, shape.y + reach) for reach in (-shape.radius, shape.radius)]
        else:
            left = shape.x - shape.width * {"left": 0, "center": 0.5, "right": 1}[shape.align]
            corners += [(left, shape.y - 0.6 * shape.size), (left + shape.width, shape.y + 0.6 * shape.size)]
    xs, ys = zip(*corners or [(0, 0)], strict=True)
    return math.floor(min(xs)), math.floor(min(ys)), math.ceil(max(xs)), math.ceil(max(ys))


@cache
def _advance(character: str) -> float:
    """The width of a character, as a share of the font's size."""
    from matplotlib.font_manager import findfont, get_font

    font = get_font(findfont(FONT))
    if not font.get_char_index(ord(character)):
        return 1.0 if unicodedata.east_asian_width(character) in "WF" else 0.8
    font.set_size(100, 72)
    return float(font.load_char(ord(character)).linearHoriAdvance) / 65536 / 100
