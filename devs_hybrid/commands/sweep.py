"""simulate a model for many values or many random choices

Prints a table with a row for each run. With --runs the default policy is random.
Exits with 0, or with 1 if a run failed or blocked, 2 on an error and 130 after Ctrl-C.
Files are written with the rows that are finished."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from ..errors import ModelError, quoted
from .common import (
    add_model_arguments,
    add_simulation_arguments,
    check_outputs,
    load_model,
    number,
    pairs,
    simulation_options,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="values to try, as 1,2,5 or FIRST:LAST:COUNT; repeat it for a grid; a,b=... sets two names together",
    )
    parser.add_argument("--runs", type=int, metavar="N", help="random runs for each combination of values")
    parser.add_argument(
        "--measure",
        action="append",
        metavar="WHAT",
        help="a column: final(x), initial(x), min(x), max(x), mean(x) or first(LOCATION) (default: every final value)",
    )
    add_simulation_arguments(parser)
    parser.set_defaults(policy=None)
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core, if that pays)")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to use instead, as tcp://HOST:PORT")
    parser.add_argument("--plot", metavar="FILE", help="save a plot (.png, .svg or .pdf)")
    parser.add_argument("--csv", metavar="FILE", help="save the table")
    parser.add_argument("--json", action="store_true", help="print the table as JSON")


def execute(args: argparse.Namespace) -> int:
    from ..simulation.sweeps.sweep import sweep

    varied = pairs(args.vary, "--vary")
    if len(varied) < len(args.vary):
        raise ModelError("--vary: a name is varied twice; give all its values at once, as in x=1,2,5")
    grid = {name: _values(text) for name, text in varied.items()}
    model = load_model(args)
    check_outputs(args, args.csv, plot=args.plot)
    options = {name: getattr(args, name) for name in ("runs", "measure", "workers", "cluster")}
    table = sweep(model, grid, **options, **simulation_options(args))
    print(json.dumps(table.to_dict(), indent=2) if args.json else table)
    if args.csv:
        table.to_csv(args.csv)
    if args.plot and table.rows:
        table.plot(path=args.plot)
    return 130 if table.interrupted else int(any(row["status"] in ("error", "blocked") for row in table))


@dataclass
class _EvenlySpaced:
    """Values that are worked out only once the sweep has accepted their number."""

    first: Fraction
    last: Fraction
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[float]:
        return (float(self.first + (self.last - self.first) * k / (self.count - 1)) for k in range(self.count))


def _values(text: str) -> Iterable[float]:
    from ..expressions.scope import Scope
    from ..simulation.sweeps.sweep import MAX_RUNS

    if ":" not in text:
        return [float(Scope((), clock=False).number(item, "--vary")) for item in text.split(",")]
    if text.count(":") != 2:
        raise ModelError(f"--vary: expected FIRST:LAST:COUNT, not {quoted(text)}; to draw from a range, use --set")
    first, last, count = (number(part, "--vary") for part in text.split(":"))
    if not (math.isfinite(last - first) and count.is_integer() and 2 <= count <= MAX_RUNS):
        raise ModelError(f"--vary: in {quoted(text)} the ends must be finite and COUNT whole, from 2 to {MAX_RUNS:,}")
    # Exact decimals, so that 0.1:0.5:5 holds 0.3 and not 0.30000000000000004.
    return _EvenlySpaced(Fraction(repr(first)), Fraction(repr(last)), int(count))
