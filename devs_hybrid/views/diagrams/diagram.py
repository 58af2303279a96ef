"""`diagram`, the way in to the three drawings of a model."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from ...coupled.settings import one_of
from ...errors import ModelError, quoted, suggestion
from ...files import PathLike, check_writable, replacing
from ...model.automaton import Automaton
from ...model.parts import Part
from ...simulation.run import Grouped, Run
from .automaton import draw_automata
from .blocks import draw_blocks, is_block
from .dot import Graph, Picture
from .schematic.sheet import Schematic

VIEWS = ("automaton", "blocks", "devs")


class Diagram:
    """A drawing of a model. Jupyter shows it; `dot` and `svg` are its text in those formats."""

    def __init__(self, graph: Graph, view: str, draw: Callable[[], Picture] | None = None) -> None:
        self._graph, self.view, self._draw = graph, view, draw

    @cached_property
    def _picture(self) -> Picture:
        return self._draw() if self._draw else self._graph

    @property
    def dot(self) -> str:
        return str(self._graph)

    @cached_property
    def svg(self) -> str:
        return self._picture.svg

    def save(self, path: PathLike) -> None:
        """Write a file in the format of its suffix: .pdf, .svg, .png or .dot."""
        check_writable(path, (".pdf", ".svg", ".png", ".dot"))
        kind = Path(path).suffix[1:].lower()
        content = self._picture.render(kind) if kind in ("png", "pdf") else getattr(self, kind).encode("utf-8")
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        try:
            return {"image/svg+xml": self.svg, "text/plain": repr(self)}
        except ModelError as error:
            return {"text/plain": str(error)}

    def __repr__(self) -> str:
        return f"<Diagram of {self._graph.name!r}, view {self.view!r}>"


def diagram(
    model: Part | Run, view: str | None = None, *, method: str | None = None, depth: int | None = None, **unknown: Any
) -> Diagram:
    """Draw a model.

    `view` is "automaton" for locations and edges, "blocks" for parts and wires, or "devs" for the atomic models that
    it compiles to under `method`. The default is "automaton" for an automaton and "blocks" for anything else.
    `depth` is the number of levels of subsystems that are open: 0 closes all. By default a small model is open, and a
    large one closed. Given a run, it draws the DEVS view with the integrators that were chosen for it.
    """
    for option in unknown:
        raise ModelError(f"diagram: unknown option {option!r}{suggestion(option, ('view', 'method', 'depth'))}")
    groups: list[Grouped] = []
    if isinstance(model, Run):
        view, groups = view or "devs", model.groups
        method = method or (model.options.get("method") if view == "devs" else None)
        model = model.model
    if not isinstance(model, Part):
        raise ModelError(f"diagram: expected an Automaton, a Network or a block, not {quoted(repr(model))}")
    if depth is not None and (isinstance(depth, bool) or not isinstance(depth, numbers.Integral) or depth < 0):
        raise ModelError(f"diagram: depth counts the open levels of subsystems, from 0; it cannot be {quoted(depth)}")
    if view is None:
        view = "automaton" if isinstance(model, Automaton) and not is_block(model) else "blocks"
    if one_of(view, VIEWS, "view") == "devs":
        from .devs import compiled, draw_coupling

        return Diagram(draw_coupling(compiled(model, method, groups), depth), view)
    if method is not None:
        raise ModelError(f"diagram: the method shapes only the view 'devs', not {view!r}; leave it out")
    if view == "blocks":
        return Diagram(draw_blocks(model, depth), view, lambda: Schematic(model, depth))
    if depth is not None:
        raise ModelError("diagram: the depth shapes only the views 'blocks' and 'devs', not 'automaton'; leave it out")
    return Diagram(draw_automata(model), view)
