"""A `Work` as each peer runs it.

`peer(work, tol)` builds or compiles, and returns a function from a horizon and a start to the final state.
"""

import math
import re

import numpy as np
from scipy.integrate import solve_ivp

_PAST = 1e-9  # a kink's event lies so far beyond it, so that the next step starts on the right side


def _functions(work, texts, mode):
    """Of the time and the state, in plain Python."""
    listed = ", ".join(text.format(**mode.values) for text in texts)
    scope = dict(vars(math))
    exec(f"def f(time, _y):\n    {', '.join(work.state)}, = _y.tolist()\n    return [{listed}]", scope)
    return scope["f"]


def _modes(work):
    """For each mode: the flow, the distance to its end, and the reset."""
    for mode in work.modes:
        flow = _functions(work, [work.flow.get(name, "0") for name in work.state], mode)
        if work.band:  # a line of cells is linear, and its user would write it with NumPy
            flow = _banded(flow, len(work.state))
        ends = _functions(work, [mode.leave or "-1"], mode)
        yield flow, ends, _functions(work, [mode.reset.get(name, name) for name in work.state], mode)


def _banded(flow, size):
    offset = np.array(flow(0, np.zeros(size)))
    left, middle, right = (np.array(flow(0, np.eye(1, size, 1)[0])) - offset)[:3]
    return lambda _, y: np.convolve(y, [left, middle, right], "same") + offset


def scipy(work, tol, method):
    modes = list(_modes(work))
    options = {"rtol": tol, "atol": tol * work.floor}
    if work.band and method == "LSODA":
        options |= {"lband": work.band, "uband": work.band}
    elif work.band:
        options["jac_sparsity"] = sum(np.eye(len(work.state), k=k) for k in (-1, 0, 1))

    def run(until, start):
        t, y, count = 0.0, np.array(start, float), 0
        while t < until:
            flow, ends, reset = modes[count % len(modes)]

            def event(t, y, ends=ends):
                return ends(t, y)[0]

            event.direction, event.terminal = 1, len(modes) > 1 or bool(work.modes[0].reset)
            events = event if work.modes[0].leave else None
            part = solve_ivp(flow, (t, until), y, method, events=events, **options)
            if part.status < 0:
                raise ArithmeticError(part.message)
            t, y, count = part.t[-1], part.y[:, -1], count + 1
            y = np.array(reset(t, y), float) if part.status == 1 else y
        return y

    return run


def cvode(work, tol):
    from sksundae.cvode import CVODE

    modes, now = list(_modes(work)), [0]

    def filling(k):
        def fill(t, y, out):
            out[:] = modes[now[0]][k](t, y)

        return fill

    ends = filling(1)
    ends.direction = [1]
    band = {"linsolver": "band", "lband": work.band, "uband": work.band}
    solver = CVODE(
        filling(0), rtol=tol, atol=tol * work.floor, eventsfn=ends, num_events=1, max_num_steps=10**7, **band
    )

    def run(until, start):
        now[0] = 0
        solver.init_step(0.0, np.array(start, float))
        while (step := solver.step(until)).status == 2:
            after, now[0] = modes[now[0]][2](step.t, step.y), (now[0] + 1) % len(modes)
            solver.init_step(step.t, np.array(after, float))
        return step.y

    return run


def _heyoka():
    import heyoka as hy

    hy.set_nthreads(1)
    hy.llvm_state.set_diskcache_enabled(False)
    hy.llvm_state.clear_memcache()
    return hy


def heyoka(work, tol):
    hy, names, modes = _heyoka(), list(work.state), work.modes
    keys, resets, now = list(modes[0].values), [reset for _, _, reset in _modes(work)], [0]
    scope = {name: hy.expression(name) for name in names} | {"par": hy.par, "sin": hy.sin, "time": hy.time}
    scope |= {"max": lambda a, b: a + hy.relu(b - a), "min": lambda a, b: a - hy.relu(a - b)}

    def read(text):
        return hy.expression(1.0 * eval(text.format(**{key: f"par[{k}]" for k, key in enumerate(keys)}), scope))

    def enter(integrator, k):
        now[0] = k
        if len(modes) > 1:
            integrator.pars[:] = [*modes[k].values.values(), *(j == k for j in range(len(modes)))]

    def leave(integrator, _):
        integrator.state[:] = resets[now[0]](integrator.time, integrator.state)
        enter(integrator, (now[0] + 1) % len(modes))
        return True

    up, down = hy.event_direction.positive, hy.event_direction.negative
    ends = [read(mode.leave) for mode in modes]
    end = hy.sum([hy.par[len(keys) + k] * each for k, each in enumerate(ends)]) if len(modes) > 1 else ends[0]
    stops = [
        hy.t_event(read(kink) - side * _PAST, callback=lambda *_: True, direction=way)
        for kink in work.kinks
        for side, way in ((1, up), (-1, down))
    ]
    if len(modes) > 1 or modes[0].reset:
        events = {"t_events": [hy.t_event(end, callback=leave, direction=up), *stops]}
    else:
        events = {"nt_events": [hy.nt_event(end, callback=lambda *_: None, direction=up)]}
    system = [(scope[name], read(work.flow.get(name, "0"))) for name in names]
    integrator = hy.taylor_adaptive(system, [0.0] * len(names), tol=tol, **events)

    def run(until, start):
        integrator.time, integrator.state[:] = 0.0, start
        enter(integrator, 0)
        if "t_events" in events:
            integrator.reset_cooldowns()
        integrator.propagate_until(float(until))
        return integrator.state.copy()

    return run


def roadrunner(work, tol):
    import antimony
    import roadrunner as rr

    def plain(text):
        return re.sub(r"[{}]", "", text)

    lines = [f"{name}' = {plain(work.flow[name])}; {name} = {value}" for name, value in work.state.items()]
    lines += [f"{key} = {value}" for key, value in (work.modes[0].values | {"mode": 0}).items()]
    for k, mode in enumerate(work.modes if work.modes[0].leave else ()):
        after = (k + 1) % len(work.modes)
        changes = ", ".join(f"{a} = {b}" for a, b in (work.modes[after].values | mode.reset | {"mode": after}).items())
        lines.append(f"at (mode == {k} && {plain(mode.leave)} >= 0): {changes}")
    if antimony.loadAntimonyString("\n".join(lines)) < 0:
        raise ValueError(antimony.getLastError())
    rr.Config.setValue(rr.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    solver = rr.RoadRunner(antimony.getSBMLString(antimony.getMainModuleName()))
    solver.integrator.relative_tolerance, solver.integrator.absolute_tolerance = tol, tol * work.floor
    solver.integrator.maximum_num_steps = 10**7
    return lambda until, _: np.array(solver.simulate(0, until, 2, list(work.state)))[-1]


def scipy_neurons(net, tol):
    """Returns a function that gives the times of all spikes, as `heyoka_neurons` does."""
    count = len(net.drives)

    def flow(_, y):
        return np.concatenate([(net.drives - y[:count]) / 20 + y[count:], -y[count:] / 10])

    def highest(_, y):
        return y[:count].max() - 1

    highest.terminal, highest.direction = True, 1

    def run():
        t, y, times = 0.0, np.concatenate([net.starts, np.zeros(count)]), []
        while (part := solve_ivp(flow, (t, net.until), y, events=highest, rtol=tol, atol=tol)).status == 1:
            t, y = part.t[-1], part.y[:, -1]
            net.fire(y, y[:count].argmax())
            times.append(t)
        return times

    return run


def heyoka_neurons(net, tol):
    hy, times, count = _heyoka(), [], len(net.drives)
    v, g = ([hy.expression(f"{name}{i}") for i in range(count)] for name in "vg")

    def spike(i):
        def act(integrator, _):
            times.append(integrator.time)
            net.fire(integrator.state, i)
            return True

        return hy.t_event(v[i] - 1, callback=act, direction=hy.event_direction.positive)

    system = [(v[i], (net.drives[i] - v[i]) / 20 + g[i]) for i in range(count)] + [(each, -0.1 * each) for each in g]
    start, events = [*net.starts, *[0.0] * count], [spike(i) for i in range(count)]
    integrator = hy.taylor_adaptive(system, start, tol=tol, t_events=events, compact_mode=True)
    return lambda: (integrator.propagate_until(net.until), times)[1]
