"""Bak and Duggirala's replicated helicopter: how the cost of a verdict grows with the dimension.

    python experiments/reach_helicopter.py heli_large.xml [--copies 1 4 16 36] [--hidden] [--expressions] [--flowpipe]

The star engine decides the paper's two properties. The flowpipe engine gets bounds 2% above and below the peak.
With --hidden, a random orthogonal change of basis makes every flow, the initial set and the property read every
variable. With --expressions, the model is written out term by term, as one read from a file is.
Each size runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

import numpy as np
from reach_common import matrices, timed

import devs_hybrid as dh
from devs_hybrid.model.matrices import LinearSystem

LEVELS = {"star": {0.4377: "safe", 0.4376: "unsafe"}, "flowpipe": {0.4464: "safe", 0.4289: "unsafe"}}


def replicated(one, copies, hidden, expressions):
    """The helicopters with one clock, and x8 of the last as an expression."""
    own = np.flatnonzero(one["names"] != "t")
    matrix = np.pad(np.kron(np.eye(copies), one["A"][np.ix_(own, own)]), (0, 1))
    initial = np.vstack([np.tile(one["initial"][own], (copies, 1)), [0, 0]])
    clock = np.eye(len(matrix))[:, -1:]
    x8 = (copies - 1) * len(own) + list(one["names"][own]).index("x8")
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=matrix.shape))[0] if hidden else np.eye(len(matrix))
    model = LinearSystem("helicopters", turn @ matrix @ turn.T, initial, turn @ clock, [1], turn if hidden else None)
    quantity = " + ".join(f"{weight!r}*x{number}" for number, weight in enumerate(turn[:, x8].tolist(), 1) if weight)
    return model.copy() if expressions else model, quantity


def peak_mebibytes():
    if sys.platform == "win32":
        return math.nan
    resource = import_module("resource")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(one, copies, hidden, expressions, engine):
    import_module(f"devs_hybrid.analysis.{engine}")
    options = {"until": 30, "max_seconds": math.inf} | ({"step": 0.1} if engine == "star" else {})
    (model, quantity), building = timed(replicated, one, copies, hidden, expressions)
    seconds = []
    for level, expected in LEVELS[engine].items():
        verdict, taken = timed(dh.verify, model, f"{quantity} >= {level}", engine, **options)
        if verdict.status != expected:
            raise SystemExit(f"x8 >= {level} should be {expected}, but is {verdict!r}")
        seconds.append(taken)
    times = " | ".join(f"{taken:.2f}" for taken in (building, *seconds))
    return f"| {copies} | {len(model.state)} | {times} | {peak_mebibytes():.0f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path", help="heli_large.xml, with its .cfg beside it")
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 4, 16, 36])
    parser.add_argument("--hidden", action="store_true")
    parser.add_argument("--expressions", action="store_true")
    parser.add_argument("--flowpipe", dest="engine", action="store_const", const="flowpipe", default="star")
    args = parser.parse_args()
    one = matrices(dh.load(args.path))
    print("| Copies | Dimensions | Build (s) | Safe (s) | Unsafe (s) | Peak (MiB) |\n|---|---|---|---|---|---|")
    for copies in args.copies:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(measure, one, copies, args.hidden, args.expressions, args.engine).result(), flush=True)


if __name__ == "__main__":
    main()
