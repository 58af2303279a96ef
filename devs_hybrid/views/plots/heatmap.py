"""Many variables of a run, as rows of colour over time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...errors import ModelError, quoted, suggestion
from ...expressions.scope import name_list
from ...files import PathLike
from ...simulation.run import Run
from .figures import axes_for, finish
from .run import refuse_path

_COLUMNS = 800
_MOST_TICKS = 12


def plot_heatmap(run: Run, variables: str | Iterable[str], path: PathLike | None, ax: Any) -> Figure:
    refuse_path(variables, "plot_heatmap")
    patterns = name_list(variables, "plot_heatmap")
    names = [name for pattern in patterns for name in _matching(run, pattern)]
    if not names:
        raise ModelError("plot_heatmap: name some variables, in a list or by a pattern such as 'cell*.T'")
    if run.end_time == 0.0:
        raise ModelError("the run ended at t = 0, so it has no heat map")
    times = (np.arange(_COLUMNS) + 0.5) * run.end_time / _COLUMNS
    values = np.array([run[name](times) for name in names])
    figure, (axis,) = axes_for(ax, path, 1, (8.0, 4.5))
    extent = (0.0, run.end_time, -0.5, len(names) - 0.5)
    image = axis.imshow(values, cmap="viridis", aspect="auto", origin="lower", extent=extent, interpolation="nearest")
    axis.figure.colorbar(image, ax=axis, label=patterns[0] if len(patterns) == 1 and patterns != ["*"] else "")
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    axis.set_yticks(ticks, [names[tick] for tick in ticks])
    axis.set(xlabel="time", title=axis.get_title() or run.model.name)
    axis.grid(False)
    return finish(figure, path)


def _matching(run: Run, pattern: str) -> list[str]:
    """Only `*` and `?` are wild, so brackets may be part of a name. Numbers sort by value: cell2 is before cell10."""
    if not {"*", "?"} & set(pattern):
        return [pattern]
    matcher = re.compile(re.escape(re.sub(r"\*+", "*", pattern)).replace(r"\*", ".*").replace(r"\?", "."))
    # The ports of a network are other names for recorded variables, and count if nothing else matches.
    found = [*filter(matcher.fullmatch, run)] or [
        name for name in run._aliases if name in run and matcher.fullmatch(name)
    ]
    if not found:
        raise ModelError(f"plot_heatmap: no recorded variable matches {quoted(pattern)}{suggestion(pattern, run)}")
    return sorted(found, key=lambda name: [int(p) if i % 2 else p for i, p in enumerate(re.split(r"(\d+)", name))])
