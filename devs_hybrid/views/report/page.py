"""The report: one HTML file that holds a run, its diagrams, and the script that steps through them."""

from __future__ import annotations

import json
from collections import Counter
from importlib import resources
from string import Template
from typing import Any

from ...files import PathLike, check_writable, write_text
from ...simulation.run import Run
from ..text import markup, printable, short_path
from ..trace.listing import UNTRACED
from .curves import MOST_SIGNALS, curves
from .events import MOST_REPEATED, Events
from .figures import Figures

_SCRIPTS = ("timeline.js", "plots.js", "panels.js", "figures.js", "controls.js")
_TITLES = {"automaton": "Locations", "blocks": "Parts and wires", "devs": "DEVS coupling"}


def write_report(run: Run, path: PathLike) -> None:
    check_writable(path)
    events = Events(run)
    figures = Figures(run, events.observer.opened if events.observer else None)
    data = {
        "end": run.end_time,
        "automata": _automata(run, events, figures),
        "models": _models(events, figures),
        "wires": _wires(events, figures),
        "events": events.rows,
        "switches": events.switches,
        "pool": events.pool(),
        "signals": curves(run, events.stretches(), (name for names in figures.probes.values() for name in names)),
        "opens": figures.opens,
        "probes": figures.probes,
    }
    figure = Template(asset("figure.html"))
    titles = _TITLES | ({"automaton": "States"} if run.discrete else {})
    page = Template(asset("report.html")).substitute(
        name=markup(run.model.name),
        status=markup(run.status),
        summary=markup(repr(run).removeprefix(f"{run.model.name}: {run.status}").strip()),
        notes="\n".join(f"<p>{markup(note, 2000)}</p>" for note in _notes(run, events) + figures.notes),
        figures="\n".join(figure.substitute(view=v, title=titles[v], sheets=s) for v, s in figures.html.items()),
        # With no "<" in it, no text can end the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=asset("report.css"),
        script="\n".join(map(asset, _SCRIPTS)),
    )
    write_text(path, page)


def asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _automata(run: Run, events: Events, figures: Figures) -> list[dict[str, Any]]:
    counts = Counter(switch.automaton for switch in events.changes)
    edges: dict[str, dict[int, list[str]]] = {}
    for key, elements in figures.ids.items():
        if isinstance(key, tuple) and key[0] == "edge":
            edges.setdefault(key[1], {})[key[2]] = elements
    return [
        {
            "name": short_path(name, run.model),
            "locations": list(locations),
            "nodes": [figures.ids.get(("location", name, location), []) for location in locations],
            "edges": edges.get(name, {}),
            "boxes": figures.boxes_around(name),
            "total": counts[name],
        }
        for name, locations in events.locations.items()
    ]


def _models(events: Events, figures: Figures) -> list[dict[str, Any]]:
    return [
        {
            "name": printable(short_path(path, events.run.model)),
            "nodes": figures.ids.get(model, []),
            "boxes": figures.boxes_around(path),
        }
        for model, path in (events.observer.paths.items() if events.observer else ())
    ]


def _wires(events: Events, figures: Figures) -> dict[str, list[str]]:
    pairs = ((key, ids) for key, ids in figures.ids.items() if isinstance(key, tuple) and key[0] in events.models)
    return {f"{events.models[source]}>{events.models[target]}": ids for (source, target), ids in pairs}


def _notes(run: Run, events: Events) -> list[str]:
    observer, kept = events.observer, events.transitions
    notes = [run.reason, observer.warning if observer else UNTRACED]
    if observer and kept and (observer.is_cut_short or kept[-1].number > len(kept)):
        among = f" within the first {MOST_REPEATED:,}" if observer.is_cut_short else ""
        notes.append(
            f"A long run: the page holds {len(kept):,} of its transitions, in stretches{among} that are marked under "
            "the slider. Between them the plots may be outlines, whose values are marked \u2248."
        )
    if len(events.switches) < len(events.changes):
        notes.append(f"The page holds {len(events.switches):,} of the {len(events.changes):,} switches.")
    if len(run.signals) > MOST_SIGNALS:
        notes.append(f"The first {MOST_SIGNALS} of {len(run.signals):,} variables are listed; record= chooses others.")
    return [note for note in notes if note]
