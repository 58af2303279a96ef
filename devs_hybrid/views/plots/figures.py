"""Making and saving figures."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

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


def finish(figure: Figure, path: PathLike | None) -> Figure:
    """Save the figure if there is a path, in the format of its suffix."""
    if path is not None:
        suffix = check_writable(path, PLOT_SUFFIXES).suffix
        with replacing(path) as scratch:
            figure.savefig(scratch, format=suffix[1:].lower(), dpi=130)
    return figure
