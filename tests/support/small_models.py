"""Short ways to write the one-off models of the simulator's tests."""

import warnings

import numpy as np
import pytest

import devs_hybrid as dh


def flowing(state, flow, invariant=None, **options):
    """One location, named a."""
    return dh.Automaton("m", state=state, **options).location("a", flow=flow, invariant=invariant)


def guarded(state, flow, guard, **options):
    """Flows in a until the guard holds, then stands still in b."""
    return flowing(state, flow, **options).location("b").edge("a", "b", guard=guard)


def run(model, until=None, **options):
    """Simulate on the built-in coordinator, without the warning of an early end."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dh.RunWarning)
        return dh.simulate(model, until, **{"kernel": "builtin", **options})


def times(result):
    return [switch.time for switch in result.switches]


def outcome(model, until, **options):
    try:
        return run(model, until, **options)
    except dh.SimulationError as error:
        return error.run


def assert_same(model, until, **options):
    """The compiled kernel and the built-in coordinator give one trace. Returns the former's run."""
    fast, plain = (outcome(model, until, kernel=kernel, **options) for kernel in ("compiled", "builtin"))
    assert (fast.kernel, fast.status, fast.reason) == ("compiled", plain.status, plain.reason)
    assert [switch[1:] for switch in fast.switches] == [switch[1:] for switch in plain.switches]
    assert [fast.end_time, *times(fast)] == pytest.approx([plain.end_time, *times(plain)], rel=1e-9, abs=1e-12)
    assert (fast.steps, fast.edges) == (plain.steps, plain.edges)
    assert (fast.initial, fast.initial_locations) == (plain.initial, plain.initial_locations)
    assert (list(fast), set(fast.transitions)) == (list(plain), {k for k in plain.transitions if "relay(" not in k})
    grid = np.linspace(0, min(fast.end_time, plain.end_time), 23)[:-1] * 0.987
    for name, values in plain.signals.items():
        assert fast[name](grid) == pytest.approx(values(grid), rel=1e-8, abs=1e-10, nan_ok=True)
    return fast
