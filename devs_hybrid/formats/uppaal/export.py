"""Export to UPPAAL's XML."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...analysis.timed.abstraction import network_to_export
from ...analysis.timed.uppaal.document import uppaal_xml
from ...files import PathLike, check_writable, write_text


def export_uppaal(
    model: Any,
    path: PathLike,
    *,
    quantum: Any = None,
    bounds: Any = None,
    unsafe: Any = None,
    covers: str = "ode",
    until: float | None = None,
    response: tuple[Any, Any, float] | None = None,
    queries: str | Iterable[str] = (),
) -> None:
    """Write timed automata that cover every run of the model, with queries for `unsafe` and for the bounds.

    `quantum` is a number, or a dict by variable, and `bounds` a dict of `(low, high)`. What they leave out is
    proposed, with a warning. `covers="qss"` encloses the QSS1 trajectory, in place of the true solutions. With
    `until`, time ends there. `response` is that of `verify`. `queries` are UPPAAL's, with conditions in the model's
    own names and units, as in "E<> at(off) and T > 60".
    """
    check_writable(path)
    write_text(path, uppaal_xml(network_to_export(model, unsafe, response, queries, quantum, bounds, covers, until)))
