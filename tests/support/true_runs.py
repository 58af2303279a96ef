"""Random models, each with a run that SciPy makes under random choices. No code of the package makes the run."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

import devs_hybrid as dh

UNTIL = 2.0


@dataclass
class Place:
    """A location of a model whose state is (x, y, c). Its edge opens where `normal @ state` reaches `level`.

    The invariant holds for `slack` longer. `rates` weighs x, y, abs(x), the input and 1.
    """

    rates: np.ndarray
    normal: np.ndarray
    level: float
    slack: float
    urgent: bool
    target: int
    gain: float  # the reset is x := gain*x + shift, or up to `spread` more
    shift: float
    spread: float

    def flow(self, _, state, push):
        return [*(self.rates @ [state[0], state[1], abs(state[0]), push, 1.0]), 1.0]

    def excess(self, state):
        return self.normal @ state - self.level


def random_places(random, curved):
    count, places = random.integers(1, 4), []
    for _ in range(count):
        rates = random.integers(-4, 5, (2, 5)) / 2
        turning = random.choice([0, 2, 6])
        rates[:, :2] = (rates[:, :2] / 2 + [[-0.5, turning], [-turning, -0.5]]) * curved
        rates[:, 2] *= curved * (random.random() < 0.2) / 2
        normal = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (1, -1, 0), (0, 0, 1)][random.integers(5)]
        rates[:, 4] = rates[:, 4] / 2 + np.array(normal[:2]) * (1 + turning / 2)  # most runs should reach the edge
        places.append(
            Place(
                rates,
                np.array(normal),
                level=random.integers(1, 4) / 4 + 0.33,
                slack=random.choice([0, 0, 0.25]),
                urgent=bool(random.random() < 0.25),
                target=random.integers(count),
                gain=random.choice([1, 0.5, -0.5, 0]),
                shift=random.choice([0, -0.25]),
                spread=random.choice([0, 0, 0.125]),
            )
        )
    return places


def _sum(weights, names):
    return " + ".join(f"({weight})*{name}" for weight, name in zip(weights, names, strict=True))


def _model(places, width, push):
    model = dh.Automaton("random", state={"x": (0, width), "y": (-0.25, width - 0.25), "c": 0}, inputs={"u": (0, push)})
    for number, place in enumerate(places):
        flow = {name: _sum(row, ["x", "y", "abs(x)", "u", "1"]) for name, row in zip("xy", place.rates, strict=True)}
        form, value = _sum(place.normal, "xyc"), f"({place.gain})*x + ({place.shift})"
        reset = {"x": (value, f"{value} + {place.spread}") if place.spread else value, "y": "y/2", "c": 0}
        model.location(f"l{number}", flow | {"c": 1}, f"{form} <= {place.level + place.slack}")
        model.edge(f"l{number}", f"l{place.target}", f"{form} >= {place.level}", reset, urgent=place.urgent)
    return model


def _share(random):
    """Mostly an end of a range, since errors show at the rim of a set."""
    return random.choice([0.0, 1.0, 0.0, 1.0, random.random()])


def _run(places, width, push, random):
    """States (time, location, x, y) on the way. It ends early where the model has no way on."""
    state, here, time = np.array([width * _share(random), width * _share(random) - 0.25, 0.0]), 0, 0.0
    states, hold = [], random.choice([0.3, UNTIL])
    for _ in range(30):
        place = places[here]
        late = 0.0 if place.urgent else place.slack * _share(random)

        def leaves(_, state, push, place=place, late=late):
            return place.excess(state) - late

        leaves.terminal = True
        has_left = leaves(0, state, 0) >= 0
        while not has_left and time < UNTIL:
            span, value = (time, min(time + hold, UNTIL)), push * _share(random)
            options = {"rtol": 1e-11, "atol": 1e-12, "max_step": 0.02, "dense_output": True}
            found = solve_ivp(place.flow, span, state, "DOP853", events=leaves, args=(value,), **options)
            if max(place.excess(point) for point in found.sol(np.linspace(time, found.t[-1], 400)).T) > late + 1e-9:
                return states  # SciPy stepped over a brief crossing
            between = random.uniform(time, found.t[-1])
            states.append((between, here, *found.sol(between)[:2]))
            time, state, has_left = found.t[-1], found.y[:, -1], found.status == 1
        state = np.array([place.gain * state[0] + place.shift + place.spread * _share(random), state[1] / 2, 0.0])
        here = place.target
        if not has_left or places[here].excess(state) > places[here].slack - 1e-6:
            break
    return states


def model_and_state(seed, curved, radius=1e-6):
    """A model, and a condition that one of its runs meets: a small box round a state and its time."""
    random = np.random.default_rng(seed)
    places, width, push = random_places(random, curved), random.choice([1 / 1024, 0.125]), random.choice([0, 0, 0.25])
    states = _run(places, width, push, random)
    time, here, x, y = states[max(random.integers(len(states), size=2))]
    sides = [f"{value - radius} <= {name} <= {value + radius}" for name, value in (("x", x), ("y", y), ("time", time))]
    return _model(places, width, push), " and ".join([f"at(l{here})", *sides])
