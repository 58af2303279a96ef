"""How the time to load a SpaceEx model grows with its file.

python experiments/spaceex_loading.py
"""

import random
import tempfile
import time
from pathlib import Path

from sympy.core.cache import clear_cache

import devs_hybrid as dh
from devs_hybrid.expressions.points import pick_point


def params(names):
    return "".join(f'<param name="{name}" type="real" local="false" dynamics="any"/>\n' for name in names)


def linear(size, terms, rows=None):
    """x' = Ax in one component, with that many different coefficients in each of the first `rows` of A."""
    draw, names = random.Random(size * terms), [f"x{i}" for i in range(size)]
    flows = [
        f"{name}' == "
        + " + ".join(
            f"{draw.uniform(-1, 1):.8f}*{names[(i + k) % size]}" for k in range(terms if i < (rows or size) else 1)
        )
        for i, name in enumerate(names)
    ]
    flow = " &amp;\n".join(flows)
    return f'<component id="system">{params(names)}<location id="1"><flow>{flow}</flow></location></component>'


def chain(size):
    """A network of that many first-order filters."""
    stage = f'<component id="stage">{params("ux")}<location id="1"><flow>x\' == u - x</flow></location></component>'
    binds = "".join(
        f'<bind component="stage" as="s{i}"><map key="u">x{(i - 1) % size}</map><map key="x">x{i}</map></bind>\n'
        for i in range(size)
    )
    return f'{stage}<component id="system">{params(f"x{i}" for i in range(size))}{binds}</component>'


def load(folder, components, initially):
    file = folder / "model.xml"
    file.write_text(f"<sspaceex>{components}</sspaceex>")
    file.with_suffix(".cfg").write_text(f'system = system\ninitially = "{initially}"\n')
    clear_cache()
    start = time.process_time()
    model = dh.load(file)
    return model, time.process_time() - start, file.stat().st_size / 1e6


def box(size):
    return " & ".join(f"0 <= x{i} <= 1" for i in range(size))


def main(folder):
    load(folder, linear(2, 2), box(2))  # pays for the imports
    cases = [(f"{n:,} variables, 10 terms each", linear(n, 10), n) for n in (1000, 2000, 4000, 8000)]
    cases += [(f"{n:,} variables, dense", linear(n, n), n) for n in (250, 500, 1000)]
    cases += [(f"{n:,} instances", chain(n), n) for n in (1000, 4000)]
    cases += [("one sum of 5,000 terms", linear(5000, 5000, rows=1), 5000)]
    print("| Model | File, MB | CPU time, s | s per MB |\n|---|---|---|---|")
    for name, components, size in cases:
        _, seconds, megabytes = load(folder, components, box(size))
        print(f"| {name} | {megabytes:.2f} | {seconds:.1f} | {seconds / megabytes:.1f} |", flush=True)
    print("\n| Initial set of 1,000 variables | Loading, s | Finding its centre, s |\n|---|---|---|")
    sets = {
        "a segment": " & ".join(["0 <= x0 <= 1", *(f"x{i} == {i + 1}*x0" for i in range(1, 1000))]),
        "a simplex": box(1000) + " & " + " + ".join(f"x{i}" for i in range(1000)) + " <= 1",
        "an ordered chain": " & ".join(["0 <= x0", *(f"x{i - 1} <= x{i}" for i in range(1, 1000)), "x999 <= 1"]),
    }
    for name, initially in sets.items():
        model, seconds, _ = load(folder, linear(1000, 1), initially)
        ranges = {key: (float(ends.low), float(ends.high)) for key, ends in model.state.items()}
        start = time.process_time()
        pick_point(ranges, model.initially, None, name)
        print(f"| {name} | {seconds:.1f} | {time.process_time() - start:.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
