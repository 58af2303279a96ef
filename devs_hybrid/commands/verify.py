"""decide whether any run of a model is unsafe

Exits with 0 if it is safe, 1 if it is unsafe, 2 on an error and 3 if the answer is unknown.
Without --engine, the first of polyhedra, flowpipe and timed is taken that has the options given and fits the model.
The star engine looks only at samples; it is taken if it is named or given one of its options."""

from __future__ import annotations

import argparse
import json
import math
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from .common import add_model_arguments, bounds_option, check_outputs, load_model, quantum_option

if TYPE_CHECKING:
    from ..analysis.verdict import Verdict
    from ..model.parts import Part

_EXIT_CODES = {"safe": 0, "unsafe": 1, "unknown": 3}
_PLAIN_OPTIONS = "until max_seconds max_depth step aggregate deaggregate trim covers checker max_states refinements"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--unsafe", metavar="CONDITION", help="by default the example's own, or that of the .cfg")
    parser.add_argument("--engine", help="polyhedra, flowpipe, star or timed")
    parser.add_argument(
        "--until", type=float, metavar="TIME", help="the horizon; the flowpipe and star engines need one"
    )
    parser.add_argument("--max-seconds", type=float, metavar="S", help="answer 'unknown' after this long")

    group = parser.add_argument_group("results")
    group.add_argument("--json", action="store_true", help="print the result as JSON")
    group.add_argument("--range", action="append", default=[], metavar="EXPR", help="print its reachable bounds")
    group.add_argument("--plot", metavar="FILE", help="save a plot of the reachable set, or else the counterexample")
    group.add_argument("--axes", nargs="+", metavar="NAME", help="plot one variable over time, or two in a plane")
    group.add_argument("--csv", metavar="FILE", help="save the counterexample, if there is one")

    group = parser.add_argument_group("polyhedra engine (constant rates; exact)")
    group.add_argument("--max-depth", type=int, metavar="N", help="answer 'unknown' past runs of N edges")
    group.add_argument("--sets", action="store_true", help="print the reachable set as formulas")
    group.add_argument(
        "--synthesize", action="append", metavar="NAME[=LOW:HIGH]", help="print the values that make it unsafe"
    )

    group = parser.add_argument_group("star engine (linear flows; sampled runs)")
    group.add_argument("--step", type=float, metavar="TIME", help="the time between samples")
    for option, effect in (
        ("aggregate", "follow every successor alone, which gives exact sets"),
        ("deaggregate", "never split an aggregate, and answer 'unknown' if that is too coarse"),
        ("trim", "keep every constraint of the invariants"),
    ):
        group.add_argument(f"--no-{option}", dest=option, action="store_false", default=None, help=effect)

    group = parser.add_argument_group("timed engine (any flows; a grid)")
    group.add_argument("--quantum", action="append", metavar="[NAME=]SIZE", help="the cell size, for all or by name")
    group.add_argument("--bounds", action="append", metavar="NAME=LOW:HIGH", help="the extent of the grid")
    group.add_argument("--covers", help="ode (the default) or qss: which trajectories the abstraction encloses")
    group.add_argument("--checker", help="builtin (the default) or verifyta")
    group.add_argument("--max-states", type=int, metavar="N", help="answer 'unknown' past N states")
    group.add_argument("--refinements", type=int, metavar="N", help="how often the quantum may be halved")


def execute(args: argparse.Namespace) -> int:
    from ..analysis.verify import verify

    model = load_model(args)
    options = {name: getattr(args, name) for name in _PLAIN_OPTIONS.split()}
    options |= {"quantum": quantum_option(args.quantum), "bounds": bounds_option(args.bounds)}
    options = {name: value for name, value in options.items() if value is not None}
    if args.synthesize:
        return _synthesize(model, args, options)
    if args.axes and (len(args.axes) > 2 or not args.plot):
        raise ModelError("--axes takes one or two names, and goes with --plot")
    if args.sets and args.engine not in (None, "polyhedra"):
        raise ModelError("--sets needs the polyhedra engine; use --range or --plot with the others")
    check_outputs(args, args.csv, plot=args.plot)
    verdict = verify(model, args.unsafe, "polyhedra" if args.sets else args.engine, **options)
    _print(verdict, args)
    if args.csv and verdict.counterexample:
        verdict.counterexample.to_csv(args.csv)
    if args.plot:
        _plot(verdict, args.axes or [], args.plot)
    return _EXIT_CODES[verdict.status]


def _print(verdict: Verdict, args: argparse.Namespace) -> None:
    text, data, reach = [str(verdict)], verdict.to_dict(), verdict.reach
    if args.range and reach is None:
        raise ModelError(f"--range needs a reachable set, which the timed engine lacks; the verdict was {verdict!r}")
    if reach is not None and (args.range or args.sets):
        text += [] if reach.complete else ["The search stopped early, so more states may be reachable than these."]
        remedy = "; --no-aggregate makes them exact" if verdict.engine == "star" else ""
        text += [] if reach.exact else [f"These bounds enclose the reached states{remedy}."]
        ranges = {quantity: reach.bounds(quantity) for quantity in args.range}
        text += ["\n".join(f"{low:.9g} <= {quantity} <= {high:.9g}" for quantity, (low, high) in ranges.items())]
        finite = {key: [end if math.isfinite(end) else None for end in ends] for key, ends in ranges.items()}
        data["reach"] = {"complete": reach.complete, "exact": reach.exact, "ranges": finite}
        if args.sets:
            data["reach"]["sets"] = str(reach)
            text.append(data["reach"]["sets"])
    print(json.dumps(data, indent=2) if args.json else "\n\n".join(filter(None, text)))


def _plot(verdict: Verdict, axes: list[str], path: str) -> None:
    import warnings

    run = verdict.counterexample
    if verdict.reach is not None:
        x, y = [*axes, None, None][:2]
        verdict.reach.plot(x, y, path)
    elif run is None:
        warnings.warn(f"{path} is not written: the {verdict.engine} engine plots only counterexamples", stacklevel=1)
    elif len(axes) == 2:
        run.plot_phase(axes[0], axes[1], path)
    else:
        run.plot(axes or None, path)


def _synthesize(model: Part, args: argparse.Namespace, options: dict[str, Any]) -> int:
    from ..analysis.polyhedra import synthesize

    others = [name for name in options if name not in ("until", "max_depth", "max_seconds")]
    others += [name for name in ("range", "plot", "axes", "csv", "sets") if getattr(args, name)]
    others += ["engine"] if args.engine not in (None, "polyhedra") else []
    if others:
        raise ModelError(
            f"--synthesize uses the polyhedra engine and prints a formula; leave out the option {others[0]}"
        )
    parameters: dict[str, Any] = {item.partition("=")[0].strip(): None for item in args.synthesize}
    parameters |= bounds_option([item for item in args.synthesize if "=" in item]) or {}
    result = synthesize(model, parameters, args.unsafe, **options)
    print(json.dumps(result.to_dict(), indent=2) if args.json else f"unsafe for: {result}")
    if result.formula != "false":
        return _EXIT_CODES["unsafe"]
    return _EXIT_CODES["safe" if result.complete else "unknown"]
