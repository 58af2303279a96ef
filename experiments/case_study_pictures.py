"""Draw the pictures of the case studies: python experiments/case_study_pictures.py"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Circle, Rectangle

import devs_hybrid as dh
from devs_hybrid.views.plots.figures import ACCENT, LINE, finish, new_figure

IMAGES = Path(__file__).parent.parent / "docs" / "images"
GREY = "0.55"


def path_of(run: dh.Run, prefix: str = "") -> list[Any]:
    times = np.union1d(np.linspace(0, run.end_time, 1000), [switch.time for switch in run.switches])
    return [run[prefix + name](times) for name in "xy"]


def billiards(axis: Any) -> None:
    x, y = path_of(dh.simulate(dh.examples.billiards()))
    axis.add_patch(Rectangle((0, 0), 4, 2, fill=False, color=GREY))
    axis.plot(x, y, "-o", color=LINE, markevery=[0])
    axis.plot(x[-1], y[-1], "o", color=ACCENT)
    axis.set(aspect="equal", xlabel="x", ylabel="y")


def bee(axis: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dh.RunWarning)
        run = dh.simulate(dh.examples.bee())
    axis.plot(*run["e"].sample(), *run["w"].sample(), color=GREY)
    axis.plot(*run["b"].sample(), color=LINE)
    axis.set(xlabel="time", ylabel="position")


def vehicle(axis: Any) -> None:
    for radius in (45, 55):
        axis.add_patch(Circle((0, 0), radius, fill=False, color=GREY, linestyle=":"))
    axis.plot(*path_of(dh.simulate(dh.examples.guided_vehicle()), "vehicle."), "-o", color=LINE, markevery=[0])
    axis.set(aspect="equal", xlabel="x", ylabel="y")


def robots(axis: Any) -> None:
    for centre, radius in (((3.7, 7.5), 0.9), ((7, 7), 1.25)):
        axis.add_patch(Circle(centre, radius, color="0.8"))
    for a, tc, colour, style in ((0.12, 4, LINE, "-"), (0.18, 4, ACCENT, "-"), (0.18, 1000, ACCENT, ":")):
        values = {"left.a": a, "right.a": a, "left.tc": tc, "right.tc": tc}
        run = dh.simulate(dh.examples.two_robots().copy(values=values))
        axis.plot(*path_of(run, "left."), style, color=colour, label=f"a = {a}\ntc = {tc}")
        axis.plot(*path_of(run, "right."), style, color=colour)
    axis.set(aspect="equal", xlabel="x", ylabel="y")
    axis.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


def multihop(axis: Any) -> None:
    run = dh.simulate(dh.examples.multi_hop())
    axis.plot(*run["P1.v"].sample(), color=ACCENT, label="P1, 8 hops")
    axis.plot(*run["P2.v"].sample(), color=LINE, label="P2, 6 hops")
    axis.set(xlabel="time", ylabel="speed")
    axis.legend(frameon=False)


def cruise(axis: Any) -> None:
    for gain, colour in ((600, ACCENT), (200, LINE)):
        run = dh.simulate(dh.examples.networked_cruise().copy(values={"control.law.kp": gain}))
        axis.plot(*run["car.v"].sample(), color=colour, label=f"kp = {gain}")
    axis.set(xlabel="time", ylabel="speed", ylim=(-80, 120))
    axis.legend(frameon=False, loc="upper left")


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    for draw in (billiards, bee, vehicle, robots, multihop, cruise):
        path = IMAGES / f"case-{draw.__name__}.png"
        figure, (axis,) = new_figure(path, size=(4.0, 2.5))
        draw(axis)
        finish(figure, path)
