"""The diagrams of a report. Each closed subsystem has a sheet of its own, which a click shows."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable
from typing import Any

from ...errors import Error
from ...model.automaton import Automaton
from ...model.network import Network
from ...simulation.run import Run
from ..diagrams.automaton import draw_automata
from ..diagrams.devs import draw_coupling
from ..diagrams.dot import Picture
from ..diagrams.schematic.sheet import Schematic
from ..text import markup
from ..trace.opened import Opened

MOST_SHEETS = 200  # of one view


class Figures:
    """The views that suit the run, as `html` by view. One that cannot be drawn leaves a note instead.

    `ids` has the elements that stand for each key, on all sheets. By their ids, `opens` gives the sheet of each closed
    box, if it has one, and `probes` the signals of each wire.
    """

    def __init__(self, run: Run, root: Opened | None) -> None:
        self._run = run
        self.html: dict[str, str] = {}
        self.notes: list[str] = []
        self.ids: dict[Hashable, list[str]] = {}
        self.opens: dict[str, str] = {}
        self.probes: dict[str, list[str]] = {}
        if isinstance(run.model, Network):
            self._add("blocks", run.model, Schematic)
        if isinstance(run.model, Automaton) or run.switches or run.discrete:
            reasons: list[str] = []
            self._add("automaton", run.model, lambda model, prefix: draw_automata(model, reasons))
            self.notes += [f"A state graph is left out. {reason}." for reason in reasons]
        if root:
            self._add("devs", root, draw_coupling)

    def boxes_around(self, path: str) -> list[str]:
        """The boxes of the block view that show or hold what has this path."""
        names = path.split(".")
        return [box for end in range(len(names)) for box in self.ids.get(("part", ".".join(names[: end + 1])), ())]

    def _add(self, view: str, top: Any, draw: Callable[..., Picture]) -> None:
        sheets: list[str] = []
        pending = deque([("", top)])
        while pending and len(sheets) < MOST_SHEETS:
            box, inside = pending.popleft()
            name = f"{view}{len(sheets)}"
            try:
                picture = draw(inside, prefix=f"{name}_")
                sheets.append(
                    f'<div class="sheet" id="{name}" data-name="{markup(picture.name)}" hidden>{picture.svg}</div>'
                )
            except Error as error:
                self.notes.append(f"{'A subsystem of the' if box else 'The'} view '{view}' is left out. {error}.")
                continue
            self.opens |= dict.fromkeys(picture.closed, "") | ({box: name} if box else {})
            pending.extend(picture.closed.items())
            self._index(picture)
        if pending:
            self.notes.append(f"In the view '{view}', only the first {MOST_SHEETS - 1} subsystems open.")
        if sheets:
            self.html[view] = "\n".join(sheets)

    def _index(self, picture: Picture) -> None:
        for key, element in picture.ids.items():
            self.ids.setdefault(key, []).extend([element, *picture.pieces.get(element, ())])
        aliases = self._run._aliases
        for element, names in picture.signals.items():
            if known := [aliases.get(name, name) for name in names if name in aliases or name in self._run]:
                self.probes[element] = known
