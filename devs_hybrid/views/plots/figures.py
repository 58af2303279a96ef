"""Making and saving figures."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...errors import ModelError, quoted
from ...files import PLOT_SUFFIXES, PathLike, check_writable, replacing

LINE = "#1f4e79"
ACCENT = "#c8452c"


def new_figure(
    path: PathLike | None, rows: int = 1, size: tuple[float, float] = (8.0, 4.5)
) -> tuple[Figure, list[Any]]:
    """A figure with a column of axes. One that is not for a file belongs to pyplot, so that `plt.show()` shows it."""
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, 1, sharex=True, squeeze=False)[:, 0])
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25, linewidth=0.5)
    return figure, axes


def axes_for(ax: Any, path: PathLike | None, rows: int, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    """The caller's own axes, one for each of the `rows`, or else a new figure."""
    if ax is None:
        return new_figure(path, rows, size)
    axes = list(np.ravel(ax))
    if len(axes) != rows or not all(isinstance(axis, Axes) for axis in axes):
        wanted = "the axes of Matplotlib" if rows == 1 else f"{rows} axes of Matplotlib, one for each panel"
        raise ModelError(f"ax: expected {wanted}, as from plt.subplots({rows}), not {quoted(ax)}")
    return axes[0].figure.figure, axes  # the first may be a subfigure


def mark_violation(axis: Any, x: float, y: float, time: float) -> Any:
    """The point at which a counterexample is unsafe."""
    look = {"color": "#d7191c", "markeredgecolor": "white", "markersize": 12, "zorder": 5, "clip_on": False}
    return axis.plot(x, y, "X", label=f"violation at t = {time:.4g}", **look)[0]


def literal(text: object) -> str:
    """Text that Matplotlib does not read as a formula."""
    return str(text).replace("$", r"\$")


def finish(figure: Figure, path: PathLike | None) -> Figure:
    """Save the figure if there is a path, in the format of its suffix."""
    if path is not None:
        suffix = check_writable(path, PLOT_SUFFIXES).suffix
        with replacing(path) as scratch:
            figure.savefig(scratch, format=suffix[1:].lower(), dpi=130)
    return figure
