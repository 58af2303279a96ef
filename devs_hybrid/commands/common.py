"""Arguments that several subcommands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ModelError, quoted
from ..files import PLOT_SUFFIXES, PathLike, check_distinct, check_writable
from .inputs import files_read

if TYPE_CHECKING:
    from ..model.parts import Part


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="NAME_OR_FILE", help="an example, or a .py, SpaceEx .xml or Modelica .mo file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter or an initial value; LOW:HIGH gives a state a range",
    )
    spaceex = parser.add_argument_group("SpaceEx models")
    spaceex.add_argument("--config", metavar="FILE", help="the configuration (default: the .cfg of the same name)")
    spaceex.add_argument(
        "--system", metavar="COMPONENT", help="the component to load, or one of several Modelica models or DEVS classes"
    )
    spaceex.add_argument("--initially", metavar="STATES", help='the initial states, as in "x == 1 & loc(tank) == on"')


def load_model(args: argparse.Namespace) -> Part:
    """The model that the arguments of `add_model_arguments` describe. Its files become `args.inputs`."""
    from .. import examples
    from ..formats.load import load

    path = Path(args.model)
    is_file = args.model not in examples.names() and (path.suffix or len(path.parts) > 1)
    spaceex = {name: value for name in ("config", "system", "initially") if (value := getattr(args, name)) is not None}
    if spaceex and not is_file:
        raise ModelError(f"--{next(iter(spaceex))} is for SpaceEx models, whose files end in .xml; leave it out")
    seed = getattr(args, "seed", None) if path.suffix.lower() == ".mo" else None
    # What a model file prints must not spoil --json.
    with redirect_stdout(sys.stderr), files_read() as args.inputs:
        model = load(path, **spaceex, seed=seed) if is_file else examples.get(args.model)
    values = {name: tuple(text.split(":")) if ":" in text else text for name, text in pairs(args.set, "--set").items()}
    return model.copy(values=values) if values else model


def check_outputs(args: argparse.Namespace, *files: PathLike | None, plot: PathLike | None = None) -> None:
    """Refuse, after `load_model` and before any work, to write where that would fail or lose a file."""
    outputs = [check_writable(path) for path in files if path is not None]
    if plot is not None:
        outputs.append(check_writable(plot, PLOT_SUFFIXES))
    check_distinct(outputs, args.inputs)


def add_simulation_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--until", type=float, metavar="TIME", help="how long to simulate; an example knows its own")
    parser.add_argument("--method", help="qss1 to qss12, liqss1 to liqss3, or dqss (default: chosen for the model)")
    parser.add_argument("--tol", type=float, help="the error of a step, as a share of the variable's size")
    parser.add_argument("--quantum", action="append", metavar="[NAME=]SIZE", help="a fixed quantum, for all or by name")
    parser.add_argument("--kernel", help="pypdevs, builtin or compiled (default: chosen for the run)")
    parser.add_argument("--policy", default="earliest", help="when edges fire: earliest (default), latest or random")
    parser.add_argument("--sliding", default="follow", help="at a sliding mode: follow it (default), or stop")
    parser.add_argument("--seed", type=int, help="for the random policy, and the random numbers of a Modelica model")


def simulation_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `add_simulation_arguments`, as `simulate` takes them."""
    options = {name: getattr(args, name) for name in ("until", "method", "tol", "kernel", "policy", "seed", "sliding")}
    return options | {"quantum": quantum_option(args.quantum)}


def pairs(items: Iterable[str], option: str) -> dict[str, str]:
    """Split arguments of the form NAME=VALUE."""
    result = {}
    for item in items:
        name, _, value = item.partition("=")
        if not name.strip() or not value.strip():
            raise ModelError(f"{option}: expected NAME=VALUE, not {quoted(item)}")
        result[name.strip()] = value.strip()
    return result


def number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(f"{option}: expected a number such as 0.5 or 1e-6, not {quoted(text)}") from None


def quantum_option(items: list[str] | None) -> float | dict[str, float] | None:
    """Read repeated `--quantum` arguments: one number for all variables, or NAME=VALUE for each."""
    if not items:
        return None
    if len(items) == 1 and "=" not in items[0]:
        return number(items[0], "--quantum")
    return {name: number(text, "--quantum") for name, text in pairs(items, "--quantum").items()}


def bounds_option(items: list[str] | None) -> dict[str, tuple[float, float]] | None:
    """Read repeated `--bounds NAME=LOW:HIGH` arguments."""
    bounds = {}
    for name, text in pairs(items or (), "--bounds").items():
        low, colon, high = text.partition(":")
        if not colon:
            raise ModelError(f"--bounds: expected NAME=LOW:HIGH, not {quoted(f'{name}={text}')}")
        bounds[name] = (number(low, "--bounds"), number(high, "--bounds"))
    return bounds or None


def add_response_argument(parser: argparse._ActionsContainer) -> None:
    names = ("TRIGGER", "ANSWER", "WITHIN")
    parser.add_argument(
        "--response", nargs=3, metavar=names, help="whenever one condition holds, the other follows in time"
    )


def response_option(items: list[str] | None) -> tuple[str, str, float] | None:
    return (items[0], items[1], number(items[2], "--response")) if items else None
