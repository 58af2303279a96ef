"""How long a block diagram takes to lay out and write as SVG: python experiments/diagram_layout.py"""

import sys
import time
from pathlib import Path

import devs_hybrid as dh

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from schematic_reader import Drawing, random_diagram  # noqa: E402
from views_models import rod  # noqa: E402

FAMILIES = {
    "a row of 200 cells": [rod(200)],
    "200 random blocks, wired within 6 places": [random_diagram(seed, 200) for seed in range(5)],
    "200 random blocks, wired anywhere": [random_diagram(seed, 200, reach=200) for seed in range(5)],
}

if __name__ == "__main__":
    _ = dh.diagram(rod(2)).svg  # imports and fonts
    for name, models in FAMILIES.items():
        seconds, faults = [], 0
        for model in models:
            start = time.process_time()
            svg = dh.diagram(model, depth=1).svg
            seconds.append(time.process_time() - start)
            faults += len(list(Drawing(svg).faults()))
        print(f"{name}: at most {max(seconds):.2f} s of CPU time, {faults} faults of geometry")
