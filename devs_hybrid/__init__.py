"""Hybrid automata and block diagrams, simulated as DEVS models, exported to UPPAAL and verified."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .devs import pypdevs_library

__version__ = "0.1.0"
pypdevs_library.offer_alias()
del pypdevs_library

# In a clone, `atomic` and `coupled` lie beside this package. Git on Windows leaves out the links that lead to them.
if not os.path.isdir(os.path.join(__path__[0], "atomic")):
    __path__.append(os.path.dirname(__path__[0]))

if TYPE_CHECKING:
    from . import blocks as blocks
    from . import examples as examples
    from .analysis.certificate import certify as certify
    from .analysis.instrumented import instrument as instrument
    from .analysis.polyhedra import synthesize as synthesize
    from .analysis.verdict import Verdict as Verdict
    from .analysis.verify import verify as verify
    from .errors import Error as Error
    from .errors import ModelError as ModelError
    from .errors import RunWarning as RunWarning
    from .errors import SimulationError as SimulationError
    from .formats.load import load as load
    from .formats.spaceex import export_spaceex as export_spaceex
    from .formats.tchecker import export_tchecker as export_tchecker
    from .formats.uppaal.export import export_uppaal as export_uppaal
    from .model.arrays import Array as Array
    from .model.automaton import Automaton as Automaton
    from .model.discrete import Atomic as Atomic
    from .model.discrete import Discrete as Discrete
    from .model.matrices import LinearSystem as LinearSystem
    from .model.network import Network as Network
    from .simulation.experiment import to_pypdevs as to_pypdevs
    from .simulation.linearize import linearize as linearize
    from .simulation.run import Run as Run
    from .simulation.simulate import simulate as simulate
    from .simulation.sweeps.sweep import sweep as sweep
    from .views.diagrams.diagram import diagram as diagram

# Each name loads its module on first use, so that importing the package costs nothing.
_HOMES = {
    "Automaton": ".model.automaton",
    "Network": ".model.network",
    "Array": ".model.arrays",
    "LinearSystem": ".model.matrices",
    "simulate": ".simulation.simulate",
    "linearize": ".simulation.linearize",
    "Run": ".simulation.run",
    "to_pypdevs": ".simulation.experiment",
    "load": ".formats.load",
    "examples": ".examples",
    "export_uppaal": ".formats.uppaal.export",
    "export_tchecker": ".formats.tchecker",
    "export_spaceex": ".formats.spaceex",
    "verify": ".analysis.verify",
    "Verdict": ".analysis.verdict",
    "synthesize": ".analysis.polyhedra",
    "instrument": ".analysis.instrumented",
    "certify": ".analysis.certificate",
    "blocks": ".blocks",
    "Atomic": ".model.discrete",
    "Discrete": ".model.discrete",
    "diagram": ".views.diagrams.diagram",
    "sweep": ".simulation.sweeps.sweep",
    "Error": ".errors",
    "ModelError": ".errors",
    "SimulationError": ".errors",
    "RunWarning": ".errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(_HOMES[name], __name__)
    globals()[name] = module if _HOMES[name] == f".{name}" else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
