"""Plots of reachable sets."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from contourpy import contour_generator
from matplotlib import colormaps
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from ...analysis.product import Places
from ...errors import ModelError
from ...expressions.linear import CLOCK, ONE, Cell, Form
from ...expressions.symbolic import TIME, Expr, names_in
from ...files import PathLike
from .figures import ACCENT, finish, mark_violation, new_figure

if TYPE_CHECKING:
    from ...analysis.reach import Reach

_COLOURS = [colormaps["tab10"](index) for index in (0, 1, 2, 4, 9, 8, 5, 6, 7)]  # red is for what is unsafe
_MOST_LABELS = 9
_PIXELS = 1000  # along each side of the image in which a border is traced


def plot_reach(reach: Reach, x: str | None, y: str | None, path: PathLike | None) -> Figure:
    """The set in one colour for each location, the unsafe set where the axes can show it, and the counterexample."""
    product = reach._product
    labels = [name for name in (x, y) if name is not None] or [_default_variable(reach)]
    quantities = [reach._quantity(name) for name in labels]
    if len(labels) == 1:
        labels, quantities = ["time", *labels], [TIME, *quantities]
    shown = reach._with_clock() if any(quantity.has(TIME) for quantity in quantities) else reach
    forms = {p: [product.reader.form(q, "plot", product.here(p)) for q in quantities] for p in shown._places()}
    outlines = {places: list(shown._outlines(places, *pair)) for places, pair in forms.items()}
    unsafe = {places: product.reader.region(reach._unsafe, "unsafe", product.here(places)) for places in forms}
    trace = _trace(reach, quantities)
    planes = {places: [_half_planes(cell, *forms[places]) for cell in cells] for places, cells in unsafe.items()}
    points = [points for pieces in outlines.values() for points, _ in pieces]
    window = _window(np.vstack([*points, trace]), [p for cells in planes.values() for p in cells if p is not None])

    figure, (axis,) = new_figure(path, size=(8.0, 4.5) if quantities[0] == TIME else (6.5, 5.5))
    handles: list[Any] = []
    for number, (places, pieces) in enumerate(outlines.items()):
        colour = ACCENT if () in unsafe[places] else _COLOURS[number % len(_COLOURS)]
        # Locations show through each other, and an outline is wider than those that may come to lie on it.
        look: dict[str, Any] = {"facecolor": to_rgba(colour, 0.3), "edgecolor": to_rgba(colour, 0.85)}
        polygons = [_hull(_stretched(points, rays, window)) for points, rays in pieces]
        union = Path.make_compound_path(*(Path([*polygon, polygon[0]], closed=True) for polygon in polygons))
        axis.add_collection(PathCollection([union], facecolor=look["facecolor"], linewidth=0, transform=axis.transData))
        width = 1.6 + 0.8 * min(len(outlines) - 1 - number, 3)
        axis.add_collection(LineCollection(_border(union, window), color=look["edgecolor"], linewidth=width))
        if len(points_only := [polygon[0] for polygon in polygons if len(polygon) == 1]):
            axis.plot(*np.transpose(points_only), ".", color=colour, markersize=3 + 2 * width)
        if number < _MOST_LABELS:
            handles.append(Patch(label=product.label(places), **look))
    handles += _shade_unsafe(axis, reach, planes, window)
    if len(trace) and reach._counterexample:
        # Dashed, so that a set which is only a line shows through.
        handles += axis.plot(*trace.T, "--", color="black", linewidth=1.0, label="counterexample", zorder=4)
        handles.append(mark_violation(axis, trace[-1, 0], trace[-1, 1], reach._counterexample.end_time))
    notes = ("" if shown.exact else ", enclosed") + ("" if shown.complete else ", until the search stopped")
    axis.set(xlim=window[:, 0], ylim=window[:, 1], xlabel=labels[0], ylabel=labels[1], axisbelow=True)
    axis.set_title(f"{product.resolved.name}: reachable states{notes}")
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 3), frameon=False)
    return finish(figure, path)


def _border(union: Path, window: np.ndarray) -> list[np.ndarray]:
    """The outline of thousands of overlapping pieces, traced in an image of them. Pieces without area show as lines."""
    renderer = RendererAgg(_PIXELS, _PIXELS, 72)
    pen = renderer.new_gc()
    pen.set_linewidth(1.5)
    pen.set_snap(False)
    pen.set_joinstyle("round")
    to_pixels = Affine2D().translate(*-window[0]).scale(*(_PIXELS / (window[1] - window[0])))
    renderer.draw_path(pen, union, to_pixels, (0, 0, 0, 1))
    lines: Any = contour_generator(z=np.asarray(renderer.buffer_rgba())[::-1, :, 3]).lines(127)
    return [to_pixels.inverted().transform(line + 0.5) for line in lines]


def _default_variable(reach: Reach) -> str:
    """The first variable that the property reads, or else the first of all."""
    variables, read = list(reach._product.resolved.variables), names_in(reach._unsafe)
    if not variables:
        raise ModelError(f"{reach._product.resolved.name}: it has no variable to plot")
    return next((name for name in variables if name in read), variables[0])


def _trace(reach: Reach, quantities: list[Expr]) -> np.ndarray:
    """The counterexample's path in the plane."""
    run, product = reach._counterexample, reach._product
    if run is None or not all(name in run for quantity in quantities for name in names_in(quantity)):
        return np.zeros((0, 2))
    places, start, path = list(product.initial), 0.0, []
    numbers = {process.name: number for number, process in enumerate(product.processes)}
    knots = np.concatenate([[0.0], *(run[name].times for q in quantities for name in names_in(q))])
    grid = np.union1d(np.linspace(0.0, run.end_time, 1500), knots)
    for switch in (*run.switches, None):
        end = min(switch.time, run.end_time) if switch else run.end_time
        times = np.concatenate([[start], grid[(grid > start) & (grid < end)]])
        forms = [product.reader.form(quantity, "plot", product.here(tuple(places))) for quantity in quantities]
        for moments, side in ((times, "__call__"), (np.array([end]), "before" if switch else "__call__")):
            values = {name: getattr(run[name], side)(moments) for form in forms for name in form.keys() - {ONE, CLOCK}}
            values |= {ONE: 1.0, CLOCK: moments}
            path.append(
                np.column_stack([sum((float(v) * values[k] for k, v in f.items()), 0 * moments) for f in forms])
            )
        if switch:
            places[numbers[switch.automaton]], start = switch.target, end
    return np.vstack(path)


def _half_planes(cell: Cell, x: Form, y: Form) -> np.ndarray | None:
    """Rows `(a, b, c)` for `a*x + b*y + c <= 0`, or None if the cell reads more than the axes show."""
    names = sorted({*x, *y, ONE}.union(*(atom.form for atom in cell)))
    table = np.array([[float(f.get(name, 0)) for name in names] for f in (x, y, {ONE: 1}, *(a.form for a in cell))])
    rows = np.linalg.lstsq(table[:3].T, table[3:].T, rcond=None)[0].T
    return rows if cell and np.allclose(rows @ table[:3], table[3:], atol=1e-12) else None


def _window(points: np.ndarray, planes: Iterable[np.ndarray]) -> np.ndarray:
    """The lower and the upper corner of a view of the points, and of unsafe levels that are near them."""
    low, high = points.min(axis=0), points.max(axis=0)
    span = np.where(high - low > 1e-9 * np.abs(high), high - low, np.maximum(np.abs(high), 1.0))
    for *normal, constant in (row for rows in planes for row in rows):
        along = int(np.abs(normal).argmax())
        if abs(normal[1 - along]) < 1e-12 * abs(normal[along]):
            level = -constant / normal[along]
            if low[along] - span[along] <= level <= high[along] + span[along]:
                low[along], high[along] = min(low[along], level), max(high[along], level)
    return np.array([low - 0.06 * span, high + 0.06 * span])


def _shade_unsafe(axis: Any, reach: Reach, planes: dict[Places, list[Any]], window: np.ndarray) -> list[Patch]:
    """Shade each unsafe cell once. One that is unsafe only in some locations is hatched."""
    cells: dict[bytes, tuple[np.ndarray, set[Places]]] = {}
    for places, rows in ((places, rows) for places, found in planes.items() for rows in found if rows is not None):
        cells.setdefault(rows.tobytes(), (rows, set()))[1].add(places)
    handles = {}
    for rows, where in cells.values():
        polygon = np.array([window[0], (window[1, 0], window[0, 1]), window[1], (window[0, 0], window[1, 1])])
        for row in rows:
            polygon = _clipped(polygon, row, 1e-9 * np.abs(row[:2]) @ (window[1] - window[0]))
        names = sorted(map(reach._product.label, where))
        some = " or ".join(names) if len(names) <= 2 else "some locations"
        label = "unsafe" if len(where) == len(planes) else f"unsafe in {some}"
        style: dict[str, Any] = {
            "facecolor": ACCENT + "30",
            "edgecolor": ACCENT,
            "hatch": None if label == "unsafe" else "//",
        }
        if len(polygon):
            axis.add_collection(PolyCollection([polygon], linewidth=1.0, **style))
            handles[label] = Patch(label=label, **style)
    return list(handles.values())


def _clipped(polygon: np.ndarray, row: np.ndarray, slack: float) -> np.ndarray:
    values, kept = polygon @ row[:2] + row[2] - slack, []
    for point, value, following, next_value in zip(
        polygon, values, np.roll(polygon, -1, axis=0), np.roll(values, -1), strict=True
    ):
        kept += [point] if value <= 0 else []
        kept += [point + (following - point) * value / (value - next_value)] if value * next_value < 0 else []
    return np.array(kept).reshape(-1, 2)


def _stretched(points: np.ndarray, rays: np.ndarray, window: np.ndarray) -> np.ndarray:
    """With more points, far outside the window, in each direction in which a piece is unbounded."""
    for ray in rays:
        points = np.vstack([points, points + 50.0 * ray / np.abs(ray / (window[1] - window[0])).max()])
    return points


def _hull(points: np.ndarray) -> np.ndarray:
    """The convex hull by Andrew's monotone chain, which takes points on a line too."""
    ordered, sides = sorted(set(map(tuple, points.tolist()))), []
    for sweep in (ordered, ordered[::-1]):
        chain: list[tuple[float, ...]] = []
        for x, y in sweep:
            while len(chain) > 1 and (chain[-1][0] - chain[-2][0]) * (y - chain[-2][1]) <= (
                chain[-1][1] - chain[-2][1]
            ) * (x - chain[-2][0]):
                chain.pop()
            chain.append((x, y))
        sides += chain[:-1]
    return np.array(sides or ordered)
