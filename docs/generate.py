"""Writes the pages that come from the code: python docs/generate.py [--pictures]

A test fails while a stored page differs from what this would write. `--pictures` also redraws the gallery.
"""

import argparse
import inspect
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import devs_hybrid as dh
from devs_hybrid.cli import build_parser

DOCS = Path(__file__).resolve().parent
NOTICE = "<!-- Written by docs/generate.py. Change the code, and run that script. -->"
TOPICS = {
    "Writing a model": "Automaton Network Array LinearSystem Atomic Discrete load",
    "Simulating": "simulate Run sweep linearize to_pypdevs diagram",
    "Verifying": "verify Verdict synthesize certify instrument",
    "Exporting": "export_uppaal export_tchecker export_spaceex",
    "Errors": "Error ModelError SimulationError RunWarning",
}
METHODS = {"Automaton": "location edge copy", "Network": "copy", "Array": "", "LinearSystem": "", "Discrete": ""}
FAMILIES = {
    "Sources": "Constant Step Ramp Sine Pulse Square Triangle Saw Noise Table",
    "Arithmetic": "Gain Sum Product Expression Lookup Lookup2D",
    "Dynamics": "Integrator Derivative TransferFunction StateSpace PID Delay VariableDelay",
    "Limits and switches": "Saturation DeadZone Comparator Switch Quantizer Hysteresis Backlash RateLimiter",
    "Samples and events": (
        "SampleHold UnitDelay DiscreteTransferFunction DiscreteStateSpace CrossingDetector EventDelay"
    ),
}
GALLERY: dict[str, tuple[str, Any]] = {  # the title of each example, and the panels of its plot
    "thermostat": ("A thermostat", ["T"]),
    "pid_loop": ("PID control", [["target.out", "plant.out"]]),
    "digital_controller": ("A digital controller", [["target.out", "plant.out"], "computing.out"]),
    "dc_drive": ("A DC drive", [["target.out", "gear.out"], "pi.out", "motor.friction"]),
    "buck_converter": ("A buck converter", ["bridge.out", "filter.out"]),
    "bridge_rectifier": ("A bridge rectifier", [["source", "v"], "i"]),
    "delay_loop": ("A delay equation", ["size.out"]),
    "hodgkin_huxley": ("A nerve cell", ["V", ["m", "h", "n"]]),
    "heated_rod": ("A heated rod", "rod.cell*.T"),
    "wall_pendulum": ("A pendulum and a wall", ["angle"]),
}


def prose(thing: Any) -> str:
    return inspect.getdoc(thing) or ""


def call(name: str, function: Any) -> str:
    """Its signature without annotations, which say less to a user than the prose does."""
    kept = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "unknown")
    ]
    return f"`{name}{inspect.Signature(kept)}`"


def listed(groups: dict[str, str], public: set[str]) -> Iterator[tuple[str, list[str]]]:
    if unplaced := public ^ {name for names in groups.values() for name in names.split()}:
        raise SystemExit(f"docs/generate.py: give these names a place, or drop them: {sorted(unplaced)}")
    return ((title, names.split()) for title, names in groups.items())


def functions() -> Iterator[str]:
    yield "# Functions and classes"
    yield "These come with `import devs_hybrid as dh`, as do the [blocks](blocks.md) and [examples](../gallery.md)."
    for title, names in listed(TOPICS, set(dh.__all__) - {"blocks", "examples"}):
        yield f"## {title}"
        for name, thing in ((name, getattr(dh, name)) for name in names):
            is_made_for_you = title == "Errors" or name in ("Run", "Verdict")
            yield from (f"### {name}", *([] if is_made_for_you else [call(f"dh.{name}", thing)]), prose(thing))
            own = [key for key in vars(thing) if not key.startswith("_")] if inspect.isclass(thing) else []
            for key in METHODS[name].split() if name in METHODS else own:
                if inspect.isfunction(method := getattr(thing, key)):
                    yield f"{call(f'{name}.{key}', method)}  \n{prose(method)}"


def blocks() -> Iterator[str]:
    yield "# Blocks"
    yield f"{prose(dh.blocks)} [Notes on blocks](block-notes.md) has what they share."
    for title, names in listed(FAMILIES, set(dh.blocks.__all__)):
        yield f"## {title}"
        for name in names:
            block = getattr(dh.blocks, name)
            yield from (f"### {name}", call(name, block), prose(block))
            if hasattr(block, "from_csv"):
                yield f"{call(f'{name}.from_csv', block.from_csv)}  \n{prose(block.from_csv)}"


def commands() -> Iterator[str]:
    yield "# Commands"
    yield "Each takes an example's name or a file: see [files and exit codes](command-notes.md)."
    (choice,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, parser in choice.choices.items():
        yield from (f"## devs-hybrid {name}", inspect.cleandoc(parser.description or ""))
        rows = []
        for action in (action for action in parser._actions if action.dest != "help"):
            value = action.metavar or action.dest.upper()
            value = "" if action.nargs == 0 else value if isinstance(value, str) else " ".join(value)
            flags = f"{', '.join(action.option_strings)} {value}".strip()
            rows.append(f"| `{flags}` | {(action.help or '').replace('|', chr(92) + '|')} |")
        if rows:
            yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])


def drawing(name: str) -> str:
    panels = GALLERY[name][1]
    plot = "plot_heatmap" if isinstance(panels, str) else "plot"
    arguments = repr(panels).replace("'", '"')
    return f'dh.diagram({name}()).save("{name}.svg")\ndh.simulate({name}()).{plot}({arguments}, "{name}.png")\n'


def gallery() -> Iterator[str]:
    yield "# Gallery"
    yield (
        "Each of these is in `dh.examples`, and runs by name: `devs-hybrid run pid_loop --set pid.kp=4`. "
        "`devs-hybrid examples` lists them all, and the [case studies](explanations/case-studies.md) go deeper."
    )
    yield "```python\nimport devs_hybrid as dh\nfrom devs_hybrid import Array, Automaton, Network, blocks\n```"
    for name, (title, _) in GALLERY.items():
        yield f"## {title}"
        yield f"```python\n{inspect.getsource(getattr(dh.examples, name))}\n\n{drawing(name)}```"
        yield from (
            f"![Its {what}](images/gallery/{name}.{kind})" for what, kind in (("diagram", "svg"), ("run", "png"))
        )


def pages() -> dict[Path, str]:
    writers = {"reference/functions": functions, "reference/blocks": blocks, "reference/commands": commands}
    return {
        DOCS / f"{name}.md": "\n\n".join([*write(), NOTICE]) + "\n"
        for name, write in (writers | {"gallery": gallery}).items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    warnings.simplefilter("ignore", dh.RunWarning)
    for example in GALLERY if "--pictures" in sys.argv else ():
        code = drawing(example).replace(f'"{example}.', f'"{(DOCS / "images" / "gallery").as_posix()}/{example}.')
        exec(code, {"dh": dh, example: getattr(dh.examples, example)})
