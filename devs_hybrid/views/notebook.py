"""How models, runs and verdicts show themselves in Jupyter. Each function returns a MIME bundle."""

from __future__ import annotations

import base64
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import Error
from ..model.parts import Part
from .diagrams.diagram import diagram
from .text import first, markup

if TYPE_CHECKING:
    from ..analysis.verdict import Verdict
    from ..simulation.run import Run

_MOST_ROWS = 20
_COLOURS = {"safe": "#2c6e49", "finished": "#2c6e49", "unsafe": "#b23c26", "error": "#b23c26"}


def model_bundle(model: Part) -> dict[str, Any]:
    """The diagram. A model that is half built or too large to draw says so, and raises nothing."""
    try:
        return {"image/svg+xml": diagram(model).svg, "text/plain": repr(model)}
    except Error as error:
        return {"text/plain": f"{model!r}, not drawn: {error}"}


def run_bundle(run: Run) -> dict[str, Any]:
    return {"text/html": _run_html(run), "text/plain": str(run)}


def verdict_bundle(verdict: Verdict) -> dict[str, Any]:
    run = verdict.counterexample
    question = f"<code>{markup(verdict.unsafe, 1000)}</code> ({markup(verdict.engine)} engine)"
    blocks = [
        f"<p>{_badge(verdict.status)} Unsafe states: {question}</p>",
        f"<p>{markup(verdict.reason, 4000)}</p>",
        _folded("Details", [f"{name}: {value}" for name, value in verdict.details.items()]),
        _folded("Abstract trace", verdict.trace),
        "" if run is None else "<p><b>Counterexample</b></p>" + _run_html(run),
    ]
    return {"text/html": "\n".join(filter(None, blocks)), "text/plain": str(verdict)}


def _run_html(run: Run) -> str:
    summary = repr(run).removeprefix(f"{run.model.name}: {run.status}")
    blocks = [
        f"<p><b>{markup(run.model.name)}</b> {_badge(run.status)} {markup(summary)}</p>",
        f"<p>{markup(run.reason, 4000)}</p>" if run.reason else "",
        _picture(run) if run.end_time > 0.0 and (run.signals or run.switches) else "",
        _folded("Switches", run.switches[:_MOST_ROWS], len(run.switches)),
    ]
    return "\n".join(filter(None, blocks))


def _picture(run: Run) -> str:
    # A figure for a file stays out of pyplot, which would show it a second time.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.png")
        run.plot(path=path)
        encoded = base64.b64encode(path.read_bytes()).decode()
    return f'<img src="data:image/png;base64,{encoded}" alt="plot of {markup(run.model.name)}" width="720">'


def _badge(status: str) -> str:
    colour = _COLOURS.get(status, "#8a6100")
    return f'<b style="background:{colour};color:#fff;border-radius:4px;padding:1px 7px">{markup(status)}</b>'


def _folded(title: str, items: Iterable[object], total: int | None = None) -> str:
    lines = "\n".join(map(markup, first(list(map(str, items)), _MOST_ROWS, total)))
    return f"<details><summary>{title}</summary><pre>{lines}</pre></details>" if lines else ""
