"""Alur's case studies against closed forms, plane geometry and the chapter's own timing rules."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import devs_hybrid as dh
from devs_hybrid.examples.alur_multihop import _FIGURE_9_21, _routes


def fold(position, width):
    return width - np.abs(position % (2 * width) - width)


def test_billiard_ball_follows_the_unfolded_line_into_a_corner(kernel):
    run = dh.simulate(dh.examples.billiards(), kernel=kernel)
    drop = math.hypot(19, 7) / 2
    expected = sorted([drop * (x - 1) / 19 for x in (4, 8, 12, 16, 20)] + [drop * (y - 1) / 7 for y in (2, 4, 6)])
    assert [switch.time for switch in run.switches] == pytest.approx(expected, abs=1e-12)
    assert [switch.target for switch in run.switches] == ["roll"] * 7 + ["dropped"]
    assert (run["x"](12), run["y"](12)) == pytest.approx((4, 0), abs=1e-12)


@settings(max_examples=15)
@given(st.floats(-3.1, 3.1))
def test_billiard_ball_in_any_direction(theta):
    run = dh.simulate(dh.examples.billiards().copy(values={"theta": theta}), kernel="builtin")
    t = np.linspace(0, 12, 97)
    assert run["x"](t) == pytest.approx(fold(1 + 2 * math.cos(theta) * t, 4), abs=1e-9)
    assert run["y"](t) == pytest.approx(fold(1 + 2 * math.sin(theta) * t, 2), abs=1e-9)


@pytest.mark.parametrize("ve, vw, vb", [(30, 20, 75), (40, 40, 41), (5, 45, 400)])
def test_bee_is_zeno_when_the_trains_meet(kernel, ve, vw, vb):
    with pytest.warns(dh.RunWarning, match="zeno"):
        run = dh.simulate(dh.examples.bee().copy(values={"ve": ve, "vw": vw, "vb": vb}), kernel=kernel)
    assert run.end_time == pytest.approx(100 / (ve + vw), abs=1e-9)
    assert run["flown"](run.end_time) == pytest.approx(vb * 100 / (ve + vw))
    shrink = (vb - ve) * (vb - vw) / ((vb + ve) * (vb + vw))
    gaps = [run["w"](switch.time) - run["e"](switch.time) for switch in run.switches[1:4:2]]
    assert gaps == pytest.approx([100 * shrink, 100 * shrink**2], abs=1e-9)


def vehicle_by_geometry(until):
    """The time, the new mode and the position of each switch, from intersections of lines and circles."""
    time, place, heading, turn_radius = 0.0, -30 + 35j, cmath.rect(1, 0.4 * math.pi), 17.5 / math.pi
    while True:
        along = (place / heading).real
        across = (place / heading).imag
        hits = [
            (-along + sign * math.sqrt(edge**2 - across**2), edge)
            for edge in (45, 55)
            for sign in (1, -1)
            if edge > abs(across)
        ]
        length, edge = min(hit for hit in hits if hit[0] > 1e-6)
        time, place = time + length / 35, place + length * heading
        if time > until:
            return
        yield time, "left" if edge == 45 else "right", place
        side = 1 if edge == 45 else -1
        centre = place + side * 1j * heading * turn_radius
        back = centre * (place / centre).conjugate()  # two circles meet in points that mirror each other
        angle = side * cmath.phase((back - centre) / (place - centre)) % math.tau
        time, place, heading = time + angle / math.pi, back, heading * cmath.rect(1, side * angle)
        if time > until:
            return
        yield time, "straight", place


def test_guided_vehicle_follows_lines_and_arcs(kernel):
    run = dh.simulate(dh.examples.guided_vehicle(), kernel=kernel)
    start, *steering, stop = [switch for switch in run.switches if switch.automaton == "vehicle"]
    assert (start.time, start.target, stop.time, stop.target) == (0, "straight", 11, "stopped")
    assert [switch.target for switch in steering[:3]] == ["right", "straight", "left"]  # as the chapter tells it
    for switch, (time, mode, place) in zip(steering, vehicle_by_geometry(11), strict=True):
        assert (switch.time, switch.target) == (pytest.approx(time, abs=1e-8), mode)
        assert complex(run["vehicle.x"](switch.time), run["vehicle.y"](switch.time)) == pytest.approx(place, abs=1e-7)


CENTRES, RADII, TARGET = np.array([[3.7, 7.5], [7, 7]]), np.array([0.9, 1.25]), np.array([6.0, 10])


def is_free(start, end, radii, skip=None):
    share = np.clip((CENTRES - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
    clear = np.linalg.norm(start + np.outer(share, end - start) - CENTRES, axis=1) > radii - 1e-9
    return all(clear[i] for i in (0, 1) if i != skip)


def tangent_points(point, centre, radius):
    offset = point - centre
    square = offset @ offset
    normal = radius * math.sqrt(square - radius**2) * np.array([-offset[1], offset[0]])
    return [centre + (radius**2 * offset + sign * normal) / square for sign in (1, -1)]


def aim(place, radii):
    """A point to head for. It works with the points of tangency, where the example works with angles."""
    if is_free(place, TARGET, radii):
        return TARGET
    ways = []
    for i, (centre, radius) in enumerate(zip(CENTRES, radii, strict=True)):
        exits = tangent_points(TARGET, centre, radius)[::-1]
        for touch, leave in zip(tangent_points(place, centre, radius), exits, strict=True):
            rest = math.dist(touch, TARGET)
            if not is_free(touch, TARGET, radii, skip=1 - i):
                rest = 2 * radius * math.asin(math.dist(touch, leave) / 2 / radius) + math.dist(leave, TARGET)
            if is_free(place, place + 100 * (touch - place), radii, skip=i):
                ways.append((math.dist(place, touch) + rest, tuple(touch)))
    return np.array(min(ways)[1])


def robots_step_by_step(a, talk):
    """The two distances. In each period of 2 s a robot estimates, listens, plans and goes one unit."""
    places, radii, travelled = np.array([[4.5, 2], [10, 2]]), np.full((2, 2), np.inf), [0.0, 0.0]
    for period in range(15):
        radii = np.minimum(radii, RADII + a * (np.linalg.norm(places[:, None] - CENTRES, axis=2) - RADII))
        if talk and period and period % 2 == 0:
            radii[:] = radii.min(axis=0)
        for i in (0, 1):
            if (left := math.dist(places[i], TARGET)) > 1e-9:
                way = aim(places[i], radii[i]) - places[i]
                places[i] += min(1, left) * way / np.linalg.norm(way)
                travelled[i] += min(1, left)
    return travelled


@pytest.mark.parametrize(
    "a, tc, documented",
    [
        (0.12, 4, (8.1409, 9.1379)),
        (0.12, 1000, (8.1409, 9.1395)),
        (0.15, 4, (8.3497, 9.1554)),
        (0.15, 1000, (8.3497, 9.1554)),
        (0.18, 4, (8.6277, 9.1749)),
        (0.18, 1000, (10.1215, 9.1749)),
    ],
)
def test_robots_travel_as_far_as_geometry_says(kernel, a, tc, documented):
    values = {f"{robot}.{name}": value for robot in ("left", "right") for name, value in (("a", a), ("tc", tc))}
    run = dh.simulate(dh.examples.two_robots().copy(values=values), kernel=kernel)
    distances = [run[f"{robot}.travelled"](24) for robot in ("left", "right")]
    assert distances == pytest.approx(robots_step_by_step(a, talk=tc == 4), abs=1e-7)
    assert distances == pytest.approx(documented, abs=5e-5)
    t = np.linspace(0, 24, 2001)
    for robot in ("left", "right"):
        path = np.column_stack([run[f"{robot}.x"](t), run[f"{robot}.y"](t)])
        assert (np.linalg.norm(path[:, None] - CENTRES, axis=2) > RADII).all()
        assert path[-1] == pytest.approx(TARGET, abs=1e-9)
        assert run.stays(robot)[-1][2] == "stop"


def test_the_printed_constants_leave_a_gap_between_the_first_estimates():
    run = dh.simulate(dh.examples.two_robots(), until=1, kernel="builtin")
    gap = math.dist(*CENTRES) - run.initial["left.e1"] - run.initial["left.e2"]
    assert gap == pytest.approx(0.108, abs=5e-4)


def test_routing_finds_the_routes_of_the_chapter():
    assert _routes(_FIGURE_9_21, [("P1", "C1"), ("P2", "C2"), ("C1", "P1"), ("C2", "P2")]) == [
        ["e2", "e7", "e11", "e15"],
        ["e3", "e5", "e6"],
        ["e14", "e12", "e9", "e1"],
        ["e13", "e10", "e4"],
    ]


def test_routing_makes_a_detour_rather_than_share_a_link():
    links = {"a": ("A", "M"), "b": ("B", "M"), "short": ("M", "N"), "c": ("N", "C"), "d": ("N", "D")}
    with pytest.raises(dh.ModelError, match="shares a link"):
        _routes(links, [("A", "C"), ("B", "D")])
    links |= {"up": ("M", "O"), "down": ("O", "D")}
    assert _routes(links, [("A", "C"), ("B", "D")]) == [["a", "short", "c"], ["b", "up", "down"]]


def sampled_loop(there, back, kp, hills, slots):
    """The speed at the start of each slot, by the chapter's rules for a loop of `there` and `back` hops."""
    speeds, forces, integral = [0.0], [0.0] * (there + back), 0.0
    for i in range(slots):

        def flow(t, v, force=forces[i]):
            return (force - 50 * v) / 100 - 9.8 * math.sin(hills * math.sin(t / 5))

        speeds.append(solve_ivp(flow, (i / 10, (i + 1) / 10), speeds[-1:], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1])
        integral += 0.1 * (10 - speeds[-1])
        forces.append(kp * (10 - speeds[-1]) + 40 * integral)
    return speeds


def test_a_sample_takes_seven_slots_round_the_first_loop(kernel):
    run = dh.simulate(dh.examples.multi_hop(), until=0.85, kernel=kernel)
    way = ["N2.e7", "N3.e11", "N4.e15", "C1.e14", "N4.e12", "N3.e9", "N1.e1"]
    first_held = [next(switch.time for switch in run.switches if switch.automaton == queue) for queue in way]
    assert first_held == pytest.approx(np.arange(1, 8) / 10)
    assert run["P1.force"]([0.799, 0.801]) == pytest.approx([0, 120 * 10 + 40])


@pytest.mark.parametrize("policy", ["earliest", "random"])
def test_the_two_loops_do_not_disturb_each_other(kernel, policy):
    run = dh.simulate(dh.examples.multi_hop(), until=4, kernel=kernel, policy=policy, seed=1)
    for plant, hops in (("P1", 4), ("P2", 3)):
        assert run[f"{plant}.v"](np.arange(41) / 10) == pytest.approx(sampled_loop(hops, hops, 120, 0, 40), abs=1e-8)


def test_cruise_controller_of_exercise_9_9(kernel):
    run = dh.simulate(dh.examples.networked_cruise(), kernel=kernel)
    assert run["car.v"](np.arange(51) / 10) == pytest.approx(sampled_loop(3, 2, 600, 1 / 3, 50), abs=1e-7)


def spectral_radius(kp):
    """Of the sampled cruise loop: (z - 1)(z - p) z^4 + b ((kp + ki slot) z - kp) = 0."""
    p = math.exp(-0.05)
    return np.abs(np.roots(np.polyadd(np.poly([1, p, 0, 0, 0, 0]), (1 - p) / 50 * np.array([kp + 4, -kp])))).max()


@pytest.mark.parametrize("kp", [360, 385])
def test_the_cruise_loop_is_stable_up_to_a_gain_of_371(kp):
    assert spectral_radius(371) < 1 < spectral_radius(372)
    model = dh.examples.networked_cruise().copy(values={"control.law.kp": kp, "car.hills": 0})
    speed = dh.simulate(model, until=16, kernel="builtin", record="car.v")["car.v"]
    early, late = (np.ptp(speed(np.linspace(start, start + 2, 400))) for start in (4, 14))
    assert (late > early) == (spectral_radius(kp) > 1)
