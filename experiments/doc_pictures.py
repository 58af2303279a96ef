"""Redraws the diagrams and plots of the README and the manual: python experiments/doc_pictures.py"""

import os
import re
from pathlib import Path

import devs_hybrid as dh

ROOT = Path(__file__).resolve().parent.parent

if __name__ == "__main__":
    os.chdir(ROOT / "docs" / "images")
    dh.diagram(dh.examples.ball()).save("ball-diagram.svg")
    dh.diagram(dh.examples.ball(), "devs").save("ball-coupling.svg")
    # These pictures come from the very code that stands above them.
    for page, name in (
        ("README.md", "loop.svg"),
        ("docs/diagrams-and-reports.md", "pi-control.svg"),
        ("docs/sliding-and-loops.md", "dc-drive.svg"),
        ("docs/sliding-and-loops.md", "rectifier.png"),
    ):
        blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)
        exec(next(code for code in blocks if f'"{name}"' in code), {"dh": dh})
