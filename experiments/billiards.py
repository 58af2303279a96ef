"""Elastic beads of random masses on a wire: do they keep their walls and their energy over a million impacts?"""

import random
import time

import numpy as np

import devs_hybrid as dh

COUNT, LENGTH = 6, 10


def beads(masses: list[float], draw: random.Random) -> dh.Automaton:
    places = {f"x{i}": LENGTH * (i + draw.random()) / COUNT for i in range(COUNT)}
    model = dh.Automaton("beads", state=places | {f"v{i}": draw.uniform(-1, 1) for i in range(COUNT)})
    model.location("run", {x: f"v{x[1:]}" for x in places})
    for i, wall in (0, "x0 <= 0 and v0 < 0"), (COUNT - 1, f"x{COUNT - 1} >= {LENGTH} and v{COUNT - 1} > 0"):
        model.edge("run", "run", wall, reset={f"v{i}": f"-v{i}"})
    for i, (m, n) in enumerate(zip(masses, masses[1:], strict=False)):
        u, w = f"v{i}", f"v{i + 1}"
        twice = f"2*({m}*{u} + {n}*{w})/({m} + {n})"
        model.edge("run", "run", f"x{i} >= x{i + 1} and {u} > {w}", reset={u: f"{twice} - {u}", w: f"{twice} - {w}"})
    return model


def main() -> None:
    print("| Seed | Impacts | Deepest overlap | Change in energy | Seconds |\n|---|---|---|---|---|")
    for seed in range(3):
        draw = random.Random(seed)
        masses = [round(draw.uniform(1, 4), 2) for _ in range(COUNT)]
        model = beads(masses, draw)
        until = 1.05e6 * 1e4 / len(dh.simulate(model, 1e4, kernel="compiled").switches)
        start = time.process_time()
        run = dh.simulate(model, until, kernel="compiled")
        seconds, impacts = time.process_time() - start, np.array([switch.time for switch in run.switches])
        places = np.array([0 * impacts, *(run[f"x{i}"](impacts) for i in range(COUNT)), 0 * impacts + LENGTH])
        first, last = (sum(m * run[f"v{i}"](t) ** 2 for i, m in enumerate(masses)) for t in (0, until))
        overlap = -np.diff(places, axis=0).min()
        print(f"| {seed} | {len(impacts):,} | {overlap:.0e} | {last / first - 1:.0e} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
