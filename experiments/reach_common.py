"""What the reachability experiments share."""

import time

import numpy as np

from devs_hybrid.analysis.resolved import Resolved
from devs_hybrid.expressions.linear import ONE, Linearizer, floating
from devs_hybrid.expressions.symbolic import Range


def timed(function, *arguments, **options):
    """The result of a call, and the CPU seconds that it took."""
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def matrices(model):
    """`x' = A x + B u + c` of a model with one location, with the ranges of its initial state and of its inputs."""
    resolved, reader = Resolved(model, "this experiment"), Linearizer("star", floating)
    (process,) = resolved.processes
    (location,) = process.locations.values()
    names = list(resolved.variables)
    forms = [reader.form(location.flow[name], name) if name in location.flow else {} for name in names]

    def columns(keys):
        return np.array([[form.get(key, 0.0) for key in keys] for form in forms]).reshape(len(names), len(keys))

    def ends(ranges: dict[str, Range]):
        return np.array(list(ranges.values()), dtype=float).reshape(-1, 2)

    return {
        "names": np.array(names),
        "A": columns(names),
        "B": columns(resolved.inputs),
        "c": columns([ONE])[:, 0],
        "initial": ends(resolved.variables),
        "inputs": ends(resolved.inputs),
    }
