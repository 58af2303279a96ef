"""Look after the notebooks of the course.

python course/manage.py handout FOLDER       write a copy without the solutions into a new or empty folder
python course/manage.py refresh [NOTEBOOK]   run the notebooks, and store their outputs
"""

import argparse
import base64
import io
import json
import math
import os
import re
import sys
import tempfile
from itertools import zip_longest
from pathlib import Path

COURSE = Path(__file__).resolve().parent
SOLUTIONS = "## Solutions"
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
LINK_TO_MANUAL = re.compile(r"\[([^\]]+)\]\(\.\./([^)]+)\)")

# This runs before the first cell, and is not stored. Diagrams become PNG, since viewers hide the SVG of a notebook
# that they do not trust. The simulator's warnings are printed in order with the other text, and without a file name.
PREAMBLE = """
def _prepare():
    import pathlib, warnings

    def png(thing):
        import devs_hybrid as dh

        (thing if hasattr(thing, "svg") else dh.diagram(thing)).save("diagram.png")
        return pathlib.Path("diagram.png").read_bytes()

    def show(message, category, *_):
        if category.__name__ == "RunWarning":
            print(f"RunWarning: {message}")

    formatter = get_ipython().display_formatter.formatters["image/png"]
    formatter.for_type_by_name("devs_hybrid.model.parts", "Part", png)
    formatter.for_type_by_name("devs_hybrid.views.diagrams.diagram", "Diagram", png)
    warnings.showwarning = show

_prepare()
"""


class CourseError(Exception):
    """A command cannot do what it was asked."""


def lessons(folder: Path = COURSE) -> list[Path]:
    return sorted(folder.glob("*.ipynb"))


def read(path: Path) -> dict:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise CourseError(f"{path} is not a notebook: {error}") from None


def as_json(notebook: dict) -> str:
    return json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n"


def without_solutions(path: Path) -> dict:
    """The notebook up to its heading "Solutions". Links to the manual become text, as they would lead nowhere."""
    notebook, kept = read(path), []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            text = "".join(cell["source"])
            if text.startswith(SOLUTIONS):
                return notebook | {"cells": kept}
            cell["source"] = LINK_TO_MANUAL.sub(r"\1 (`\2` in devs-hybrid)", text).splitlines(keepends=True)
        kept.append(cell)
    raise CourseError(f"{path.name} has no cell that starts with {SOLUTIONS!r}, so its answers cannot be left out")


def handout(folder: Path, course: Path = COURSE) -> None:
    """Write the lessons without their solutions. No file is ever replaced."""
    if folder.resolve().is_relative_to(course.resolve()):
        raise CourseError(f"{folder} is the course itself, or lies in it; name a folder outside")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise CourseError(f"{folder} exists and is not an empty folder; name a new one")
    copies = {path.name: without_solutions(path) for path in lessons(course)}
    folder.mkdir(parents=True, exist_ok=True)
    for name, notebook in copies.items():
        with open(folder / name, "x", encoding="utf-8", newline="\n") as file:
            file.write(as_json(notebook))


def rerun(path: Path) -> dict:
    """The notebook with the outputs that a fresh kernel gives, on the code of this checkout."""
    try:
        import nbformat
        from nbclient import NotebookClient
        from nbclient.exceptions import CellExecutionError
    except ImportError as error:
        raise CourseError(f'running a notebook needs {error.name}: pip install ".[dev]"') from None

    notebook = nbformat.reads(json.dumps(read(path)), as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(PREAMBLE))
    with tempfile.TemporaryDirectory() as folder:
        environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}  # plots go inline
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(COURSE.parent), os.environ.get("PYTHONPATH")]))
        environment["IPYTHONDIR"] = folder
        try:
            NotebookClient(notebook, timeout=120, record_timing=False).execute(cwd=folder, env=environment)
        except CellExecutionError as error:
            raise CourseError(f"{path.name}: {error}") from None
    del notebook.cells[0]
    for count, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        cell.execution_count, cell.outputs = count, nbformat.from_dict(tidy(cell.outputs, path))
    notebook.metadata.language_info = {"name": "python"}
    return json.loads(nbformat.writes(notebook))


def tidy(outputs: list[dict], path: Path) -> list[dict]:
    """Keep text and pictures. What goes to stderr, such as a note that a run is slow, depends on the machine."""
    kept: list[dict] = []
    for output in outputs:
        if output["output_type"] == "error":  # an object that cannot display itself does not fail its cell
            raise CourseError(f"{path.name}: {output['ename']}: {output['evalue']}")
        if output["output_type"] != "stream":
            data = dict(output["data"])
            if "image/png" in data:
                scale = 0.65 if "image/svg+xml" in data else 1.0  # a diagram's PNG is made for print
                data = {"image/png": shrink(data["image/png"], scale), "text/plain": data["text/plain"]}
            kept.append({"output_type": "display_data", "data": data, "metadata": {}})
        elif output["name"] == "stdout":
            earlier = kept.pop()["text"] if kept and "text" in kept[-1] else ""
            kept.append({"output_type": "stream", "name": "stdout", "text": earlier + output["text"]})
    return kept


def shrink(encoded: str, scale: float) -> str:
    """The same picture on white, with a palette, which takes about a third of the space."""
    from PIL import Image

    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA")
    picture = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")
    picture.thumbnail((min(round(scale * picture.width), 1000), 800), Image.Resampling.LANCZOS)
    file = io.BytesIO()
    picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(file, "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def shown(cell: dict) -> list[str]:
    """The lines of text that a cell shows. A picture counts as one line, which names its kind."""
    lines = []
    for output in cell.get("outputs", ()):
        data = output.get("data", {"text/plain": output.get("text", "")})
        lines += [f"[{kind}]" for kind in sorted(data) if kind != "text/plain"]
        lines += "".join(data.get("text/plain", "")).splitlines()
    return lines


def agree(stored: str, fresh: str) -> bool:
    """Whether two lines have the same words and whole numbers, and other numbers that differ only by rounding."""
    old, new = NUMBER.split(stored), NUMBER.split(fresh)
    if [words.split() for words in old[::2]] != [words.split() for words in new[::2]]:
        return False
    return all(
        a == b if (a + b).replace("-", "").isdigit() else math.isclose(float(a), float(b), rel_tol=1e-4, abs_tol=1e-9)
        for a, b in zip(old[1::2], new[1::2], strict=True)
    )


def differences(stored: dict, fresh: dict) -> list[str]:
    """For each cell whose stored outputs are stale, the first line that differs."""
    found = []
    for number, cells in enumerate(zip(stored["cells"], fresh["cells"], strict=True), 1):
        for old, new in zip_longest(*map(shown, cells), fillvalue="(nothing)"):
            if not agree(old, new):
                found.append(f"cell {number} stores {old!r}, but now shows {new!r}")
                break
    return found


def refresh(paths: list[Path]) -> None:
    for path in paths:
        text, scratch = as_json(rerun(path)), path.with_suffix(".partial")
        scratch.write_text(text, encoding="utf-8", newline="\n")
        scratch.replace(path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description="Look after the notebooks of the course.")
    commands = parser.add_subparsers(dest="command", required=True)
    copying = commands.add_parser("handout", help="write a copy without the solutions")
    copying.add_argument("folder", type=Path, help="a new or empty folder outside the course")
    running = commands.add_parser("refresh", help="run the notebooks, and store their outputs")
    running.add_argument("notebooks", type=Path, nargs="*", help="by default, all")
    options = parser.parse_args(arguments)
    try:
        if options.command == "handout":
            handout(options.folder)
            print(f"Wrote {len(lessons(options.folder))} notebooks without solutions to {options.folder}")
        else:
            refresh(options.notebooks or lessons())
    except (CourseError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
