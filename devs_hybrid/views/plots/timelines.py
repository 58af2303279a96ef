"""The timeline of a discrete model: a staircase through its phases."""

from __future__ import annotations

from typing import Any

from ...simulation.run import Run
from ..text import printable, short_path
from .figures import LINE, literal

_MOST_NAMED = 10  # phases on the axis


def draw_timeline(axis: Any, run: Run, path: str) -> None:
    """A dot marks a phase that takes no time."""
    stays = run.stays(path)
    phases = list(dict.fromkeys(phase for _, _, phase in stays))
    rows = {phase: number for number, phase in enumerate(phases)}
    times, levels = [time for stay in stays for time in stay[:2]], [rows[s[2]] for s in stays for _ in range(2)]
    axis.plot(times, levels, color=LINE, linewidth=0.6, alpha=0.5)
    axis.hlines(levels[::2], times[::2], times[1::2], color=LINE, linewidth=4 if len(phases) <= _MOST_NAMED else 1.5)
    if brief := [(start, rows[phase]) for start, end, phase in stays if start == end]:
        axis.plot(*zip(*brief, strict=True), ".", color=LINE, clip_on=False)
    named = range(0, len(phases), -(-len(phases) // _MOST_NAMED))
    axis.set_yticks(named, [literal(printable(phases[number], 24)) for number in named])
    axis.set_ylim(len(phases) - 0.5, -0.5)
    name = short_path(path, run.model)
    axis.set_ylabel(literal(name.replace(".", ".\n") if len(name) > 16 else name))
