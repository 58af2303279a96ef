"""Plots of a run."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...blocks.base import Block
from ...errors import ModelError, quoted
from ...files import PLOT_SUFFIXES, PathLike
from ...model.network import Network
from ...model.system import System
from ...simulation.run import Run
from ..text import printable
from .comparison import labelled_runs
from .figures import ACCENT, LINE, axes_for, finish, literal, mark_violation

MOST_PANELS = 8
_MOST_LABELS = 12
_SHADES = [colormaps["Pastel1"](index) for index in (1, 0, 2, 4, 3, 6, 7, 5, 8)]
_COLOURS = [LINE, "#e08214", "#2c8c5a", "#8e44ad", "#17a2b8", "#8c564b", "#d6549c", "#6b7785", "#a3a300"]
_DASHES = ["-", "--", ":", "-."]


def plot_run(
    run: Run, variables: Any, path: PathLike | None, quantized: bool, ax: Any, compare: Any, label: str | None
) -> Figure:
    """One panel for each variable or list of them, or for each automaton if no variable was recorded."""
    runs, leaves = labelled_runs(run, compare, label), System(run.model, open_inputs=True).leaves
    blocks = {leaf.name: leaf for leaf in leaves if hasattr(leaf.part, "caption")}
    inner = {b.qualified(port) for b in blocks.values() for port in b.part.output_ports() if not port.startswith("out")}
    # The locations of a source say nothing that its curve does not.
    sources = {name for name, leaf in blocks.items() if isinstance(leaf.part, Block) and not leaf.part.inputs}
    every = _panels(variables if variables is not None else [n for n in run if n not in inner] or run.variables)
    panels = (every or [[name] for name in run.initial_locations])[: MOST_PANELS if variables is None else None]
    if not panels:
        raise ModelError(f"{run.model.name}: the run has no variables and no locations to plot; print run.trace()")
    left_out = f" (the first {len(panels)} of {len(every)} variables)" if len(every) > len(panels) else ""
    if ax is not None and np.size(ax) == 1 and every:
        panels = [[name for panel in panels for name in panel]]
    # Looked up first, so that a wrong name leaves no empty figure behind.
    owners: list[set[Any]] = [
        {owner_of(each, each[name].name) for each in runs.values() for name in panel} for panel in panels if every
    ]
    figure, axes = axes_for(ax, path, len(panels), (8.0, 2.2 + 1.4 * len(panels)))
    shades: dict[str, Any] = {}
    movers = {switch.automaton for switch in run.switches if switch.source != switch.target}
    for axis, panel, automata in zip(axes, panels, owners or [{panel[0]} for panel in panels], strict=True):
        automata = automata & (movers - sources) if every else automata
        if len(automata) == 1 and len(runs) == 1 and not axis.has_data():
            shade_locations(axis, run, automata.pop(), shades)
        if run.sliding and len(runs) == 1:
            _mark_sliding(axis, run)
        if every:
            _draw_curves(axis, runs, panel, quantized)
        else:
            axis.set(ylabel=panel[0], yticks=[])
    _add_legends(None if ax is not None else figure, axes, shades, quantized, len(runs) > 1)
    for axis, panel in zip(axes, panels, strict=True) if run.unsafe and every else ():
        for name in panel:
            mark_violation(axis, run.end_time, run[name](run.end_time), run.end_time)
    axes[-1].set_xlabel("time")
    if ax is None:
        ending = "" if run.status == "finished" else f": {run.status} at t = {run.end_time:.6g}"
        ending = f": {literal(printable(run.unsafe, 50))} at t = {run.end_time:.6g}" if run.unsafe else ending
        axes[0].set_title(run.model.name + ending + left_out)
        if (end := max(each.end_time for each in runs.values())) > 0.0:
            axes[-1].set_xlim(0.0, end)
    return finish(figure, path)


def _mark_sliding(axis: Any, run: Run) -> None:
    """A strip along the foot of a panel."""
    spans = [(start, end - start) for start, end, _ in run.sliding]
    axis.broken_barh(spans, (0.0, 0.04), transform=axis.get_xaxis_transform(), color=ACCENT, alpha=0.6, gid="sliding")


def refuse_path(variables: Any, method: str) -> None:
    if isinstance(variables, os.PathLike) or (isinstance(variables, str) and variables.lower().endswith(PLOT_SUFFIXES)):
        raise ModelError(f"{method} takes variables first; to save it, write {method}(path={str(variables)!r})")


def _panels(variables: Any) -> list[list[str]]:
    refuse_path(variables, "plot")
    if not isinstance(variables, Iterable):
        raise ModelError(f"plot takes a variable's name or a list of them, not {variables!r}")
    entries = [variables] if isinstance(variables, str) else list(variables)
    panels = [
        list(entry) if isinstance(entry, Iterable) and not isinstance(entry, str) else [entry] for entry in entries
    ]
    if not all(panels):
        raise ModelError(
            f"plot: an inner list names the variables of one panel, but {quoted(entries)} has an empty one"
        )
    return panels


def _draw_curves(axis: Any, runs: Mapping[str, Run], names: Sequence[str], quantized: bool) -> None:
    """Colours tell runs apart, and then dashes the variables. With one run, colours tell the variables."""
    earlier = sum(line.get_gid() != "quantized" for line in axis.lines)
    for row, (title, run) in enumerate(runs.items()):
        for column, name in enumerate(names):
            colour = _COLOURS[(earlier + (row if len(runs) > 1 else column)) % len(_COLOURS)]
            dashes = _DASHES[(column if len(runs) > 1 else column // len(_COLOURS)) % len(_DASHES)]
            label = literal(f"{name}, {title}" if title and len(names) > 1 else title or name)
            axis.plot(*run[name].sample(), dashes, color=colour, linewidth=1.5, label=label)
            if quantized and run[name].name in run.initial:
                is_alone = len(runs) == len(names) == 1 and not earlier
                look = {"color": ACCENT, "label": "quantized"} if is_alone else {"color": colour, "alpha": 0.5}
                axis.plot(*run.quantized(name).sample(), linewidth=1.0, gid="quantized", **look)
    shared = len(names) > 1 or (earlier and axis.get_ylabel() != names[0])
    axis.set_ylabel("" if shared else names[0])


def _add_legends(figure: Any, axes: Sequence[Any], shades: Mapping[str, Any], quantized: bool, compares: bool) -> None:
    """What all panels share goes below our own `figure`, and the rest by its panel. Others' figures are left alone."""
    shared: list[Any] = [Patch(color=colour, alpha=0.6, label=name) for name, colour in shades.items()][:_MOST_LABELS]
    if any(each.get_gid() == "sliding" for each in axes[0].collections):
        shared.append(Patch(color=ACCENT, alpha=0.6, label="sliding"))
    curves = [[line for line in axis.lines if not line.get_label().startswith("_child")] for axis in axes]
    if figure and all(axis.get_ylabel() for axis in axes) and (compares or quantized) and any(curves):
        shared, curves = shared + max(curves, key=len), [[] for _ in axes]
        if not compares:
            next(handle for handle in shared if not isinstance(handle, Patch)).set_label("state")
    for axis, lines in zip(axes, curves, strict=True):
        handles = lines + (shared if not figure and axis is axes[0] else [])
        if len(handles) > 1 or any(line.get_label() != axis.get_ylabel() for line in lines):
            beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
            axis.legend(handles=handles[:_MOST_LABELS], **beside if figure and len(handles) > 3 else {"loc": "best"})
    if figure and shared:
        longest = max(len(handle.get_label()) for handle in shared)
        columns = max(1, min(len(shared), 6, 90 // (longest + 8)))
        figure.legend(handles=shared, loc="outside lower center", ncols=columns, frameon=False)


def owner_of(run: Run, variable: str) -> str | None:
    """The automaton that a variable belongs to."""
    if run.model.name in run.initial_locations and not isinstance(run.model, Network):
        return run.model.name
    return max((name for name in run.initial_locations if variable.startswith(name + ".")), key=len, default=None)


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


def plot_phase(run: Run, x: str, y: str, path: PathLike | None, ax: Any) -> Figure:
    """The path in the plane of two variables, with its start and its switches marked."""
    across, up = run[x], run[y]
    if run.end_time == 0.0:
        raise ModelError("the run ended at t = 0, so it has no path to plot")
    times = np.union1d(across.sample()[0], up.sample()[0])
    figure, (axis,) = axes_for(ax, path, 1, (6.0, 5.0))
    colour = _COLOURS[sum(line.get_gid() == "path" for line in axis.lines) % len(_COLOURS)]
    points = (np.column_stack([s.before(times), s(times)]).ravel() for s in (across, up))
    axis.plot(*points, color=colour, linewidth=1.3, gid="path")
    axis.plot(across.before(0.0), up.before(0.0), "o", color=colour, label="start")
    if instants := [min(switch.time, run.end_time) for switch in run.switches]:
        axis.plot(across.before(instants), up.before(instants), ".", color=ACCENT, label="switch")
    if run.unsafe:
        mark_violation(axis, across(run.end_time), up(run.end_time), run.end_time)
    axis.set(xlabel=x, ylabel=y, title=axis.get_title() or run.model.name)
    marks = {line.get_label(): line for line in reversed(axis.lines) if not line.get_label().startswith("_")}
    axis.legend(handles=list(marks.values())[::-1], frameon=False)
    return finish(figure, path)
