"""Writing graphs in Graphviz's DOT language, and laying them out.

Users' text appears only in HTML-like labels, through `row`. Nodes and edges get generated names.
"""

from __future__ import annotations

import os
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import MissingDependency, ModelError
from ..text import markup, printable

INK, MUTED, BORDER = "#1c2733", "#5d6b7a", "#8696a7"
BLUE, RED, GREEN = "#1f4e79", "#b23c26", "#2c6e49"

MOST_WRITTEN = 100_000  # nodes and edges together
MOST_LAID_OUT = 800
_MOST_SPAN = 2500  # a layout in layers can take minutes for a worse tangle, so springs lay that out
FONTS = "Arial,Liberation Sans,Helvetica,sans-serif"  # a list, so that the layout and the browser find the same
_WIDTH = 46  # characters on a line of a label


class Label(str):
    """An HTML-like label, in which all text is escaped already."""


def row(text: object, colour: str = INK, size: int = 11, bold: bool = False, align: str = "center") -> str:
    # Graphviz reads \N and the like even here.
    lines = [markup(line).replace("\\", "\\\\") for line in textwrap.wrap(printable(text), _WIDTH)]
    body = "<br/>".join(lines) or " "
    body = f'<font color="{colour}" point-size="{size}">{f"<b>{body}</b>" if bold else body}</font>'
    return f'<tr><td align="{align}" balign="{align}">{body}</td></tr>'


def inches_of(text: str, size: int = 11) -> float:
    """Roughly, the width of that `row`."""
    return round(min(len(text), _WIDTH) * 0.55 * size / 72, 2)


def table(rows: Iterable[str]) -> Label:
    body = "".join(rows)
    return Label(f'<table border="0" cellspacing="0" cellpadding="1">{body}</table>' if body else "")


def feedback(arrows: Iterable[tuple[Any, Any]]) -> set[tuple[Any, Any]]:
    """The arrows that close loops, as seen from the sources. Graphviz's own choice starts a loop anywhere."""
    import networkx

    flow = networkx.DiGraph(list(arrows))
    ordered = networkx.DiGraph()
    ordered.add_nodes_from(sorted(flow, key=lambda node: flow.in_degree(node) > 0))
    ordered.add_edges_from(flow.edges)
    finished = {node: index for index, node in enumerate(networkx.dfs_postorder_nodes(ordered))}
    return {(source, target) for source, target in flow.edges if finished[source] < finished[target]}


def _total_span(arrows: list[tuple[str, str]]) -> int:
    """How many layers all arrows cross together, which is what the cost of a layout in layers grows with."""
    import networkx

    backwards = feedback(arrows)
    forwards = [arrow[::-1] if arrow in backwards else arrow for arrow in arrows if arrow[0] != arrow[1]]
    layers = networkx.topological_generations(networkx.DiGraph(forwards))
    depth = {node: index for index, layer in enumerate(layers) for node in layer}
    return sum(depth[target] - depth[source] for source, target in forwards)


class Picture(ABC):
    """A view that can be rendered. The ids in its SVG start with `prefix`.

    `ids` maps the key of each box and arrow to its id. By id, `closed` holds what it takes to draw the inside of a
    box, `signals` the names of the signals that an arrow carries, and `pieces` the two halves of the arrow that a
    label lies on.
    """

    def __init__(self, name: str, prefix: str) -> None:
        self.name, self.prefix = name, prefix
        self.ids: dict[Hashable, str] = {}
        self.closed: dict[str, Any] = {}
        self.signals: dict[str, list[str]] = {}
        self.pieces: dict[str, list[str]] = {}

    @abstractmethod
    def render(self, kind: str) -> bytes:
        """As "svg", "png" or "pdf"."""

    @property
    def svg(self) -> str:
        text = self.render("svg").decode("utf-8")
        # Graphviz's titles and comments hold only the generated names, which browsers would show as tooltips.
        return re.sub(r"<title>.*?</title>\n|<!--.*?-->\n", "", text[text.index("<svg") :], flags=re.DOTALL)


class Graph(Picture):
    """A directed graph, which Graphviz lays out. Several keys may share an id."""

    def __init__(self, name: str, prefix: str, **style: Any) -> None:
        super().__init__(name, prefix)
        self._size = 0
        self._arrows: list[tuple[str, str]] = []
        self._depth, self._clusters = 1, 0
        self._lines = ["digraph diagram {"]
        self._add("graph", {"id": prefix, "fontname": FONTS, "pad": 0.12, "rankdir": "LR", **style})
        self._add("node", {"fontname": FONTS, "shape": "box", "style": "rounded,filled", "color": BORDER})
        self._add("edge", {"fontname": FONTS, "color": MUTED, "arrowsize": 0.7})

    def node(self, key: Hashable, **style: Any) -> str:
        name = self._identify(key)
        self._add(name, {"id": name, **style})
        return name

    def edge(self, key: Hashable, source: str, target: str, backwards: bool = False, **style: Any) -> None:
        """An arrow that runs from left to right, or else `backwards`."""
        if backwards:
            source, target, style = target, source, style | {"dir": "back"}
        self._arrows.append((source, target))
        self._add(f"{source} -> {target}", {"id": self._identify(key), **style})

    def edge_through_label(
        self, key: Hashable, source: str, target: str, backwards: bool, label: Label, **style: Any
    ) -> None:
        """An arrow with its label on it. Beside one of several parallel arrows, a label could belong to either."""
        look = {"fillcolor": "white", "color": "#dde3ea", "margin": "0.05,0.02", "height": 0.2, "class": "label"}
        middle = self.node(key, label=label, **look)
        # The two halves of a loop run in opposite directions.
        for half, (start, end, back) in enumerate(
            ((source, middle, backwards), (middle, target, backwards or source == target))
        ):
            ends = (end, start) if back else (start, end)
            self._arrows.append(ends)
            self.pieces.setdefault(middle, []).append(f"{middle}_{half}")
            direction = "none" if half == 0 else "back" if back else "forward"
            self._add(" -> ".join(ends), {"id": f"{middle}_{half}", "dir": direction, **style})

    @contextmanager
    def cluster(self, title: str, subtitles: Iterable[str] = ()) -> Iterator[None]:
        """Draw a frame around the nodes added meanwhile."""
        self._clusters += 1
        self._lines.append(f"{'  ' * self._depth}subgraph cluster{self._clusters} {{")
        self._depth += 1
        rows = [row(title, MUTED, 12, True, "left"), *(row(line, MUTED, 10, False, "left") for line in subtitles)]
        style = {"label": table(rows), "labeljust": "l", "labelloc": "t", "style": "rounded", "color": "#c5ced8"}
        self._add("graph", {"id": f"{self.prefix}_frame{self._clusters}", "margin": 12, **style})
        yield
        self._depth -= 1
        self._lines.append(f"{'  ' * self._depth}}}")

    def _identify(self, key: Hashable) -> str:
        if self._size == MOST_WRITTEN:
            raise ModelError(f"{self.name}: a diagram holds at most {MOST_WRITTEN:,} boxes and arrows; draw one part")
        self._size += 1
        return self.ids.setdefault(key, f"{self.prefix}{self._size - 1}")

    def _add(self, element: str, style: dict[str, Any]) -> None:
        pairs = (f"{k}=<{v}>" if isinstance(v, Label) and v else f'{k}="{v}"' for k, v in style.items())
        self._lines.append(f"{'  ' * self._depth}{element} [{', '.join(pairs)}];")

    def __str__(self) -> str:
        return "\n".join([*self._lines, "}", ""])

    def render(self, kind: str) -> bytes:
        if self._size > MOST_LAID_OUT:
            raise ModelError(
                f"{self.name}: the diagram has {self._size:,} boxes and arrows, and at most {MOST_LAID_OUT} are "
                "laid out; draw one of its parts, or save it as .dot"
            )
        try:
            import pygraphviz
        except ImportError as error:
            raise MissingDependency('a diagram needs pygraphviz 2 (pip install "pygraphviz>=2")') from error
        with _without_chatter():
            graph = pygraphviz.AGraph(string=str(self))
            program = "dot" if len(self._arrows) < 100 or _total_span(self._arrows) <= _MOST_SPAN else "fdp"
            if program == "fdp":
                graph.graph_attr.update(splines="line", maxiter="200")
            if kind == "png":
                graph.graph_attr.update(dpi="144", size="50,50")  # inches; a larger drawing is scaled down
            try:
                return bytes(graph.draw(format=kind, prog=program))
            except ValueError as error:
                raise ModelError(f"{self.name}: Graphviz cannot lay the diagram out; save it as .dot") from error


@contextmanager
def _without_chatter() -> Iterator[None]:
    """The Fontconfig in pygraphviz's wheel complains about a newer system's font settings, past `sys.stderr`."""
    try:
        saved = os.dup(2)
    except OSError:  # there is no standard error, as under pythonw
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
