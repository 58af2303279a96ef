"""Redraws the diagrams and plots of the README and the manual: python experiments/doc_pictures.py"""

import os
import re
import shutil
import tempfile
from pathlib import Path

import devs_hybrid as dh

ROOT = Path(__file__).resolve().parent.parent
IMAGES = ROOT / "docs" / "images"

if __name__ == "__main__":
    dh.diagram(dh.examples.ball(), "devs").save(IMAGES / "ball-coupling.svg")
    # A picture that a page both saves and shows comes from the very code on that page.
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*/*.md")]:
        text = page.read_text(encoding="utf-8")
        if names := [name for name in re.findall(r"images/([\w.-]+)", text) if f'"{name}"' in text]:
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)), {})
                for name in names:
                    shutil.copy(name, IMAGES / name)
                os.chdir(ROOT)
