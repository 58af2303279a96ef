"""A lone automaton simulated the usual way: SciPy's integrators, with a change of sign for each comparison."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from sympy.core.relational import Relational

from devs_hybrid.analysis.resolved import Resolved
from devs_hybrid.expressions.symbolic import symbol

_NEAR = 1e-7  # a comparison this close to zero at a located event counts as an equality


def solve_automaton(model, until, method, tolerance, **options):
    """The number of steps and the switch times. The model has closed guards, and does not read the time."""
    resolved = Resolved(model, "SciPy")
    (process,), names = resolved.processes, list(resolved.variables)
    variables = [symbol(name) for name in names]

    def function(expression):
        compiled = sympy.lambdify([variables], expression, "math")
        return lambda _, x: compiled(x)

    flows = {name: function([place.flow.get(v, 0) for v in names]) for name, place in process.locations.items()}
    edges = [
        (
            edge,
            {c: function(c.lhs - c.rhs) for c in edge.guard.atoms(Relational)},
            function([edge.reset.get(n, symbol(n)) for n in names]),
        )
        for edge in process.edges
    ]
    t, x, location = 0.0, np.array([float(start.low) for start in resolved.variables.values()]), process.initial
    steps, switches = 0, []
    while t < until:
        leaving = [entry for entry in edges if entry[0].source == location]
        events = [difference for _, comparisons, _ in leaving for difference in comparisons.values()]
        solution = solve_ivp(
            flows[location],
            (t, until),
            x,
            method,
            events=_stopping(events, t, x),
            rtol=tolerance,
            atol=tolerance,
            **options,
        )
        steps, t, x = steps + len(solution.t) - 1, solution.t[-1], solution.y[:, -1]
        for edge, comparisons, reset in leaving if solution.status == 1 else ():
            values = {
                c: 0.0 if abs(difference(t, x)) < _NEAR else difference(t, x) for c, difference in comparisons.items()
            }
            if edge.guard.xreplace({c: c.func(value, 0) for c, value in values.items()}):
                location, x = edge.target, np.array(reset(t, x), dtype=float)
                switches.append(t)
                break
    return steps, switches


def _stopping(differences, start, x):
    """Terminal events. One that starts on its border has no value there, or it would fire again at once."""

    def event(difference):
        on_border = abs(difference(start, x)) < _NEAR

        def value(t, state):
            return np.nan if on_border and t == start else difference(t, state)

        value.terminal = True
        return value

    return [event(difference) for difference in differences]
