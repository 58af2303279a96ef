"""Each benchmark model as each tool runs it. A solver returns its steps and the event times that are compared."""

import math

import numpy as np
import speed_models as models
from scipy import integrate
from scipy.optimize import brentq
from scipy_reference import solve_automaton

import devs_hybrid as dh

HORIZONS = {"thermostats": 3000, "chain": 130, "advection": 0.6, "buck": 0.1}


def exact_thermostats(count, until):
    times = []
    for tau in models.time_constants(count):
        t, on = tau * math.log(12 / 11.5), True
        while t <= until:
            times.append(t)
            t, on = t + tau * math.log(16.5 / 15.5 if on else 12.5 / 11.5), not on
    return sorted(times)


def _line(name, size):
    """The chain or the advection model as a vector field: the field, the start, and the cell and level watched."""
    if name == "chain":

        def field(t, w):
            u = np.concatenate([[max(0, min(t - 5, 5, 2.5 * (17 - t)))], w[:-1]])
            return 5 - w - 100 * (np.maximum(u - 1, 0) ** 2 - np.maximum(u - w - 1, 0) ** 2)

        return field, np.where(np.arange(size) % 2, models.INVERTER_LOW, 5.0), size - 1, 2.5

    def field(_, u):
        return size * (np.concatenate([[1], u[:-1]]) - u) - 1000 * u * (u - 0.5) * (u - 1)

    return field, (np.arange(size) < 0.3 * size).astype(float), int(0.6 * size), 0.5


def ours(name, size, until, kernel, method=None, tol=None):
    options = {"kernel": kernel, "method": method, "tol": tol, "progress": False}
    if name in ("thermostats", "buck"):
        run = dh.simulate(models.thermostats(size) if name == "thermostats" else models.buck(), until, **options)
        return run.steps, [switch.time for switch in run.switches]
    _, _, cell, level = _line(name, size)
    if name == "chain":
        model, probe = models.inverter_chain(size), f"g{cell}.w"
    else:
        model, probe = models.advection(size), f"c{cell}.u"
    run = dh.simulate(model, until, record=probe, **options)
    times, values = run[probe].sample()
    flips = np.flatnonzero(np.diff(values > level))[:1]
    return run.steps, [brentq(lambda t: run[probe](t) - level, times[i], times[i + 1]) for i in flips]


def building(form, size, _, kernel):
    """A run to t = 0, which is all building."""
    return dh.simulate(models.FORMS[form](size), 0, "liqss2", kernel=kernel, record=[], progress=False).steps, []


def scipy(name, size, until, method, tol):
    if name == "buck":
        return solve_automaton(models.buck(), until, method, tol)
    if name == "thermostats":
        return _scipy_thermostats(size, until, method, tol)
    field, start, cell, level = _line(name, size)
    options = {"lband": 1, "uband": 0} if method == "LSODA" else {}
    solver = getattr(integrate, method)(field, 0, start, until, rtol=tol, atol=tol, max_step=1, **options)
    steps, times = 0, []
    while solver.status == "running":  # stepping by hand keeps no history, as our runs keep none
        above = solver.y[cell] > level
        solver.step()
        steps += 1
        if not times and above != (solver.y[cell] > level):
            path = solver.dense_output()
            times.append(brentq(lambda t, path=path: path(t)[cell] - level, solver.t_old, solver.t))
    return steps, times


def _scipy_thermostats(count, until, method, tol):
    tau, on = np.array(models.time_constants(count)), np.zeros(count, bool)

    def margins(temperature):
        return np.where(on, temperature - 19.5, 20.5 - temperature)

    def event(_, temperature):
        return margins(temperature).min()

    event.terminal, event.direction = True, -1
    t, temperature, steps, times = 0.0, np.full(count, 20.0), 0, []
    while t < until:
        target = np.where(on, 4.0, 32.0)
        solution = integrate.solve_ivp(
            lambda _, x, to=target: (to - x) / tau, (t, until), temperature, method, events=event, rtol=tol, atol=tol
        )
        t, temperature, steps = solution.t[-1], solution.y[:, -1], steps + len(solution.t) - 1
        if solution.status == 1:
            due = margins(temperature) <= max(margins(temperature).min(), 1e-12)
            on ^= due
            times += [t] * int(due.sum())
    return steps, times


def pathsim(name, size, until, method, tol):
    from pathsim import Simulation, solvers
    from pathsim.blocks import ODE
    from pathsim.events import Schedule, ZeroCrossing, ZeroCrossingDown

    times = []
    if name == "thermostats":
        tau, on = np.array(models.time_constants(size)), np.zeros(size, bool)
        block = ODE(lambda x, u, t: (np.where(on, 4.0, 32.0) - x) / tau, np.full(size, 20.0))

        def room(i):
            def switch(t):
                on[i] = not on[i]
                times.append(t)

            return ZeroCrossingDown(
                lambda t: block.engine.get()[i] - 19.5 if on[i] else 20.5 - block.engine.get()[i], switch, tol
            )

        events = [room(i) for i in range(size)]
    elif name == "buck":
        p, mode = models.BUCK, ["switch"]

        def field(x, u, t):
            drive = {"switch": p["supply"] - x[1], "diode": -x[1], "idle": 0.0}[mode[0]]
            return np.array([drive / p["L"], (x[0] - x[1] / p["R"]) / p["C"]])

        def enter(target):
            def act(t):
                if target != "idle" or mode[0] == "diode":
                    mode[0] = target
                    times.append(t)

            return act

        block = ODE(field, np.zeros(2))
        events = [
            Schedule(p["period"], None, p["period"], enter("switch")),
            Schedule(p["duty"] * p["period"], None, p["period"], enter("diode")),
            ZeroCrossingDown(lambda t: block.engine.get()[0] if mode[0] == "diode" else 1.0, enter("idle"), tol),
        ]
    else:
        line, start, cell, level = _line(name, size)
        block = ODE(lambda x, u, t: line(t, x), start)
        events = [ZeroCrossing(lambda t: block.engine.get()[cell] - level, times.append, tol)]
    options = {"Solver": getattr(solvers, method), "tolerance_lte_abs": tol, "tolerance_lte_rel": tol, "log": False}
    steps = Simulation([block], [], events, dt=until * 1e-5, dt_max=min(until / 100, 1), **options).run(until)[
        "total_steps"
    ]
    return steps, times[:1] if name in ("chain", "advection") else times
