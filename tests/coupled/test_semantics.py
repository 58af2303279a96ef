"""Which run is picked: policies, events, resets and the order within an instant."""

import math

import numpy as np
import pytest
from small_models import flowing, guarded, run, times

import devs_hybrid as dh
from devs_hybrid.model.script import Move, Script


def targets(result):
    return [switch.target for switch in result.switches]


def test_the_first_edge_declared_wins_even_if_written_differently():
    model = flowing({"x": 0, "y": 0}, {"x": 0.1, "y": 0.3}).location("b").location("c")
    model.edge("a", "b", guard="y >= 2.1").edge("a", "c", guard="x >= 0.7")
    assert targets(run(model, 10)) == ["b"]


def test_an_edge_waits_until_its_target_would_admit_it():
    model = flowing({"x": 0}, {"x": 1}).location("b", invariant="x >= 6").edge("a", "b", reset={"x": "2*x"})
    assert times(run(model, 10)) == [pytest.approx(3)]


def test_a_reset_to_a_range_picks_a_value_that_the_target_admits():
    model = flowing({"x": 0}, {}).location("b", invariant="x >= 0.9").edge("a", "b", reset={"x": (0, 1)})
    assert run(model, 1)["x"](1) == pytest.approx(0.95)
    assert all(0.9 <= run(model, 100, policy="random", seed=seed)["x"](100) <= 1 for seed in range(5))


def test_ranges_use_their_midpoint():
    model = flowing({"x": (1, 3), "y": 0}, {"x": (-1, 2), "y": "u"}, inputs={"u": (2, 4)})
    result = run(model, 2)
    assert (result.initial["x"], result["x"](2), result["y"](2)) == (2, 3, 6)


def test_latest_waits_for_the_invariant_but_not_past_an_urgent_edge():
    result = run(dh.examples.thermostat(), 100, policy="latest")
    assert (times(result), result.status) == ([3], "finished")
    model = flowing({"x": 0}, {"x": 1}, "x <= 5").location("b").location("c")
    model.edge("a", "b", guard="x >= 1").edge("a", "c", guard="x >= 2", urgent=True)
    assert run(model, 9, policy="latest").switches == [(2, "m", "a", "c")]


def test_random_runs_are_runs_of_the_model_and_follow_the_seed(kernel):
    model = dh.examples.thermostat().copy(values={"T": (60, 70)})
    runs = [run(model, 60, policy="random", seed=seed, kernel=kernel) for seed in range(12)]
    for result in runs:
        assert result.status == "finished"
        for switch in result.switches:
            low, high = (60, 62) if switch.target == "on" else (68, 70)
            assert low - 1e-9 <= result["T"](switch.time) <= high + 1e-9
    lows = [result["T"](s.time) for result in runs for s in result.switches if s.target == "on"]
    assert min(lows) < 60.3 and max(lows) > 61.7
    assert run(model, 60, policy="random", seed=3).switches == runs[3].switches != runs[4].switches


def test_random_draws_the_edge_and_the_rate():
    model = flowing({"x": 0}, {"x": (1, 2)}, "x <= 1").location("b").location("c")
    model.edge("a", "b", guard="x == 1").edge("a", "c", guard="x == 1")
    runs = [run(model, 2, policy="random", seed=seed) for seed in range(12)]
    assert {targets(result)[0] for result in runs} == {"b", "c"}
    assert len({times(result)[0] for result in runs}) == 12 and all(0.5 <= times(r)[0] <= 1 for r in runs)


def test_a_run_without_a_seed_can_be_repeated():
    first = run(dh.examples.thermostat(), policy="random")
    assert dh.simulate(first.model, **first.options).switches == first.switches


def test_events_carry_values_and_cascade_within_the_instant(kernel):
    ball = dh.Automaton("ball", state={"h": 5, "v": 0}).location("fall", flow={"h": "v", "v": -10})
    ball.edge("fall", "fall", guard="h <= 0 and v < 0", reset={"v": "-v/2"}, emit={"bump": "-v"})
    ear = dh.Automaton("ear", state={"last": 0, "after": 0}, inputs=["v"]).location("a")
    ear.edge("a", "a", on="bump", guard="bump > 4", reset={"last": "bump", "after": "v"}, emit="heard")
    count = dh.Automaton("count", state={"n": 0}).location("a").edge("a", "a", on="heard", reset={"n": "n + 1"})
    wires = ball["bump"] >> ear["bump"], ball["v"] >> ear["v"], ear["heard"] >> count["heard"]
    result = run(dh.Network("n", *wires), 2.6, kernel=kernel)
    assert [(s.time, s.automaton) for s in result.switches] == [
        *((t, name) for t in (1, 2) for name in ("ball", "ear", "count")),
        (2.5, "ball"),
    ]
    assert [result[name](2.6) for name in ("ear.last", "ear.after", "count.n")] == pytest.approx([5, 2.5, 2])


def test_wired_automata_switch_one_at_a_time(kernel):
    def process(name):
        model = dh.Automaton(name, state={"flag": 0}, inputs=["other"]).location("idle").location("critical")
        return model.edge("idle", "critical", guard="time >= 1 and other == 0", reset={"flag": 1})

    p, q = process("p"), process("q")
    result = run(dh.Network("n", p, q, p["flag"] >> q["other"], q["flag"] >> p["other"]), 2, kernel=kernel)
    assert result.switches == [(1, "p", "idle", "critical")]


def test_a_long_but_finite_burst_at_one_instant_is_not_zeno(kernel):
    model = flowing({"n": 0}, {}).edge("a", "a", guard="time >= 1 and n < 600", reset={"n": "n + 1"})
    result = run(model, 2, kernel=kernel)
    assert (result.status, result["n"](2), set(times(result))) == ("finished", 600, {1})


def test_a_part_may_be_wired_to_itself(kernel):
    part = flowing({"x": 1}, {"x": "-u"}, inputs=["u"])
    assert run(dh.Network("n", part["x"] >> part["u"]), 1, kernel=kernel)["m.x"](1) == pytest.approx(math.exp(-1))


def test_networks_nest_and_have_ports_of_their_own(kernel):
    lag = flowing({"x": 0}, {"x": "(u - x)/tau"}, params={"tau": 1}, inputs=["u"])
    stage = dh.Network("first", inputs={"in": lag["u"]}, outputs={"out": lag["x"]})
    one = dh.Automaton("one", outputs={"out": 1})
    result = run(dh.Network("n", one >> stage >> stage.copy("second", {"m.tau": 2})), 3, kernel=kernel)
    assert result["first.out"](3) == pytest.approx(1 - math.exp(-3))
    assert result["second.m.x"](3) == pytest.approx(1 - 2 * math.exp(-1.5) + math.exp(-3))


def test_a_switch_at_the_very_end_is_kept(kernel):
    assert times(run(guarded({"x": 0}, {"x": 1}, "x >= 2"), 2, kernel=kernel)) == [2]
    assert times(run(guarded({"x": 0}, {"x": 1}, "x >= 2.000000001"), 2, kernel=kernel)) == []


def test_two_clocks_keep_their_common_instants():
    def clock(name, period):
        model = dh.Automaton(name, state={"c": 0}).location("a", flow={"c": 1}, invariant=f"c <= {period}")
        return model.edge("a", "a", guard=f"c >= {period}", reset={"c": 0})

    result = run(dh.Network("n", clock("fast", 0.1), clock("slow", 0.3)), 200.05)
    assert [s.time for s in result.switches if s.automaton == "fast"] == pytest.approx(
        np.arange(1, 2001) / 10, abs=1e-10
    )


def test_a_script_replays_alurs_run_of_the_thermostat():
    moves = [Move(2.5, "thermostat", 0), Move(6.2, "thermostat", 1), Move(10.6, "thermostat", 0)]
    result = run(dh.examples.thermostat(), 11, policy=Script(moves=moves))
    assert [result["T"](move.time) for move in moves] == pytest.approx([61, 69.02, 60.22], abs=0.005)


@pytest.mark.parametrize("moves, end", [([Move(1.5, "thermostat", 0)], 1.5), ([], 3)])
def test_a_script_that_the_model_forbids_blocks(moves, end):
    result = run(dh.examples.thermostat(), 11, policy=Script(moves=moves))
    assert (result.status, result.end_time) == ("blocked", end)


def test_a_script_chooses_within_ranges_only():
    model = flowing({"p": 0, "q": 0}, {"p": (-1, 3), "q": "u"}, inputs={"u": (0, 1)})
    model.edge("a", "a", guard="p == 3", reset={"p": (0, 1)})
    moves = [Move(0, "m", rates={"p": 7}), Move(1, "m", 0, {"p": 0.2, "u": 0}, {"p": -1})]
    result = run(model, 2, policy=Script({"u": 1}, moves))
    assert (result["p"](2), result["q"](2)) == pytest.approx((-0.8, 1))
    with pytest.raises(dh.ModelError, match=r"gives u the value 2, outside \[0, 1\]"):
        run(model, 2, policy=Script({"u": 2}))


def ticker(name, period):
    model = dh.Automaton(name, state={"c": 0}).location("a", flow={"c": 1})
    return model.edge("a", "a", guard=f"c >= {period}", reset={"c": 0}, emit="tick")


def test_an_event_may_mend_an_invariant_that_ends_at_its_instant(kernel):
    watchdog = flowing({"c": 0}, {"c": 1}, "c <= 0.1").edge("a", "a", on="tick", reset={"c": 0})
    result = run(dh.Network("n", watchdog, ticker("t", 0.1)["tick"] >> watchdog["tick"]), 1.05, kernel=kernel)
    assert (result.status, len(result.switches)) == ("finished", 20)


def test_many_senders_at_one_instant_are_not_zeno():
    count = flowing({"n": 0}, {}).edge("a", "a", on="tick", reset={"n": "n + 1"})
    model = dh.Network("n", *(ticker(f"t{i}", 1)["tick"] >> count["tick"] for i in range(1100)))
    assert run(model, 1.5)["m.n"](1.5) == 1100


def test_the_tick_at_the_horizon_survives_rounding():
    result = run(ticker("t", 0.1), 50)
    assert (len(result.switches), times(result)[-1], result["c"](50)) == (500, 50, 0)


def test_an_invariant_that_ends_at_the_horizon_does_not_block():
    assert run(flowing({"x": 0}, {"x": 1}, "x <= 20"), 20).status == "finished"


@pytest.mark.parametrize("policy", ["earliest", "random"])
def test_invariants_narrow_the_choice_within_a_range(policy):
    assert run(flowing({"x": (0, 10)}, {}, "x <= 2"), 1, policy=policy, seed=1).initial["x"] <= 2
    model = flowing({"x": 0}, {"x": 1}, "x <= 1").location("b", invariant="9.3 <= x <= 9.31")
    assert 9.3 <= run(model.edge("a", "b", "x >= 1", {"x": (0, 10)}), 2, policy=policy, seed=1)["x"](2) <= 9.31


def test_an_edge_waits_until_the_range_of_its_reset_holds_a_value():
    assert times(run(flowing({"x": 0}, {"x": 1}).location("b").edge("a", "b", reset={"x": (2, "x")}), 5)) == [2]


def test_a_guard_protects_the_reset_that_follows_it():
    model = flowing({"x": 0}, {"x": 1}).location("b", invariant="x <= 5")
    assert run(model.edge("a", "b", "x >= 5", {"x": "sqrt(x - 1)"}), 6)["x"](6) == pytest.approx(2)


def test_random_does_not_take_an_edge_that_a_reset_has_just_disabled():
    flipper = flowing({"y": -1}, {}).edge("a", "a", guard="time == 1 or time == 2", reset={"y": "-y"}, urgent=True)
    watcher = dh.Automaton("w", inputs=["y"]).location("p", invariant="time <= 5").location("q").edge("p", "q", "y < 0")
    model = dh.Network("n", flipper["y"] >> watcher["y"])
    moments = [run(model, 6, policy="random", seed=seed).stays("w")[0][1] for seed in range(12)]
    assert all(t < 1 or 2 <= t <= 5 for t in moments) and min(moments) < 1 and 2 < max(moments) < 5
