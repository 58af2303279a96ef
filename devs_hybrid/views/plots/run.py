"""Plots of a run."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...errors import ModelError
from ...files import PLOT_SUFFIXES, PathLike
from ...model.system import System
from ...simulation.run import Run
from .figures import ACCENT, LINE, finish, new_figure

MOST_PANELS = 8
_SHADES = [colormaps["Pastel1"](index) for index in (1, 0, 2, 4, 3, 6, 7, 5, 8)]


def plot_run(run: Run, variables: str | Iterable[str] | None, path: PathLike | None, quantized: bool = False) -> Figure:
    """One panel for each variable, or for each automaton if no variable was recorded."""
    if isinstance(variables, os.PathLike) or (isinstance(variables, str) and variables.lower().endswith(PLOT_SUFFIXES)):
        raise ModelError(f"plot takes variables first; to save it, write plot(path={str(variables)!r})")
    if not isinstance(variables, Iterable | None):
        raise ModelError(f"plot takes a variable's name or a list of them, not {variables!r}")
    every = _worth_showing(run) if variables is None else [variables] if isinstance(variables, str) else list(variables)
    names = (every or list(run.initial_locations))[: MOST_PANELS if variables is None else None]
    signals = [run[name] for name in names] if every else []
    figure, axes = new_figure(path, len(names), (8.0, 2.2 + 1.4 * len(names)))
    colours: dict[str, Any] = {}
    for index, (axis, name) in enumerate(zip(axes, names, strict=True)):
        axis.set_ylabel(name)
        shade_locations(axis, run, owner_of(run, signals[index].name) if signals else name, colours)
        if not signals:
            axis.set_yticks([])
            continue
        axis.plot(*signals[index].sample(), color=LINE, linewidth=1.5, label="state")
        if quantized and signals[index].name in run.initial:
            axis.plot(*run.quantized(name).sample(), color=ACCENT, linewidth=1.0, label="quantized")
    handles: list[Any] = [Patch(color=colour, alpha=0.6, label=name) for name, colour in list(colours.items())[:12]]
    handles += axes[0].get_legend_handles_labels()[0] if quantized else []
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 6), frameon=False)
    ending = "" if run.status == "finished" else f": {run.status} at t = {run.end_time:.6g}"
    left_out = f" (the first {len(names)} of {len(every)} variables)" if len(every) > len(names) else ""
    axes[0].set_title(run.model.name + ending + left_out)
    axes[-1].set_xlabel("time")
    if run.end_time > 0.0:
        axes[-1].set_xlim(0.0, run.end_time)
    return finish(figure, path)


def _worth_showing(run: Run) -> list[str]:
    """The recorded variables, without the inner states of blocks."""
    blocks = [leaf for leaf in System(run.model, open_inputs=True).leaves if hasattr(leaf.part, "caption")]
    inner = {leaf.qualified(port) for leaf in blocks for port in leaf.part.output_ports() if not port.startswith("out")}
    return [name for name in run.signals if name not in inner] or list(run.signals)


def owner_of(run: Run, variable: str) -> str | None:
    """The automaton that a variable belongs to."""
    automata = run.initial_locations
    if len(automata) == 1:
        return next(iter(automata))
    return max((name for name in automata if variable.startswith(name + ".")), key=len, default=None)


def shade_locations(axis: Any, run: Run, automaton: str | None, colours: dict[str, Any]) -> None:
    """Shade each stay by its location. `colours` keeps a location's colour the same across panels."""
    spans: dict[str, list[tuple[float, float]]] = {}
    for start, end, location in run.stays(automaton) if automaton else ():
        spans.setdefault(location, []).append((start, end - start))
    for location, stays in spans.items() if len(spans) > 1 else ():
        colour = colours.setdefault(location, _SHADES[len(colours) % len(_SHADES)])
        bars = axis.broken_barh(
            stays, (0, 1), color=colour, alpha=0.6, linewidth=0, transform=axis.get_xaxis_transform()
        )
        bars.set_zorder(0)
    axis.ignore_existing_data_limits = True


def plot_phase(run: Run, x: str, y: str, path: PathLike | None) -> Figure:
    """The path in the plane of two variables, with its start and its switches marked."""
    across, up = run[x], run[y]
    if run.end_time == 0.0:
        raise ModelError("the run ended at t = 0, so it has no path to plot")
    times = np.union1d(across.sample()[0], up.sample()[0])
    figure, (axis,) = new_figure(path, size=(6.0, 5.0))
    axis.plot(*(np.column_stack([s.before(times), s(times)]).ravel() for s in (across, up)), color=LINE, linewidth=1.3)
    axis.plot(across.before(0.0), up.before(0.0), "o", color=LINE, label="start")
    if instants := [min(switch.time, run.end_time) for switch in run.switches]:
        axis.plot(across.before(instants), up.before(instants), ".", color=ACCENT, label="switch")
    axis.set(xlabel=x, ylabel=y, title=run.model.name)
    axis.legend(frameon=False)
    return finish(figure, path)
