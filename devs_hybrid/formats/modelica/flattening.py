"""Writing a model out."""

from __future__ import annotations

from collections.abc import Mapping
from random import Random

from ...errors import ModelError
from .equations import Equations
from .events import clauses
from .flat import Flat
from .interpreter import Progress
from .start import Start
from .syntax import Class, Refusal
from .terms import names_read


def flatten(model: Class, settings: Mapping[str, float], seed: int) -> Flat:
    progress = Progress(model.functions, model.line)
    try:
        start = Start(model, progress, settings, Random(seed))
        flat = Flat(start, start.initialize())
        flat.clauses = list(clauses(flat, Equations(flat, model).whens))
        _declare_states(flat)
    except Refusal:
        raise
    except ModelError as error:
        raise Refusal(progress.line, str(error)) from None
    except RecursionError:
        raise Refusal(progress.line, "the nesting is too deep; name the inner parts") from None
    if not (flat.state or flat.outputs):
        raise Refusal(model.line, f"{model.name!r} has nothing to simulate; give it a variable and its equation")
    return flat


def _declare_states(flat: Flat) -> None:
    """A variable that has no equation is left out, unless something reads it."""
    branches = [branch for clause in flat.clauses for branch in clause]
    changing = {name for branch in branches for name in branch.resets} | flat.flows.keys()
    undefined, states = set(), {}
    for name, declaration in flat.scalars.items():
        if declaration.is_fixed or declaration.is_input or name in flat.outputs:
            continue
        if name in changing or "discrete" in declaration.prefixes or declaration.type != "Real":
            states[name] = float(flat.start.value(name, declaration).value)
        else:
            undefined.add(name)
    flat.state = states | flat.state
    texts = [(flat.lines[name], text) for name, text in (flat.flows | flat.outputs).items()]
    texts += [(branch.line, text) for branch in branches for text in (branch.condition.text, *branch.resets.values())]
    for line, text in texts if undefined else ():
        for name in sorted(undefined.intersection(names_read(text))):
            raise Refusal(line, f"{name!r} has no equation; give it one, or declare it a parameter or discrete")
