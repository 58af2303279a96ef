"""The timed engine: abstract a model to timed automata, check those, and look for a real run along their trace."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ...model.parts import Part
    from ..verdict import Verdict


def check(
    model: Part,
    unsafe: Any,
    *,
    quantum: Any = None,
    bounds: Any = None,
    covers: str = "ode",
    until: float | None = None,
    checker: str = "builtin",
    refinements: int = 6,
    max_states: int = 1_000_000,
    max_seconds: float = 25.0,
    progress: bool | None = None,
) -> Verdict:
    """Decide whether any run reaches `unsafe`, at any time or up to `until`. See docs/reference/timed.md."""
    from .refinement import Refinement  # the exports use this package too, and need no checker

    search = Refinement(model, checker, refinements, max_states, max_seconds, progress)
    with search:
        return search.verdict(unsafe, quantum, bounds, covers, until)
