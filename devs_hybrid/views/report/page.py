"""The report: one HTML file that holds a run, its diagrams, and the script that steps through them."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Hashable
from importlib import resources
from string import Template
from typing import Any

from ...errors import Error
from ...files import PathLike, check_writable, write_text
from ...model.automaton import Automaton
from ...model.network import Network
from ...simulation.run import Run
from ..diagrams.automaton import draw_automata
from ..diagrams.blocks import draw_blocks
from ..diagrams.devs import draw_coupling
from ..diagrams.diagram import Diagram
from ..diagrams.dot import Graph
from ..text import markup, printable
from ..trace.listing import UNTRACED
from .curves import MOST_SIGNALS, curves
from .events import MOST_REPEATED, Events

_SCRIPTS = ("timeline.js", "plots.js", "panels.js", "controls.js")
_TITLES = {"automaton": "Locations", "blocks": "Parts and wires", "devs": "DEVS coupling"}


def write_report(run: Run, path: PathLike) -> None:
    check_writable(path)
    events = Events(run)
    figures = _Figures(run, events)
    data = {
        "end": run.end_time,
        "automata": _automata(run, events, figures.ids),
        "models": _models(events, figures.ids),
        "wires": _wires(events, figures.ids),
        "events": events.rows,
        "switches": events.switches,
        "pool": events.pool(),
        "signals": curves(run, events.stretches()),
    }
    page = Template(asset("report.html")).substitute(
        name=markup(run.model.name),
        status=markup(run.status),
        summary=markup(repr(run).removeprefix(f"{run.model.name}: {run.status}").strip()),
        notes="\n".join(f"<p>{markup(note, 2000)}</p>" for note in _notes(run, events) + figures.notes),
        figures="\n".join(figures.html),
        # With no "<" in it, no text can end the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=asset("report.css"),
        script="\n".join(map(asset, _SCRIPTS)),
    )
    write_text(path, page)


def asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


class _Figures:
    """The views that suit the run. One that cannot be drawn leaves a note instead."""

    def __init__(self, run: Run, events: Events) -> None:
        self.html: list[str] = []
        self.notes: list[str] = []
        self.ids: dict[Hashable, str] = {}
        if isinstance(run.model, Automaton) or run.switches:
            self._add("automaton", lambda: draw_automata(run.model))
        if observer := events.observer:
            self._add("devs", lambda: draw_coupling(observer.root))
        if isinstance(run.model, Network):
            self._add("blocks", lambda: draw_blocks(run.model))

    def _add(self, view: str, draw: Callable[[], Graph]) -> None:
        try:
            graph = draw()
            svg = Diagram(graph, view).svg
        except Error as error:
            self.notes.append(f"The view '{view}' is left out. {error}.")
            return
        self.ids.update(graph.ids)
        self.html.append(Template(asset("figure.html")).substitute(view=view, title=_TITLES[view], svg=svg))


def _automata(run: Run, events: Events, ids: dict[Hashable, str]) -> list[dict[str, Any]]:
    counts = Counter(switch.automaton for switch in run.switches)
    edges: dict[str, dict[int, str]] = {}
    for key, element in ids.items():
        if isinstance(key, tuple) and key[0] == "edge":
            edges.setdefault(key[1], {})[key[2]] = element
    return [
        {
            "name": name,
            "locations": list(locations),
            "nodes": [ids.get(("location", name, location)) for location in locations],
            "edges": edges.get(name, {}),
            "box": ids.get(("part", name)),
            "total": counts[name],
        }
        for name, locations in events.locations.items()
    ]


def _models(events: Events, ids: dict[Hashable, str]) -> list[dict[str, Any]]:
    return [
        {
            "name": printable(path),
            "node": ids.get(model),
            "box": ids.get(("part", path)) or ids.get(("part", path.removesuffix(f".{model.name}"))),
        }
        for model, path in (events.observer.paths.items() if events.observer else ())
    ]


def _wires(events: Events, ids: dict[Hashable, str]) -> dict[str, str]:
    pairs = ((key, element) for key, element in ids.items() if isinstance(key, tuple) and key[0] in events.models)
    return {f"{events.models[source]}>{events.models[target]}": element for (source, target), element in pairs}


def _notes(run: Run, events: Events) -> list[str]:
    observer, kept = events.observer, events.transitions
    notes = [run.reason, observer.warning if observer else UNTRACED]
    if observer and kept and (observer.is_cut_short or kept[-1].number > len(kept)):
        among = f" within the first {MOST_REPEATED:,}" if observer.is_cut_short else ""
        notes.append(
            f"A long run: the page holds {len(kept):,} of its transitions, in stretches{among} that are marked under "
            "the slider. Between them the plots may be outlines, whose values are marked \u2248."
        )
    if len(events.switches) < len(run.switches):
        notes.append(f"The page holds {len(events.switches):,} of the {len(run.switches):,} switches.")
    if len(run.signals) > MOST_SIGNALS:
        notes.append(f"These are the first {MOST_SIGNALS} of {len(run.signals):,} variables; record= chooses others.")
    return [note for note in notes if note]
