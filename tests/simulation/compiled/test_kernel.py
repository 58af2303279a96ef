"""The compiled kernel gives the trace of the built-in coordinator."""

import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_models import CASES, build, check
from small_models import assert_same, flowing, run, times

import devs_hybrid as dh
from devs_hybrid.model.script import Script

pytestmark = pytest.mark.xdist_group("compiled")  # so that it is compiled once


@pytest.mark.parametrize("name", CASES)
def test_reference_models(name):
    case = CASES[name]
    check(case, assert_same(build(case), case["until"], **case.get("options", {})))


def random_network(rng):
    """Automata in a ring, with kinks, outputs, ranges, Boolean guards, resets and events with values."""

    def number():
        return round(float(rng.normal()), 2)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def flow(own, other):
        extra = pick(
            "u", f"sin({other})", f"abs({other} - u)", f"max({other}, 0)^2/4", "cos(2*time)", f"tanh(u*{other})"
        )
        text = f"{number()} - {own} + {number()}*{other} + {extra}"
        return pick(text, text, text, (number() - 2, 2))

    def guard():
        level = pick(f"x > {number()}", f"y <= {number()}", f"x*y < {number()}", f"x - u >= {number()}")
        return f"c >= 0.3 and ({level} or c >= {pick(0.5, 0.9)})"

    parts = []
    for index in range(rng.integers(2, 4)):
        state = {"x": (number() - 3, 3), "y": number(), "c": 0}
        part = dh.Automaton(f"p{index}", state, inputs=["u"], outputs={"z": pick("x + y", "min(x, y)", "atan(x)")})
        for name in "ab":
            part.location(name, flow={"x": flow("x", "y"), "y": flow("y", "x"), "c": 1}, invariant="c <= 1")
        part.edge("a", "b", guard(), {"c": 0, "x": pick("y", "-x/2", (-1, 1))}, emit={"sent": "y"})
        part.edge("b", "a", guard(), {"c": 0}, urgent=pick(True, False))
        parts.append(part.edge("b", "b", "got > 0", {"y": "got/2"}, on="got"))
    pairs = list(zip(parts, parts[1:] + parts[:1], strict=True))
    wires = [wire for a, b in pairs for wire in (a[pick("z", "x")] >> b["u"], a["sent"] >> b["got"])]
    return dh.Network("ring", *wires)


@settings(max_examples=30)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(["qss1", "qss2", "qss3", "qss5", "qss10", "qss12", "liqss1", "liqss2", "liqss3"]),
    st.sampled_from(["earliest", "latest", "random"]),
)
def test_random_networks(seed, method, policy):
    tol = 10.0 ** -min(int(method.partition("qss")[2]) + 1, 8)
    result = assert_same(
        random_network(np.random.default_rng(seed)), 2.5, method=method, tol=tol, policy=policy, seed=seed
    )
    assert len(result.switches) >= 2


@pytest.mark.parametrize(
    "model",
    [
        flowing({"x": 1}, {"x": "x^2"}),
        flowing({"x": 0}, {"x": "1/(1 - time)"}),
        flowing({"x": 1}, {"x": "0.5 - sign(x)"}),
        flowing({"x": 0}, {"x": 1}, "x <= 2"),
        flowing({"x": 1}, {"x": -1}).edge("a", "a", guard="log(x) > 1"),
        flowing({"x": 1, "y": 0}, {}).edge("a", "a", guard="time == 1", reset={"x": "x/y"}),
        flowing({"x": 1}, {"x": -1}, outputs={"y": "sqrt(x)"}),
    ],
)
def test_early_ends_give_the_same_reasons(model):
    assert assert_same(model, 5, sliding="stop").status != "finished"


def test_a_long_random_run_outgrows_its_buffers():
    model = flowing({"x": 0, "y": 0}, {"x": (1, 2), "y": "u - y"}, "x <= 1", inputs={"u": (0, 1)})
    model.edge("a", "a", guard="x >= 0.5", reset={"x": (-0.2, 0)})
    assert len(assert_same(model, 2600, policy="random", seed=1, tol=1e-6).switches) > 4100


def test_a_dense_linear_automaton_is_compiled_variable_by_variable():
    flow = {f"x{i}": " + ".join(f"{math.sin(3 * i + j * j):.2f}*x{j}" for j in range(10)) for i in range(10)}
    fast, plain = (run(flowing(dict.fromkeys(flow, 1), flow), 1, kernel=kernel) for kernel in ("compiled", "builtin"))
    assert [fast[name](1) for name in flow] == pytest.approx([plain[name](1) for name in flow], rel=1e-9)


def test_a_part_may_be_wired_to_itself():
    part = flowing({"x": 1}, {"x": "-u"}, inputs=["u"])
    assert run(dh.Network("n", part["x"] >> part["u"]), 1, kernel="compiled")["m.x"](1) == pytest.approx(math.exp(-1))


def test_a_stiff_run_names_liqss():
    with pytest.warns(dh.RunWarning, match="stiff: x2 .* LIQSS"):
        dh.simulate(dh.examples.stiff(), method="qss10", kernel="compiled")


@pytest.mark.parametrize(
    "model, options, words",
    [
        (flowing({}, {}).edge("a", "a", "time == 1", call=print), {}, "m, edge 'a' -> 'a': a Python function"),
        (dh.Discrete(dh.Atomic("idle")), {}, "idle: a Discrete"),
        (dh.examples.room(), {"method": "dqss"}, "the method dqss"),
        (dh.examples.room(), {"policy": Script()}, "a script"),
    ],
)
def test_what_cannot_be_compiled_is_named(model, options, words):
    with pytest.raises(dh.ModelError, match=f"{words} cannot be compiled"):
        run(model, 2, kernel="compiled", **options)


@pytest.mark.skipif(sys.platform == "win32", reason="sends itself a POSIX signal")
def test_ctrl_c_keeps_what_was_computed():
    model = flowing({"x": 0, "v": 1}, {"x": "v", "v": "-x"}).edge("a", "a", guard="x == 0.5")
    run(model, 1, kernel="compiled")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1.0, os.kill, (os.getpid(), signal.SIGINT)).start()
    result = run(model, 1e12, kernel="compiled", record=["x"])
    signal.signal(signal.SIGINT, previous)
    assert result.status == "interrupted" and 3 < result.end_time < 1e12
    assert times(result)[:2] == pytest.approx([math.pi / 6, 5 * math.pi / 6])
    assert result["x"](result.end_time) == pytest.approx(math.sin(result.end_time), abs=1e-4)


def test_a_new_model_in_a_new_process_finds_the_kernel_on_disk():
    run(dh.examples.room(), kernel="compiled")
    code = (
        "import devs_hybrid as dh; dh.simulate(dh.examples.robot(), kernel='compiled')\n"
        "from devs_hybrid.simulation.compiled.entry import advance\n"
        "print(sum(advance.stats.cache_hits.values()), sum(advance.stats.cache_misses.values()))"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=Path(dh.__path__[0]).parent
    )
    assert result.stdout.split() == ["1", "0"]
