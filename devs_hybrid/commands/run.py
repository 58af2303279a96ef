"""simulate a model

Exits with 0 if the run finished or was Zeno, 1 if it blocked, 2 on an error and 130 after Ctrl-C.
Files are written with whatever was computed."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..errors import SimulationError
from .common import add_model_arguments, add_simulation_arguments, check_outputs, load_model, simulation_options

if TYPE_CHECKING:
    from ..simulation.run import Run

_EXIT_CODES = {"finished": 0, "zeno": 0, "blocked": 1, "interrupted": 130}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_simulation_arguments(parser)
    parser.add_argument(
        "--record", nargs="*", metavar="NAME", help="keep only these variables; none keeps only switches"
    )
    parser.add_argument("--plot", metavar="FILE", help="save a plot (.png, .svg or .pdf)")
    parser.add_argument("--csv", metavar="FILE", help="save the trajectories")
    parser.add_argument("--report", metavar="FILE", help="save an HTML page that shows every event")
    parser.add_argument("--trace", nargs="?", type=int, const=200, metavar="N", help="print the first N transitions")
    parser.add_argument("--certify", action="store_true", help="prove bounds on the states and the switch times")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def execute(args: argparse.Namespace) -> int:
    from ..simulation.simulate import simulate

    model = load_model(args)
    check_outputs(args, args.csv, args.report, plot=args.plot)
    try:
        run = simulate(model, record=args.record, **simulation_options(args))
    except SimulationError as error:
        if error.run is not None:
            _deliver(error.run, args)
        raise
    _deliver(run, args)
    return _EXIT_CODES[run.status]


def _deliver(run: Run, args: argparse.Namespace) -> None:
    text, data = [str(run)], run.to_dict()
    plot: Callable[..., object] = run.plot
    if args.certify and run.status != "error":
        from ..analysis.certificate import certify

        certificate = certify(run)
        text.append(str(certificate))
        data["certificate"], plot = certificate.to_dict(), certificate.plot
    if args.trace is not None:
        data["trace"] = run.trace(args.trace)
        text.append(data["trace"])
    print(json.dumps(data, indent=2) if args.json else "\n\n".join(text))
    if args.csv:
        run.to_csv(args.csv)
    if args.plot:
        plot(path=args.plot)
    if args.report:
        run.report(args.report)
