"""Random models for the timed engine: negative values, slopes that change sign, and constants off the grid."""

import devs_hybrid as dh


def number(random, size=2.0):
    return random.choice([round(random.uniform(-size, size), 3), round(random.uniform(-size, size) * 2) / 2])


def expression(random, names):
    a, b, c = (f"({number(random)})" for _ in range(3))
    x, y = random.choice(names), random.choice(names)
    return random.choice(
        [
            a,
            f"{a} - {x}",
            f"{a}*{x}/2 + {b}*{y}/2 + {c}",
            f"{a}*sin(2*{x}) + {b}/2",
            f"{a} - {x}*abs({y})/3",
            f"{a}*cos({x} - {y})",
            f"min(max({a}*{x}, -1), 1)",
            f"({a} if {x} > {b} else {a} + 0.3)",
        ]
    )


def comparison(random, names):
    x, y, level = random.choice(names), random.choice(names), number(random, 1.5)
    left = random.choice([x, x, x, f"{x} + 0.7*{y}", f"{x}*{y}"])
    return f"{left} {random.choice(['<', '<=', '>=', '>', '>=', '<=', '=='])} {level}"


def condition(random, names, clock):
    one, other = comparison(random, names), comparison(random, names)
    timed = f"{clock} {random.choice(['>=', '>=', '>', '==', '<'])} {abs(number(random, 1.2)) + 0.1:.3f}"
    return random.choice([one, timed, f"{one} or {other}", f"{one} and {timed}", f"not ({one}) or {timed}"])


def ranged(random, text):
    return (text, f"{text} + {abs(number(random, 1)) + 0.1:.3f}") if random.random() < 0.2 else text


def automaton(random, name, states, inputs=(), hears=(), sends=(), plain=False):
    """`plain` leaves out what covers="qss" refuses."""
    start = {key: number(random, 1.5) for key in states}
    start = {key: (value, value + 0.4) if random.random() < 0.2 else value for key, value in start.items()}
    free = {"u": (-0.3, 0.45)} if random.random() < 0.2 else {}
    model = dh.Automaton(name, state=start | {"c": 0}, inputs=dict.fromkeys(inputs) | free, outputs={"out": 0})
    names, places = [*states, *inputs], [f"p{index}" for index in range(random.randint(1, 3))]
    held = [key for key in states if random.random() < 0.15]
    for place in places:
        read = [*names, *names, *free, *(["time"] if not plain and random.random() < 0.1 else [])]
        flow = {key: ranged(random, expression(random, read)) for key in states if key not in held}
        x, limit = random.choice(names), abs(number(random)) + 1
        invariant = random.choice([None, None, "c <= 1.3", f"{x} <= {limit}", f"{x} > -{limit}", f"c < 0.9 or {x} < 0"])
        output = random.choice([number(random), random.choice(states)])
        model.location(place, flow | {"c": 1}, invariant, outputs={"out": output})
    for source in places:
        for on in [None, *[None] * random.randint(0, 1), *hears]:
            read = [*names, *[on] * 2 * bool(on)]
            values = [number(random), expression(random, read), f"{random.choice(states)} + 1"]
            reset = {key: ranged(random, f"{random.choice(values)}") for key in states if random.random() < 0.3}
            guard = condition(random, read, "c") if not on or random.random() < 0.4 else None
            emit = {event: expression(random, names) for event in sends if not on or random.random() < 0.3}
            model.edge(
                source,
                random.choice(places),
                guard if on else f"({guard}) and c >= {random.choice([0, 0.1, 0.25])}",
                reset | ({"c": 0} if random.random() < 0.8 else {}),
                emit=emit,
                on=on,
                urgent=random.random() < 0.3,
            )
    return model


def random_model(random, plain=False):
    """A model of one to three variables, and their names."""
    states = ["x", "y", "z"][: random.randint(1, 3)]
    if len(states) == 1 or random.random() < 0.5:
        return automaton(random, "m", states, plain=plain), states
    a, b = (
        automaton(random, "a", states[:1], ["v"], ["down"], ["up"], plain),
        automaton(random, "b", states[1:], ["v"], ["up"], ["down"], plain),
    )
    wires = [a[random.choice(["x", "out"])] >> b["v"], b[random.choice(["y", "out"])] >> a["v"]]
    wires += [a["up"] >> b["up"], *[b["down"] >> a["down"]] * random.randint(0, 1)]
    return dh.Network("n", a, b, *wires), ["a.x", *(f"b.{name}" for name in states[1:])]


def random_fan(random, plain=False):
    """One automaton whose event reaches two others, which read each other and both answer a fourth."""
    a = automaton(random, "a", ["x"], [], [], ["go"], plain)
    b, c = (automaton(random, name, ["x"], ["v"], ["go"], ["done"], plain) for name in "bc")
    last = dh.Automaton("d", state={"n": 0}).location("here").edge("here", "here", on="done", reset={"n": "done/4"})
    wires = [b["x"] >> c["v"], c["out"] >> b["v"]]
    wires += [wire for part in (b, c) for wire in (a["go"] >> part["go"], part["done"] >> last["done"])]
    return dh.Network("n", a, b, c, last, *wires), ["a.x", "b.x", "c.x", "d.n"]
