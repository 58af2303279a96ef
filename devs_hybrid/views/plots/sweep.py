"""The plot of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ...errors import ModelError
from ...files import PathLike
from .figures import ACCENT, LINE, axes_for, finish, literal
from .run import MOST_PANELS

if TYPE_CHECKING:
    from ...simulation.sweeps.table import Sweep

_MOST_LABELS = 12


def plot_sweep(
    table: Sweep, columns: str | Sequence[str] | None, path: PathLike | None, x: str | None, ax: Any
) -> Figure:
    """A panel for each column, with a series for each combination of the other varied values.

    With nothing to put on the horizontal axis, the panels are histograms.
    """
    if not table.rows:
        raise ModelError("the sweep has no rows to plot")
    chosen = [columns] if isinstance(columns, str) else list(columns or table.measured[:MOST_PANELS] or ["switches"])
    if x is None:
        x = next(iter(table.varied or table.columns[2 : table.columns.index("status")]), None)
    across, heights = None if x is None else _plottable(table[x]), [_plottable(table[name]) for name in chosen]
    figure, axes = axes_for(ax, path, len(chosen), (7.0, 2.0 + 1.5 * len(chosen)))
    if across is None and ax is None:  # histograms have no axis in common
        figure.clear()
        axes = list(figure.subplots(len(chosen), squeeze=False)[:, 0])
    for axis, name, values in zip(axes, chosen, heights, strict=True):
        if across is None:
            _histogram(axis, values)
            axis.spines[["top", "right"]].set_visible(False)
            axis.set(xlabel=literal(name), ylabel="runs")
        else:
            _series(axis, table, x, across, values)
            axis.set_ylabel(literal(name))
    if x is not None:
        axes[-1].set_xlabel(literal(x))
    handles, labels = axes[0].get_legend_handles_labels()
    if handles and ax is not None:
        axes[0].legend(frameon=False)
    elif handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=min(len(handles), 4), frameon=False)
    axes[0].set_title(repr(table), fontsize="medium")
    return finish(figure, path)


def _plottable(column: Any) -> Any:
    """Floats, with NaN for what cannot be drawn, or else text."""
    if column.dtype == object:
        return np.array(["-" if cell is None else literal(cell) for cell in column])
    return np.where(np.isfinite(column), column, np.nan).astype(float)


def _histogram(axis: Any, values: Any) -> None:
    if values.dtype.kind != "f":
        axis.bar(*np.unique(values, return_counts=True), color=LINE)
    elif (known := values[~np.isnan(values)]).size:
        spread = np.ptp(known) > 1e-12 * np.abs(known).max()  # else the bins would be thinner than rounding
        margin = 0.05 * abs(known[0]) or 0.5
        limits = None if spread else (known[0] - margin, known[0] + margin)
        axis.hist(known, bins=min(40, 5 + int(known.size**0.5)) | 1, range=limits, color=LINE, rwidth=0.92)


def _series(axis: Any, table: Sweep, x: str | None, across: Any, values: Any) -> None:
    others = [name for name in table.varied if name != x]
    groups: dict[str, list[int]] = {}
    for index, row in enumerate(table):
        groups.setdefault(", ".join(f"{name} = {row[name]}" for name in others), []).append(index)
    colours = colormaps["viridis"](np.linspace(0.0, 0.85, len(groups))) if others else [LINE]
    stride = -(-len(groups) // _MOST_LABELS)
    for number, ((label, rows), colour) in enumerate(zip(groups.items(), colours, strict=True)):
        label = literal(label) if number % stride == 0 else ""
        axis.plot(across[rows], values[rows], ".", color=colour, label=label, alpha=1.0 if len(table) < 100 else 0.5)
        if x in table.varied and across.dtype.kind == values.dtype.kind == "f":
            axis.plot(*_means(across[rows], values[rows]), color=colour, linewidth=1.2)
    if (failed := across[table["status"] == "error"]).size:
        bottom = axis.get_xaxis_transform()
        axis.plot(failed, np.zeros(failed.size), "x", color=ACCENT, label="failed", transform=bottom, clip_on=False)
    if across.dtype.kind == "f" and (known := across[~np.isnan(across)]).size:
        axis.update_datalim([(known.min(), 0.0), (known.max(), 0.0)], updatey=False)  # runs with no value count too
        axis.autoscale_view()


def _means(across: Any, values: Any) -> tuple[Any, Any]:
    """The mean of the known values at each position; NaN, which breaks the line, where there is none."""
    positions, index = np.unique(across, return_inverse=True)
    with np.errstate(invalid="ignore"):
        return positions, np.bincount(index, np.nan_to_num(values)) / np.bincount(index, ~np.isnan(values))
