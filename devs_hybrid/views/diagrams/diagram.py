"""`diagram`, the way in to the three drawings of a model."""

from __future__ import annotations

import re
from functools import cached_property
from pathlib import Path
from typing import Any

from ...coupled.settings import one_of
from ...errors import ModelError, quoted, suggestion
from ...files import PathLike, replacing
from ...model.automaton import Automaton
from ...model.parts import Part
from .automaton import draw_automata
from .blocks import draw_blocks, is_block
from .dot import Graph

VIEWS = ("automaton", "blocks", "devs")


class Diagram:
    """A drawing of a model. Jupyter shows it; `dot` and `svg` are its text in those formats."""

    def __init__(self, graph: Graph, view: str) -> None:
        self._graph, self.view = graph, view

    @property
    def dot(self) -> str:
        return str(self._graph)

    @cached_property
    def svg(self) -> str:
        text = self._graph.render("svg").decode("utf-8")
        # Graphviz's titles and comments hold only the generated names, which browsers would show as tooltips.
        return re.sub(r"<title>.*?</title>\n|<!--.*?-->\n", "", text[text.index("<svg") :], flags=re.DOTALL)

    def save(self, path: PathLike) -> None:
        """Write a file in the format of its suffix: .svg, .png or .dot."""
        kind = Path(path).suffix[1:].lower()
        if kind not in ("svg", "png", "dot"):
            raise ModelError(f"cannot write {path}: the name of a diagram ends in .svg, .png or .dot")
        content = self._graph.render(kind) if kind == "png" else getattr(self, kind).encode("utf-8")
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        try:
            return {"image/svg+xml": self.svg, "text/plain": repr(self)}
        except ModelError as error:
            return {"text/plain": str(error)}

    def __repr__(self) -> str:
        return f"<Diagram of {self._graph.name!r}, view {self.view!r}>"


def diagram(model: Part, view: str | None = None, *, method: str | None = None, **unknown: Any) -> Diagram:
    """Draw a model.

    `view` is "automaton" for locations and edges, "blocks" for parts and wires, or "devs" for the atomic models that
    it compiles to under `method`. The default is "automaton" for an automaton and "blocks" for anything else.
    """
    for option in unknown:
        raise ModelError(f"diagram: unknown option {option!r}{suggestion(option, ('view', 'method'))}")
    if not isinstance(model, Part):
        raise ModelError(f"diagram: expected an Automaton, a Network or a block, not {quoted(repr(model))}")
    if view is None:
        view = "automaton" if isinstance(model, Automaton) and not is_block(model) else "blocks"
    if one_of(view, VIEWS, "view") == "devs":
        from .devs import compiled, draw_coupling

        return Diagram(draw_coupling(compiled(model, method)), view)
    if method is not None:
        raise ModelError(f"diagram: the method shapes only the view 'devs', not {view!r}; leave it out")
    return Diagram(draw_automata(model) if view == "automaton" else draw_blocks(model), view)
