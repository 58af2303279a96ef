"""write a model for UPPAAL, TChecker or SpaceEx

UPPAAL and TChecker get timed automata that cover every run of the model; SpaceEx gets the model itself.
Without --format, a file that ends in .tck is for TChecker, and any other for UPPAAL."""

from __future__ import annotations

import argparse

from ..errors import ModelError
from .common import add_model_arguments, bounds_option, check_outputs, load_model, quantum_option

_FORMATS = ("uppaal", "tchecker", "spaceex")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the file to write (default: named after the model)")
    parser.add_argument("--format", choices=_FORMATS, help="the tool to write for")
    parser.add_argument("--unsafe", metavar="CONDITION", help="the states to query; by default the model's own")
    parser.add_argument("--until", type=float, metavar="TIME", help="end time there; timed automata need no horizon")
    group = parser.add_argument_group("timed automata")
    group.add_argument("--quantum", action="append", metavar="[NAME=]SIZE", help="between levels, for all or by name")
    group.add_argument("--bounds", action="append", metavar="NAME=LOW:HIGH", help="the range of a variable")
    group.add_argument("--covers", help="ode (the default) or qss: which trajectories are enclosed")


def execute(args: argparse.Namespace) -> int:
    from importlib import import_module
    from pathlib import Path

    chosen = args.format or ("tchecker" if (args.output or "").lower().endswith(".tck") else "uppaal")
    model = load_model(args)
    path = Path(args.output or f"{model.name}.{'tck' if chosen == 'tchecker' else 'xml'}")
    check_outputs(args, path, path.with_suffix(".cfg") if chosen == "spaceex" and path.name else None)
    grid = {"quantum": quantum_option(args.quantum), "bounds": bounds_option(args.bounds), "covers": args.covers}
    grid = {name: value for name, value in grid.items() if value is not None}
    question = {name: value for name in ("unsafe", "until") if (value := getattr(args, name)) is not None}
    export = getattr(import_module(f"..formats.{chosen}", __package__), f"export_{chosen}")
    if chosen != "spaceex":
        export(model, path, **grid, **question)
    elif grid:
        raise ModelError(f"--{next(iter(grid))} is for timed automata; SpaceEx gets the model as it is")
    else:
        model.defaults.update(question)
        export(model, path)
    print(f"wrote {path}")
    return 0
