"""The DC drive beside SciPy on its equations with the modes written out by hand, at equal error."""

import time

import numpy as np
from scipy.integrate import solve_ivp

import devs_hybrid as dh

DRY, PLAY, HALF_PERIOD = 0.4, 0.1, 2.5
NAMES = ("pi.integral", "motor.i", "motor.w", "motor.angle")


def _stop(function, direction):
    function.terminal, function.direction = True, direction
    return function


def by_hand(until, method, tol):
    """The final state. `turning` is 0 while the rotor sticks, and `pushing` is 0 while the gear is in its play."""
    t, y, turning, pushing, load, half = 0.0, np.zeros(4), 0, 0, 0.0, 0

    def flow(_, y):
        integral, i, w, angle = y.tolist()
        error = 5 * ((-5 if half % 2 else 5) - (angle - pushing * PLAY if pushing else load)) - w
        demand = 2 * error + 8 * integral
        u = max(-12, min(12, demand))
        torque = 0.5 * i - 0.02 * w - DRY * turning if turning else 0.0
        return [error + (u - demand) / 2, (u - i - 0.5 * w) / 0.02, torque / 0.05, w]

    while t < until:
        if not turning:
            events = [_stop(lambda _, y, side=side: 0.5 * y[1] - side * DRY, side) for side in (1, -1)]
        else:
            # The speed starts at 0, which must not count as its end.
            events = [_stop(lambda now, y, t=t, side=turning: y[2] if now > t else side, -turning)]
            if not pushing:
                events.append(_stop(lambda _, y, edge=load + turning * PLAY: y[3] - edge, turning))
        end = min(until, (half + 1) * HALF_PERIOD)
        part = solve_ivp(flow, (t, end), y, method, events=events, rtol=tol, atol=tol)
        t, y = part.t[-1], part.y[:, -1]
        load = y[3] - pushing * PLAY if pushing else load
        if part.status == 0:
            half += 1
        elif turning and not len(part.t_events[0]):
            pushing = turning
        else:
            y[2], turning = 0.0, int(np.sign(y[1])) if not turning or abs(0.5 * y[1]) > DRY else 0
            pushing = turning if turning and abs(y[3] - load - turning * PLAY) < 1e-13 else 0
    return y


def ours(until, kernel, tol):
    run = dh.simulate(dh.examples.dc_drive(), until, tol=tol, kernel=kernel, record=NAMES, progress=False)
    return np.array([run[name](until) for name in NAMES])


def main(until=1000.5, target=1e-6):
    truth = by_hand(until, "DOP853", 1e-13)
    tools = [(by_hand, method) for method in ("RK45", "DOP853", "LSODA")] + [(ours, "compiled"), (ours, "builtin")]
    print("| Tool | tol | Error | Seconds |\n|---|---|---|---|")
    for solve, name in tools:
        for tol in 10.0 ** -np.arange(4, 14):
            if (error := np.abs(solve(until, name, tol) - truth).max()) <= target:
                break
        start = time.process_time()
        solve(until, name, tol)
        print(f"| {name} | {tol:.0e} | {error:.0e} | {time.process_time() - start:.2f} |", flush=True)


if __name__ == "__main__":
    main()
