"""Works beside the fastest peers, at equal error: each tool gets the loosest tolerance that meets the work's target."""

import importlib.util
import math
import subprocess
import sys
import time
from functools import partial
from typing import NamedTuple

import numpy as np
import speed_peers as peers
import speed_works as works

import devs_hybrid as dh

SWEEP, NEURONS = "Sweep of 1,000 short runs", "1,000 spiking neurons"
NAMES = (*works.WORKS, SWEEP, NEURONS)
_MODULES = {"heyoka": "heyoka", "roadrunner": "roadrunner", "cvode": "sksundae"}
_TOLERANCES = [10.0**-k for k in range(3, 15)]


class Timing(NamedTuple):
    run: float = math.inf
    build: float = 0.0

    def __str__(self):
        return "misses the error" if self.run == math.inf else f"{self.run:.2g} + {self.build:.2g}"


class Contest:
    """Each tool is a function of a tolerance that builds, and returns a function that runs and gives the results."""

    def __init__(self, name):
        self.name = name
        self.work = works.Neurons() if name == NEURONS else works.room() if name == SWEEP else works.WORKS[name]()
        self.peers = [
            each for each in getattr(self.work, "peers", ["heyoka"]) if importlib.util.find_spec(_MODULES[each])
        ]
        self.methods = ("LSODA", "BDF") if getattr(self.work, "is_stiff", False) else ("DOP853", "LSODA")

    def ours(self, kernel, tol):
        work, options = self.work, {"kernel": kernel, "tol": tol, "progress": False}
        model = work.model()
        if self.name == SWEEP:
            return lambda: dh.sweep(model, {"tau": works.SWEPT}, measure="T", until=work.until, workers=0, **options)[
                "final(T)"
            ]
        if self.name == NEURONS:
            return lambda: partial(_spikes, dh.simulate(model, work.until, record=[], **options))

        def run(until=work.until):
            result = dh.simulate(model, until, record=work.probes, **options)
            return [result[name](until) for name in work.probes]

        return run

    def peer(self, name, tol, *method):
        work = self.work
        if self.name == NEURONS:
            return getattr(peers, f"{name}_neurons")(work, tol)
        solve, start = getattr(peers, name)(work, tol, *method), list(work.state.values())
        if self.name == SWEEP:
            return lambda: [solve(work.until, [start[0], tau])[0] for tau in works.SWEPT]
        return lambda until=work.until: solve(until, start)[[list(work.state).index(name) for name in work.probes]]

    def error(self, tool, tol, truth):
        found = self._checked(tool(tol))
        return np.abs(found / truth - 1).max() if found.shape == truth.shape else math.inf

    def _checked(self, run):
        result = run(self.work.checked) if getattr(self.work, "checked", 0) else run()
        return np.array(result() if callable(result) else result)

    def truth(self):
        stiff = self.methods[0] == "LSODA"
        return self._checked(self.peer("scipy", *((1e-10, "Radau") if stiff else (1e-13, "DOP853"))))

    def timing(self, tool, truth):
        for tol in _TOLERANCES:
            try:
                if self.error(tool, tol, truth) <= self.work.target:
                    first = _timed(tool, tol)
                    return min(first, *(_timed(tool, tol) if first.run < 3 else first for _ in range(2)))
            except (ArithmeticError, RuntimeError, ValueError, dh.SimulationError):
                continue
        return Timing()

    def cells(self):
        """The row of the table."""
        truth = self.truth()
        if not self.error(partial(self.ours, None), None, truth) <= self.work.target:
            raise AssertionError(f"{self.name}: a run with no options misses the error")
        fresh = (float(subprocess.check_output([sys.executable, __file__, self.name])) for _ in range(3))
        methods = self.methods[:1] if self.name == NEURONS else self.methods
        scipy = min(self.timing(lambda tol, m=method: self.peer("scipy", tol, m), truth).run for method in methods)
        ours = self.timing(partial(self.ours, "compiled"), truth)
        others = (f"{name} {self.timing(partial(self.peer, name), truth)}" for name in self.peers)
        return (
            self.name,
            f"{self.work.target:.0e}",
            f"{min(fresh):.2g}",
            f"{scipy:.2g}",
            f"{sum(ours):.2g}",
            ", ".join(others),
        )


def _spikes(run):
    return sorted({switch.time for switch in run.switches})


def _timed(tool, tol):
    start = time.process_time()
    run = tool(tol)
    built = time.process_time()
    run()
    return Timing(time.process_time() - built, built - start)


if __name__ == "__main__":  # one run with no options, in a process that has not loaded the compiled kernel
    dh.simulate(dh.examples.ball(), 1)
    print(sum(_timed(partial(Contest(sys.argv[1]).ours, None), None)))
