import itertools
import math
import warnings
from collections import Counter

import pytest
from views_models import Generator, flicker, hostile, queue, untraced

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.cli import main
from devs_hybrid.devs.pypdevs_library import library
from devs_hybrid.views.trace.observer import Observer


def quietly(model, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dh.RunWarning)
        return dh.simulate(model, *arguments, **options)


def test_qss1_steps_at_the_times_of_the_closed_form():
    """x' = -q from 10 with a quantum of 1 takes 1/10, 1/9, ... for its steps."""
    observer = Observer(dh.simulate(dh.examples.decay(), 2, method="qss1", quantum=1), 1000)
    steps = [step for step in observer.transitions if step.time > 0 and step.after["q"] != step.before["q"]]
    assert [step.after["q"] for step in steps] == list("987654321")
    assert [step.time for step in steps] == pytest.approx(list(itertools.accumulate(1 / q for q in range(10, 1, -1))))
    assert steps[0].after["x"] == "9 - 9 dt" and {step.kind for step in steps} == {"internal"}
    waits = [float(step.advance) for step in observer.transitions if step.after["phase"] == "waiting"]
    assert waits == pytest.approx([1 / q for q in range(10, 0, -1)], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("reactor", {"until": 60}),
        ("thermostat", {"until": 10, "policy": "random"}),
        ("room", {"method": "dqss", "tol": 0.01}),
        ("stiff", {"until": 5, "method": "liqss2", "tol": 0.01, "record": []}),
    ],
)
def test_the_repeat_has_the_transitions_of_the_run(name, options, kernel):
    run = dh.simulate(dh.examples.get(name), kernel=kernel, **options)
    observer = Observer(run, 10**6)
    assert Counter(observer.paths[step.model] for step in observer.transitions) == +Counter(run.transitions)
    assert len(observer.taken_by) == len(run.switches) and not observer.warning and not observer.is_cut_short
    # Each message sent in a round is received in it, from that sender.
    sent, received = set(), set()
    for step in observer.transitions:
        sent |= {(step.round, step.model, peer) for message in step.sent for peer in message.peers}
        received |= {(step.round, peer, step.model) for message in step.received for peer in message.peers}
        assert (step.kind == "internal") == (not step.received) and step.advance
    assert sent == received


def test_a_users_model_shows_its_own_transitions():
    text = dh.simulate(queue(), 4).trace()
    assert (
        """
t = 2
  #3 generator: internal
      output  out to server: 'job'
      state   message: 'job'; count: 2
      ta      1
  #4 server: external, elapsed 1
      input   in from generator: 'job'
      state   jobs: ['job', 'job']; left: 0.5
      ta      0.5
t = 2.5
  #5 server: internal
"""
        in text
    )
    assert text.count("confluent") == 1 and "#9 server: confluent" in text
    assert text.endswith("finished at t = 4")


def test_a_pythonpdevs_model_shows_its_state():
    class Ticks:
        def __init__(self, count):
            self.count = count

    class Ticker(library().AtomicDEVS):
        def __init__(self):
            super().__init__("ticker")
            self.state = Ticks(0)

        def timeAdvance(self):
            return 2.0

        def intTransition(self):
            return Ticks(self.state.count + 1)

    assert "state   state: Ticks(count=2)\n      ta      2" in dh.simulate(dh.Discrete(Ticker()), 5).trace()


def test_a_switch_and_its_event_are_told():
    text = dh.simulate(dh.examples.reactor(), 17).trace()
    assert f"plan: go to rod2 at t = {10 * math.log(5):.9g}" in text
    assert "output  add2 to plant.supervisor: event" in text and "input   add2 from control.supervisor: event" in text


def test_a_forecast_spans_both_roots():
    stone = dh.Automaton("stone", state={"h": 0, "v": 3}).location("fly", flow={"h": "v", "v": -2}).location("hit")
    assert "true from t = 1, until t = 2" in dh.simulate(stone.edge("fly", "hit", guard="h >= 2"), 3).trace()


def test_blocks_with_their_own_atomic_models_are_traced():
    chain = blocks.Noise("n") >> blocks.Delay("d", 0.5) >> blocks.Quantizer("q", 0.1) >> blocks.Integrator("x")
    run = dh.simulate(dh.Network("chain", chain), 2)
    text = run.trace()
    assert all(f" {path}: " in text for path, count in run.transitions.items() if count)
    assert text.endswith("finished at t = 2") and text == run.trace()


@pytest.mark.parametrize("limit", [1, 7])
def test_the_limit_is_kept(limit):
    text = dh.simulate(flicker(), 50).trace(limit)
    assert text.count("  #") == limit and text.endswith("raise the limit for more")


@pytest.mark.parametrize("limit", [0, -1, 2.5, "9", True, None])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(dh.ModelError, match="whole number"):
        dh.simulate(flicker(), 1).trace(limit)


def test_early_endings_are_traced_to_the_end():
    assert quietly(dh.examples.dead_ball()).trace(10**5).splitlines()[-1].startswith("zeno at t = 3.904")
    stuck = dh.Automaton("stuck", state={"x": 0}).location("a", flow={"x": 1}, invariant="x <= 1")
    assert quietly(stuck, 2).trace().splitlines()[-1].startswith("blocked at t = 1: ")


def test_a_users_mistake_ends_the_trace_as_it_did_the_run():
    class Wrong(Generator):
        def output(self):
            return {"out": 5}

    with pytest.raises(dh.SimulationError) as caught:
        dh.simulate(queue(Wrong()), 2)
    assert "send a list" in caught.value.run.trace()


def test_an_interrupted_run_is_traced_only_as_far_as_it_went():
    calls = itertools.count(1)

    def interrupt(_):
        if next(calls) == 3:
            raise KeyboardInterrupt

    model = dh.Automaton("a", {"c": 0}).location("p", {"c": 1}).edge("p", "p", "c >= 1", {"c": 0}, call=interrupt)
    text = quietly(model, 1e9, kernel="builtin").trace()
    assert "\nt = 2\n" in text and "\nt = 4" not in text and "interrupted at t = 3" in text


@pytest.mark.parametrize("variable", ["c", "noted"])
def test_a_repeat_that_differs_is_not_passed_off_as_the_run(variable):
    """The function keeps a state, which moves either the switches or just a variable."""
    calls = itertools.count()
    model = dh.Automaton("a", state={"c": 0, "noted": 0}).location("p", flow={"c": 1})
    model.edge("p", "p", guard="c >= 1", reset={"c": 0}, call=lambda _: {variable: -0.1 * next(calls)})
    text = dh.simulate(model, 5).trace()
    assert "matched it only up to t = 0.99" in text and "\nt = 1" not in text and "#1 " in text


def test_a_model_changed_since_is_noticed():
    model = dh.Automaton("a", state={"x": 0}).location("p", flow={"x": 1}, invariant="x <= 1")
    run = quietly(model, 2)
    model.location("q").edge("p", "q", guard="x >= 0.5")
    assert "matched it only up to t = 0.49" in run.trace()


def test_a_repeat_that_ends_otherwise_is_noticed():
    answers = [{}]
    model = dh.Automaton("a", state={"x": 0}).location("p", flow={"x": 1}).location("q")
    run = dh.simulate(model.edge("p", "q", guard="x >= 1", call=lambda _: answers.pop()), 2)
    assert "matched it only up to t = 1," in run.trace()


def test_a_run_without_devs_lists_its_switches():
    text = untraced(dh.simulate(flicker(), 9.5)).trace(2)
    assert text.splitlines()[1:] == [
        "flicker: even -> odd at t = 1",
        "flicker: odd -> even at t = 2",
        "... and 7 more",
    ]


def test_control_characters_never_reach_the_terminal():
    text = dh.simulate(hostile(), 2).trace()
    assert "</script>" in text and text.replace("\n", "").isprintable()


def test_the_command_traces_and_reports(tmp_path, capsys):
    assert main(["run", "thermostat", "--until", "3", "--trace", "3", "--report", str(tmp_path / "run.html")]) == 0
    assert "#3 " in capsys.readouterr().out and "<svg" in (tmp_path / "run.html").read_text(encoding="utf-8")
