"""Time, memory, steps and error beside SciPy. Takes about half an hour.

The other peers are used if installed: pip install heyoka libroadrunner antimony scikit-sundae pathsim

Each measurement of a large model has a process of its own. Its time is CPU time from building the model to having the
results, after a tiny warm-up that loads the libraries. Its memory is the peak of the whole process.
"""

import argparse
import gc
import importlib.util
import json
import resource
import subprocess
import sys
import time
import tracemalloc
from functools import cache

import numpy as np
import speed_contest as contest
import speed_models as models
import speed_tools as tools

SIZES = {"thermostats": 1000, "chain": 501, "advection": 20000, "buck": 1}
PARTS = ("works", "compare", "scaling", "building", "start")
LIMIT = 60  # seconds for one measurement


def peak_mib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def work(tool, name, size, until, *options):
    """One measurement, in this process."""
    solve = getattr(tools, tool)
    solve(name, 3, until / 500, *options)
    gc.collect()
    start = time.process_time()
    steps, times = solve(name, size, until, *options)
    return {
        "seconds": time.process_time() - start,
        "peak": peak_mib(),
        "steps": steps,
        "times": times,
    }


@cache
def measure(tool, name, size, until, *options, limit=LIMIT):
    command = [sys.executable, "-W", "ignore", __file__, "--work", json.dumps([tool, name, size, until, *options])]
    try:
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=limit).stdout)
    except subprocess.TimeoutExpired:
        return None


def error(result, name, size, until):
    """The worst error of an event time: of every switch, or of a front's arrival at one cell."""
    if name == "thermostats":
        truth = tools.exact_thermostats(size, until)
    else:
        method, tol = ("DOP853", 1e-13) if name == "buck" else ("LSODA", 1e-11)
        truth = measure("scipy", name, size, until, method, tol, limit=900)["times"]
    found, truth = ([t for t in times if t < until * (1 - 1e-6)] for times in (result["times"], truth))
    return float(np.abs(np.subtract(sorted(found), truth)).max()) if len(found) == len(truth) else np.inf


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def works(words):
    header("Work", "Error", "No options", "SciPy", "Compiled", "Peer: run + compile")
    for name in contest.NAMES:
        if any(word in name for word in words):
            row(*contest.Contest(name).cells())


def compare():
    contestants = {
        "thermostats": [("ours", kernel, None, None) for kernel in (None, "pypdevs")] + [("scipy", "RK45", 1e-8)],
        "chain": [("ours", None, None, None), ("ours", "compiled", "liqss2", 1e-5), ("scipy", "LSODA", 1e-5)],
        "advection": [
            ("ours", None, None, None),
            ("ours", "compiled", "liqss2", 1e-5),
            ("ours", "compiled", "liqss3", 1e-7),
            ("scipy", "RK45", 1e-5),
        ],
        "buck": [("ours", kernel, None, None) for kernel in (None, "pypdevs")] + [("scipy", "RK45", 1e-8)],
    }
    header("Model", "Tool", "Seconds", "Peak MiB", "Steps", "Error")
    for name, entries in contestants.items():
        size, until = SIZES[name], tools.HORIZONS[name]
        if importlib.util.find_spec("pathsim"):
            entries.append(("pathsim", "RKDP54", 1e-8 if name in ("thermostats", "buck") else 1e-5))
        for tool, *options in entries:
            result = measure(tool, name, size, until, *options)
            label = " ".join(
                f"{part:.0e}" if isinstance(part, float) else part
                for part in (tool, *options)
                if part not in (None, "ours")
            )
            label = label or "no options"
            if result is None:
                row(name, label, f"over {LIMIT}", "", "", "")
                continue
            miss = error(result, name, size, until)
            row(
                name,
                label,
                f"{result['seconds']:.2f}",
                round(result["peak"]),
                f"{result['steps']:,}",
                f"{miss:.0e}" if miss < np.inf else "wrong count",
            )


def allocated(*arguments):
    """The most memory that a run holds at once. Unlike that of a process, it is not hidden by memory freed earlier."""
    tracemalloc.start()
    tools.ours("thermostats", *arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling():
    """Ratios of the best of three runs, taken in turn so that a slow spell of the machine hits both sizes."""
    header("Kernel", "Thermostats, horizon", "Times ten", "Time ratio", "Memory ratio", "Peak MiB")
    for kernel, size, until in (("pypdevs", 100, 500), ("builtin", 100, 500), ("compiled", 1000, 3000)):
        tools.ours("thermostats", 3, until, kernel)
        shapes = {"": (size, until), "automata": (10 * size, until), "horizon": (size, 10 * until)}
        rounds = [
            {what: measure.__wrapped__("ours", "thermostats", *shape, kernel) for what, shape in shapes.items()}
            for _ in range(3)
        ]
        seconds = {what: min(results[what]["seconds"] for results in rounds) for what in shapes}
        memory = {what: allocated(*shape, kernel) for what, shape in shapes.items()}
        for what in ("automata", "horizon"):
            ratios = (f"{figures[what] / figures['']:.1f}" for figures in (seconds, memory))
            row(kernel, f"{size:,}, {until:,}", what, *ratios, round(rounds[0][what]["peak"]))


def building(size=2000):
    header("Written as", "Compiled, ms for each", "Built-in, ms for each")
    for form in models.FORMS:
        best = (
            min(measure.__wrapped__("building", form, size, 0, kernel)["seconds"] for _ in range(3))
            for kernel in ("compiled", "builtin")
        )
        row(form, *(f"{1e3 * seconds / size:.2f}" for seconds in best))


def start():
    header("Command", "Seconds")
    for label, arguments in (
        ("`import devs_hybrid`", ["-c", "import devs_hybrid"]),
        ("`devs-hybrid --help`", ["-m", "devs_hybrid", "--help"]),
        ("`devs-hybrid run room --kernel compiled`", ["-m", "devs_hybrid", "run", "room", "--kernel", "compiled"]),
    ):
        seconds = []
        for _ in range(5):
            began = time.perf_counter()
            subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
            seconds.append(time.perf_counter() - began)
        row(label, f"{np.median(seconds):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--works", nargs="+", default=[""], help="words from the names of the works to run")
    parser.add_argument("--work", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.work:
        print(json.dumps(work(*json.loads(args.work))))
        sys.exit()
    measure("ours", "buck", 1, 1e-3, "compiled", limit=900)  # compiles the kernel, if that was never done
    for part in args.only:
        works(args.works) if part == "works" else globals()[part]()
