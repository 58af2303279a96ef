"""The DEVS view: the atomic models that a model compiles to, and their couplings."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from ...atomic.journal import Journal
from ...coupled.network import wired
from ...coupled.settings import Settings
from ...coupled.setup import signal_names
from ...devs.models import Atomic, Coupled, Model
from ...model.parts import Part
from ...model.system import System
from ...simulation.driver import plan_of
from ...simulation.run import Grouped
from ..text import first
from ..trace.describe import port_name, role_of
from .dot import BLUE, INK, MOST_LAID_OUT, MUTED, Graph, feedback, row, table
from .nesting import fitting_depth
from .schematic.chain import in_rows
from .schematic.render import rendered

_FILLS = {"supervisor": "#fdeee9", "integrator": "#e6f0fa", "level crossing": "#e9f5ec", "static function": "#fdf8ec"}
_MOST_OPEN = 12  # boxes in a view whose depth is not given
_MOST_LABELLED = 120  # arrows; labels make a dense graph unreadable and slow to lay out
_MOST_ROUTINE_LABELLED = 16  # the same for entries, outlooks and states, which every automaton has


class Coupling(NamedTuple):
    source: Atomic
    port: str
    target: Atomic


class Submodel(NamedTuple):
    """A coupled model, its path, and the couplings that start or end inside it."""

    model: Coupled
    path: tuple[str, ...]
    couplings: Sequence[Coupling]
    owners: Mapping[Atomic, str]  # for every atomic model, the prefix of the names of its signals


class _CouplingGraph(Graph):
    """`boxes` has the name, the note and the fill of each node."""

    def __init__(self, name: str, prefix: str) -> None:
        super().__init__(name, prefix, nodesep=0.16, ranksep=0.35, newrank="true")
        self.boxes: dict[str, tuple[str, str, str]] = {}

    def box(self, key: Hashable, name: str, note: str, fill: str, **style: Any) -> str:
        label = table([row(name, BLUE, 12, bold=True), row(note, MUTED, 9)] if note else [row(name, INK)])
        node = self.node(key, label=label, fillcolor=fill, height=0.4, margin="0.1,0.04", **style)
        self.boxes[node] = name, note, fill
        return node

    def render(self, kind: str) -> bytes:
        """Graphviz cannot break a long chain into rows. Both layouts number the nodes and then the edges."""
        arrows = [key for key in self.ids if isinstance(key, tuple) and key[0] in self.boxes]
        is_flat = self._clusters == 1 and self._size <= MOST_LAID_OUT
        elements = in_rows(self.boxes, arrows) if is_flat else []
        return rendered(elements, self.prefix, kind) if elements else super().render(kind)


def compiled(model: Part, method: str | None, groups: Sequence[Grouped] = ()) -> Coupled:
    """The coupled model as `simulate` builds it, except that inputs may be left open."""
    system = System(model, open_inputs=True)
    names, settings = signal_names(system), Settings(method)
    plan, recorded = plan_of(groups, names, settings), list(dict.fromkeys(names.values()))
    return wired(system, settings, Journal(), recorded, plan).root


def draw_coupling(top: Coupled | Submodel, depth: int | None = None, prefix: str = "d") -> Graph:
    """One arrow bundles all couplings between two boxes, and names the output ports whose messages it carries.

    In `ids`, an atomic model has the box that shows or holds it, and a pair of them the arrow that joins those.
    """
    if isinstance(top, Coupled):
        routes = top.routes().items()
        owners = {atomic: path.removesuffix(atomic.name) for path, atomic in top.atomics()}
        top = Submodel(top, (), [Coupling(*output, target) for output, ends in routes for target, _ in ends], owners)
    if depth is None:
        depth = fitting_depth(top.model, lambda m: m.children if isinstance(m, Coupled) else None, _MOST_OPEN)
    graph = _CouplingGraph(top.model.name, prefix)
    boxes: dict[Atomic, Model] = {}
    paths: dict[Model, tuple[str, ...]] = {}
    _place(graph, top.model, top.path, depth, boxes, paths)
    bundles: dict[tuple[str, str], list[Coupling]] = {}
    touching: dict[Model | None, list[Coupling]] = {}
    for coupling in top.couplings:
        source, target = boxes.get(coupling.source), boxes.get(coupling.target)
        for box in {source, target}:
            touching.setdefault(box, []).append(coupling)
        if source is not target or isinstance(source, Atomic):
            ends = (
                graph.ids[source] if source else _outside(graph, "in"),
                graph.ids[target] if target else _outside(graph, "out"),
            )
            bundles.setdefault(ends, []).append(coupling)
    for box, path in paths.items():
        if isinstance(box, Coupled):
            graph.closed[graph.ids[box]] = Submodel(box, path, touching.get(box, []), top.owners)
    _connect(graph, bundles, top.owners, paths)
    graph.ids.update({atomic: graph.ids[box] for atomic, box in boxes.items()})
    return graph


def _signal(port: str) -> str:
    return port[2:-1] if port.startswith("q(") else port


def _outside(graph: _CouplingGraph, side: str) -> str:
    """The tag that stands for all senders or all receivers outside the submodel."""
    return graph.ids.get(side) or graph.box(side, side, "", "#f3f4f6", shape="cds", style="filled")


def _connect(
    graph: Graph,
    bundles: Mapping[tuple[str, str], Sequence[Coupling]],
    owners: Mapping[Atomic, str],
    paths: Mapping[Model, tuple[str, ...]],
) -> None:
    # Entries are laid out backwards, so that signals run from left to right and end at the supervisor.
    roles = {ends: role_of(each[0].source) if each[0].source in paths else "" for ends, each in bundles.items()}
    entries = {e for e, each in bundles.items() if roles[e] == "supervisor" and min(c.port for c in each)[0] == "#"}
    backwards = entries | feedback(ends for ends in bundles if ends not in entries)
    for ends, couplings in bundles.items():
        is_routine = ends in entries or roles[ends] in ("level crossing", "integrator")
        is_labelled = len(bundles) <= (_MOST_ROUTINE_LABELLED if is_routine else _MOST_LABELLED)
        ports = first(list(dict.fromkeys(port_name(coupling.port) for coupling in couplings)), 4)
        # Of two arrows between the same boxes one runs backwards, so the colour of a label tells which is its own.
        colour = "#cf7f6c" if ends in entries else "#2f7fc1" if ends in backwards else MUTED
        label = table([row(", ".join(ports), colour, 10)] if is_labelled else [])
        graph.edge(ends, *ends, ends in backwards, label=label, color=colour, penwidth=1 + (len(couplings) > 1))
        graph.ids.update({(source, target): graph.ids[ends] for source, _, target in couplings})
        graph.signals[graph.ids[ends]] = list(dict.fromkeys(owners[c.source] + _signal(c.port) for c in couplings))


def _place(
    graph: _CouplingGraph,
    model: Coupled,
    path: tuple[str, ...],
    depth: int,
    boxes: dict[Atomic, Model],
    paths: dict[Model, tuple[str, ...]],
) -> None:
    with graph.cluster(model.name):
        for child in model.children:
            if isinstance(child, Coupled) and depth > 0:
                _place(graph, child, (*path, child.name), depth - 1, boxes, paths)
                continue
            paths[child] = (*path, child.name)
            if isinstance(child, Coupled):
                atomics = [atomic for _, atomic in child.atomics()]
                count = f"{len(atomics):,} atomic{'s' * (len(atomics) != 1)}"
                graph.box(child, child.name, count, "#f3f4f6", penwidth=2)
            else:
                atomics = [child]
                graph.box(child, child.name, "", _FILLS.get(role_of(child), "#f3f4f6"))
            boxes.update(dict.fromkeys(atomics, child))
