"""Writing a drawing as SVG, and through Matplotlib as PNG or PDF."""

from __future__ import annotations

import io
from collections.abc import Sequence

from ...text import markup
from ..dot import FONTS
from .shapes import FONT, Circle, Element, Line, Shape, bounds

_MARGIN = 12
_BASELINE = 0.35  # below the middle of a line of text, as a share of its size
_DASHES = (5, 3)
_MOST_PIXELS = 7200  # along a side of a PNG
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}


def _window(elements: Sequence[Element]) -> tuple[int, int, int, int]:
    left, top, right, bottom = bounds(shape for element in elements for shape in element.shapes)
    return left - _MARGIN, top - _MARGIN, right - left + 2 * _MARGIN, bottom - top + 2 * _MARGIN


def rendered(elements: Sequence[Element], prefix: str, kind: str) -> bytes:
    return _svg(elements, prefix).encode() if kind == "svg" else _plotted(elements, kind)


def _svg(elements: Sequence[Element], prefix: str) -> str:
    """Each element is a group, whose id is `prefix` and its index."""
    left, top, width, height = _window(elements)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="{left} {top} {width} {height}" font-family="{FONTS}" stroke-linejoin="round">',
        f'<path d="M{left} {top}h{width}v{height}h{-width}z" fill="white"/>',
    ]
    for index, element in enumerate(elements):
        data = "".join(f' data-{key}="{markup(value, 20_000)}"' for key, value in element.data.items())
        lines += [f'<g id="{prefix}{index}" class="{element.role}"{data}>', *map(_tag, element.shapes), "</g>"]
    return "\n".join([*lines, "</svg>", ""])


def _tag(shape: Shape) -> str:
    if isinstance(shape, Line):
        points = " ".join(f"{x:.7g},{y:.7g}" for x, y in shape.points)
        dashes = ' stroke-dasharray="{} {}"'.format(*_DASHES) if shape.dashed else ""
        style = f'fill="{shape.fill or "none"}" stroke="{shape.colour}" stroke-width="{shape.width}"{dashes}'
        return f'<{"polygon" if shape.fill else "polyline"} points="{points}" {style}/>'
    if isinstance(shape, Circle):
        style = f'fill="{shape.fill}" stroke="{shape.colour}" stroke-width="1.3"'
        return f'<ellipse cx="{shape.x:.7g}" cy="{shape.y:.7g}" rx="{shape.radius}" ry="{shape.radius}" {style}/>'
    style = f'font-size="{shape.size}" fill="{shape.colour}" text-anchor="{_ANCHORS[shape.align]}"'
    return f'<text x="{shape.x:.7g}" y="{shape.y + _BASELINE * shape.size:.7g}" {style}>{markup(shape.text)}</text>'


def _plotted(elements: Sequence[Element], kind: str) -> bytes:
    """A "png" or a "pdf", in which a pixel of the drawing is a point."""
    from matplotlib import patches, style
    from matplotlib.figure import Figure

    left, top, width, height = _window(elements)
    # The user's own style could change the font, for which the boxes were measured.
    with style.context(["default", {"pdf.fonttype": 42, "lines.scale_dashes": False, "text.parse_math": False}]):
        figure = Figure(figsize=(width / 72, height / 72))
        axis = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(top + height, top))
        axis.set_axis_off()
        for shape in (shape for element in elements for shape in element.shapes):
            if isinstance(shape, Line):
                look = {"ec": shape.colour, "fc": shape.fill or "none", "ls": (0, _DASHES) if shape.dashed else "-"}
                axis.add_artist(patches.Polygon(shape.points, closed=bool(shape.fill), lw=shape.width, **look))
            elif isinstance(shape, Circle):
                centre = shape.x, shape.y
                axis.add_artist(patches.Circle(centre, shape.radius, ec=shape.colour, fc=shape.fill, lw=1.3))
            else:
                y = shape.y + _BASELINE * shape.size
                axis.text(shape.x, y, shape.text, size=shape.size, color=shape.colour, ha=shape.align, family=FONT)
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=72 * min(2, _MOST_PIXELS / max(width, height)))
    return file.getvalue()
