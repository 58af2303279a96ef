"""The compiled kernel: numba compiles the methods of the atomic models as they stand, and runs them on records.

- `records` lays a class out as a record, and `extension` and `lists` let numba use it as an object.
- `signals`, `queues`, `models` and `coordinator` hold what cannot be shared with Python: storage and delivery.
- `templates`, `flatten`, `numbers`, `groups` and `assembly` copy a coupled model into records.
- `session` runs those, with `supplies` for what they need of Python and `recording` for their samples.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING

from ...atomic.journal import Journal
from ...blocks.base import Primitive
from ...coupled.plan import Plan
from ...coupled.settings import Settings
from ...errors import ModelError
from ...extras import require
from ...model.automaton import Automaton
from ...model.system import Leaf, Pin, System

if TYPE_CHECKING:
    from .assembly import Assembly
    from .session import Session


def refusal(leaves: Iterable[Leaf], settings: Settings) -> str:
    """The first thing in a run that cannot be compiled, if there is one."""
    if settings.method == "dqss" or settings.script:
        return "a script" if settings.script else "the method dqss"
    for leaf in leaves:
        if isinstance(leaf.part, Primitive):
            continue
        if not isinstance(leaf.part, Automaton):
            return f"{leaf.name}: a {type(leaf.part).__name__}"
        for edge in leaf.part.edges:
            if edge.call:
                return f"{leaf.name}, {edge}: a Python function"
        for location in leaf.part.locations.values() if settings.policy == "random" else ():
            if location.constrained_rates():
                return f"{leaf.name}, location {location.name!r}: random joint rates"
    return ""


def is_loaded() -> bool:
    return f"{__name__}.entry" in sys.modules and sys.modules[f"{__name__}.entry"].is_loaded()


def load(may_compile: bool) -> bool:
    """Make the kernel ready, from the cache on disk or if allowed by compiling. Returns whether it is."""
    try:
        import numba
    except ImportError:
        return False
    if getattr(numba.config, "DISABLE_JIT", False):
        return False
    from . import entry

    return entry.load(may_compile)


def assemble(system: System, settings: Settings, journal: Journal, recorded: Collection[Pin], plan: Plan) -> Assembly:
    if require("numba", "fast", "the compiled kernel").config.DISABLE_JIT:
        raise ModelError("NUMBA_DISABLE_JIT turns the compiled kernel off; unset it, or use the kernel 'builtin'")
    from .assembly import Assembly

    return Assembly(system, settings, journal, recorded, plan)


def keep(assembly: Assembly) -> None:
    """Before its first run, give it a `session` that can be rewound."""
    assembly.session = _session(assembly)
    assembly.session.save()


def coordinate(assembly: Assembly, end: float, go_on: Callable[[float], bool], counts: list[int]) -> None:
    """Run until the clock passes `end`, and leave in the journal what the atomic models would have.

    `go_on` is asked now and then, and whenever the plan is due for a review. If it says no, the run is given up.
    """
    _session(assembly).run(end, go_on, counts)


def _session(assembly: Assembly) -> Session:
    if assembly.session:
        return assembly.session
    from .session import Session

    load(may_compile=True)
    return Session(assembly)
