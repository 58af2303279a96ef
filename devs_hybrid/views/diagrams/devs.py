"""The DEVS view: the atomic models that a model compiles to, and their couplings."""

from __future__ import annotations

from ...atomic.journal import Journal
from ...coupled.network import Wiring
from ...coupled.settings import Settings
from ...coupled.setup import signal_names
from ...devs.models import Atomic, Coupled
from ...model.parts import Part
from ...model.system import System
from ..text import first
from ..trace.describe import port_name, role_of
from .dot import INK, MUTED, Graph, feedback, row, table

_FILLS = {"supervisor": "#fdeee9", "integrator": "#e6f0fa", "level crossing": "#e9f5ec", "static function": "#fdf8ec"}
_MOST_LABELLED = 120  # couplings; labels make a dense graph unreadable and slow to lay out
_MOST_ROUTINE_LABELLED = 16  # the same for entries and outlooks, which every automaton has


def compiled(model: Part, method: str | None) -> Coupled:
    """The coupled model as `simulate` builds it, except that inputs may be left open."""
    system = System(model, open_inputs=True)
    return Wiring(system, Settings(method), Journal(), list(dict.fromkeys(signal_names(system).values()))).root


def draw_coupling(root: Coupled) -> Graph:
    """One arrow joins two atomic models, labelled with the output ports whose messages it carries."""
    graph = Graph(root.name, "d", nodesep=0.16, ranksep=0.35, newrank="true")
    nodes: dict[Atomic, str] = {}
    _place(graph, root, nodes)
    arrows: dict[tuple[Atomic, Atomic], dict[str, None]] = {}
    for (source, output), targets in root.routes().items():
        for target, _ in targets:
            arrows.setdefault((source, target), {})[output] = None
    # Entries are laid out backwards, so that signals run from left to right and end at the supervisor.
    entries = {
        pair for pair, ports in arrows.items() if role_of(pair[0]) == "supervisor" and min(ports).startswith("#")
    }
    backwards = entries | feedback(pair for pair in arrows if pair not in entries)
    for pair, ports in arrows.items():
        is_routine = pair in entries or role_of(pair[0]) == "level crossing"
        is_labelled = len(arrows) <= (_MOST_ROUTINE_LABELLED if is_routine else _MOST_LABELLED)
        label = table(row(port_name(port), MUTED, 10) for port in first(list(ports), 4) if is_labelled)
        colour = "#d9a396" if pair in entries else MUTED
        graph.edge(pair, nodes[pair[0]], nodes[pair[1]], pair in backwards, label=label, color=colour)
    return graph


def _place(graph: Graph, model: Coupled, nodes: dict[Atomic, str]) -> None:
    with graph.cluster(model.name):
        for child in model.children:
            if isinstance(child, Coupled):
                _place(graph, child, nodes)
            else:
                label, fill = table([row(child.name, INK)]), _FILLS.get(role_of(child), "#f3f4f6")
                nodes[child] = graph.node(child, label=label, fillcolor=fill, height=0.4, margin="0.1,0.04")
