"""Benchmarks of the ARCH competition that are hard for their events, under the flowpipe engine.

    python experiments/reach_competition.py [--max-seconds 120] [NAME ...]

The models are those of Althoff et al., "ARCH-COMP Category Report: Continuous and Hybrid Systems with Linear
Continuous Dynamics". All of them are safe.
"""

import argparse
import math

from reach_common import timed

import devs_hybrid as dh


def brake(early=0.0, late=0.0):
    """A PI controller samples every 1e-4 s, each time up to `early` before or `late` after it is due."""
    model = dh.Automaton("brake", state={"i": 0, "x": 0, "e": 0, "s": 0, "c": 0})
    flow = {"i": "(10000*e + 1000*s - (0.5 + 0.02^2/0.1)*i)/0.001", "x": "0.02/(113.1167*0.1)*i", "c": 1}
    model.location("run", flow=flow, invariant=f"c <= 0.0001 + {late}")
    reset = {"e": "0.05 - x", "s": "s + 0.0001*(0.05 - x)", "c": "c - 0.0001"}
    return model.edge("run", "run", guard=f"c >= 0.0001 - {early}", reset=reset), "x >= 0.05", 0.1


def gearbox():
    """A sleeve bounces between two teeth until it meshes. It must do so by t = 0.2, with an impulse below 20."""
    sleeve, gear, bounce, sin, cos = 3.2, 18.1, 0.9, math.sin(math.pi / 5), math.cos(math.pi / 5)
    state = {"vx": 0, "vy": 0, "px": (-0.0168, -0.0166), "py": (0.0029, 0.0031), "impulse": 0}
    model, mass = dh.Automaton("gearbox", state=state), sleeve * cos**2 + gear * sin**2
    flow = {"vx": 70 / sleeve, "vy": -0.08 * 1 / 0.7, "px": "vx", "py": "vy"}
    gaps = {side: f"{sin / cos}*px + ({side})*py" for side in (1, -1)}
    model.location("free", flow, f"px <= -0.003 and {gaps[1]} <= 0 and {gaps[-1]} <= 0").location("meshed")
    for side, gap in gaps.items():
        closing = f"({sin}*vx + ({side * cos})*vy)"
        reset = {
            "vx": f"vx - {(1 + bounce) * gear * sin / mass}*{closing}",
            "vy": f"vy - ({side * (1 + bounce) * sleeve * cos / mass})*{closing}",
            "impulse": f"impulse + {(1 + bounce) * sleeve * gear / mass}*{closing}",
        }
        model.edge("free", "free", f"{gap} >= 0 and {closing} > 0", reset)
    stop = {"vx": 0, "vy": 0, "impulse": f"impulse + {sleeve}*(abs(vx) + abs(vy))"}
    return model.edge("free", "meshed", "px >= -0.003", stop), "impulse >= 20 or at(free) and time >= 0.2", 0.21


BENCHMARKS = {"brake": brake, "jitter": lambda: brake(1e-8, 1e-7), "gearbox": gearbox}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(BENCHMARKS), metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--max-seconds", type=float, default=120)
    args = parser.parse_args()
    print("| Model | Unsafe | Verdict | Sets | Seconds |\n|---|---|---|---|---|")
    for name in args.names:
        model, unsafe, until = BENCHMARKS[name]()
        verdict, seconds = timed(dh.verify, model, unsafe, "flowpipe", until=until, max_seconds=args.max_seconds)
        print(f"| {name} | `{unsafe}` | {verdict.status} | {verdict.details['sets']} | {seconds:.1f} |", flush=True)
        if verdict.status != "safe":
            print(verdict.reason)


if __name__ == "__main__":
    main()
