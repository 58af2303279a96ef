"""How many of the Modelica models in some folders load and run, on the compiled kernel. It needs a Unix timer.

python experiments/modelica_collection.py FOLDER... [--seconds 10]

Of files with the same name the first counts, and a constant N is cut to 1,000. A model gets the seconds of CPU time
with the default method, and as many again with liqss2 at the tolerance that most of these files ask for.
"""

import argparse
import re
import signal
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import devs_hybrid as dh

METHODS = {"default": {}, "liqss2": {"method": "liqss2", "tol": 1e-3}}
SIZE = re.compile(r"(constant\s+Integer\s+N\s*=\s*)(\d+)")


def interrupt(*_):
    raise KeyboardInterrupt


def simulated(model, seconds, options):
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        run = dh.simulate(model, kernel="compiled", record=[], progress=False, **options)
        status, detail = run.status, f"at t = {run.end_time:.4g} of {model.defaults['until']:.4g} {run.reason[:100]}"
    except KeyboardInterrupt:
        status, detail = "interrupted", "while setting up"
    except dh.SimulationError as error:
        status, detail = "broke down", str(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return "out of time" if status == "interrupted" else status, detail


def outcome(file, seconds):
    with tempfile.TemporaryDirectory() as folder:
        cut = Path(folder, file.name)
        cut.write_text(SIZE.sub(lambda found: f"{found[1]}{min(int(found[2]), 1000)}", file.read_text("latin-1")))
        try:
            model = dh.load(cut)
        except dh.ModelError as error:
            print(str(error).removeprefix(folder + "/")[:200])
            return "refused"
    for method, options in METHODS.items():
        start = time.process_time()
        status, detail = simulated(model, seconds, options)
        print(f"{file.name}, {method}, {time.process_time() - start:.1f} s: {status} {detail}", flush=True)
        if status == "finished":
            return f"finished with {method}"
    return status


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    args = parser.parse_args()
    signal.signal(signal.SIGVTALRM, interrupt)
    warnings.simplefilter("ignore")
    dh.simulate(dh.examples.ball(), until=1, kernel="compiled")  # compiling the kernel does not count
    files = {}
    for file in (file for folder in args.folders for file in sorted(folder.rglob("*.mo"))):
        if re.search(r"^\s*model\s", file.read_text("latin-1"), re.MULTILINE):
            files.setdefault(file.name, file)
    print(f"{len(files)} models: {dict(Counter(outcome(file, args.seconds) for file in files.values()))}")


if __name__ == "__main__":
    main()
