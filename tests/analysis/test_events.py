"""The analyses give events the meaning that the simulator does."""

import random

import pytest

import devs_hybrid as dh
from devs_hybrid.analysis.events import Wiring
from devs_hybrid.analysis.resolved import Resolved


@pytest.fixture(
    params=[{"engine": "polyhedra"}, {"engine": "star", "step": 0.5}], ids=lambda options: options["engine"]
)
def reached(request):
    def decide(model, unsafe):
        verdict = dh.verify(model, unsafe, until=3, **request.param)
        assert verdict.status != "unknown" and verdict.details.get("replayed", True)
        return verdict.status == "unsafe"

    return decide


def sender(value="x"):
    model = dh.Automaton("s", state={"x": 0}).location("a", {"x": 1}, "x <= 1").location("b")
    return model.edge("a", "b", "x >= 1", {"x": 7}, emit={"go": value})


def receiver(name="r", guard=None, reset=None, invariant=None, emit=None):
    model = dh.Automaton(name, state={"y": 0}, inputs={"seen": 0}).location("a").location("b", invariant=invariant)
    return model.edge("a", "b", guard, reset, on="go", emit=emit)


def test_value_is_from_before_the_reset_and_signals_from_after(reached):
    s, r = sender(), receiver(reset={"y": "10*go + seen"})
    model = dh.Network("n", s["go"] >> r["go"], s["x"] >> r["seen"])
    assert reached(model, "r.y == 17") and not reached(model, "at(r.b) and r.y != 17")
    assert not reached(model, "at(s.b) and at(r.a)")


@pytest.mark.parametrize("options", [{"guard": "go > 5"}, {"reset": {"y": (2, 3)}, "invariant": "y <= 1"}])
def test_a_receiver_without_an_enabled_edge_ignores_the_event(reached, options):
    s, r = sender(), receiver(**options)
    model = dh.Network("n", s["go"] >> r["go"])
    assert reached(model, "at(s.b) and at(r.a)") and not reached(model, "at(r.b)")


def test_a_receiver_must_answer_if_some_choice_lets_it(reached):
    s, r = sender(), receiver(reset={"y": (0, 3)}, invariant="y >= 2")
    model = dh.Network("n", s["go"] >> r["go"])
    assert not reached(model, "at(s.b) and r.y < 2") and reached(model, "r.y >= 2.5")


def test_one_wave_reads_the_same_values(reached):
    s, p, q = sender(), receiver("p", reset={"y": "seen + 1"}), receiver("q", reset={"y": "seen + 1"})
    model = dh.Network("n", s["go"] >> p["go"], s["go"] >> q["go"], p["y"] >> q["seen"], q["y"] >> p["seen"])
    assert reached(model, "p.y == 1 and q.y == 1") and not reached(model, "p.y > 1 or q.y > 1")


def test_a_later_wave_reads_what_the_earlier_wrote(reached):
    s, p, q = sender(), receiver("p", reset={"y": 2}, emit="on"), receiver("q", reset={"y": "seen + 1"})
    model = dh.Network("n", s["go"] >> p["go"], p["on"] >> q["go"], p["y"] >> q["seen"])
    assert reached(model, "q.y == 3") and not reached(model, "at(p.b) and at(q.a)")


def test_a_location_passed_within_a_cascade_is_reached(reached):
    s, r = sender().location("c").edge("b", "c", on="ack"), receiver(emit="ack")
    model = dh.Network("n", s["go"] >> r["go"], r["ack"] >> s["ack"])
    assert reached(model, "at(s.b)") and reached(model, "at(s.c)") and not reached(model, "at(s.b) and time > 1")


def test_two_automata_switch_at_one_instant(reached):
    model = dh.Network("n", sender().copy("p"), sender().copy("q"))
    assert reached(model, "at(p.b) and at(q.b) and time >= 2")


def test_an_output_that_differs_by_location_drives_a_flow(reached):
    valve = dh.Automaton("valve", outputs={"flow": 0}).location("shut").location("open", outputs={"flow": 2})
    tank = dh.Automaton("tank", state={"h": 0}, inputs=["flow"]).location("fill", {"h": "flow"})
    model = dh.Network("n", valve.edge("shut", "open", "time >= 1")["flow"] >> tank["flow"])
    assert reached(model, "tank.h >= 4") and not reached(model, "tank.h > 4 or (valve.flow > 1 and time < 1)")


def test_faulty_events_are_named(reached):
    s, r = sender(None), receiver(reset={"y": "go"})
    with pytest.raises(dh.ModelError, match="without a value"):
        reached(dh.Network("n", s["go"] >> r["go"]), "false")
    s, r = sender(), receiver(emit="on").edge("b", "b", on="go", emit="on")
    with pytest.raises(dh.ModelError, match="waves"):
        reached(dh.Network("n", s["go"] >> r["go"], r["on"] >> r["go"]), "false")


def random_network(seed):
    """At t = 1 a timer starts a cascade. Each automaton goes along a chain, and its `y` spells out what it has heard.

    Names, ports and wires are shuffled, so that no order follows from the order in which they were written.
    """
    rng = random.Random(seed)
    timer = dh.Automaton("m", state={"x": 0}).location("l0", {"x": 1}, "x <= 1").location("l1")
    timer.edge("l0", "l1", "x >= 1", emit={"u": 1, "v": 2})
    parts = []
    for name in rng.sample("abyz", 3):
        part = dh.Automaton(name, state={"y": 0}).location("l0").location("l1").location("l2").location("l3")
        for step in range(3):
            for port in rng.sample("pq", 2 if step == 0 else rng.randint(1, 2)):
                emit = {event: rng.randint(1, 9) for event in rng.sample("uv", 2 if step == 0 else rng.randint(0, 2))}
                part.edge(f"l{step}", f"l{step + 1}", reset={"y": f"10*y + {port}"}, on=port, emit=emit)
        parts.append(part)
    wires = [timer[event] >> rng.choice(parts)[rng.choice("pq")] for event in "uv"]
    for part in parts:
        senders = rng.sample([other for other in parts if other is not part], 2)
        wires += [other[rng.choice("uv")] >> part[rng.choice("pq")] for other in senders]
    rng.shuffle(wires)
    return dh.Network("n", *wires)


def waves_of(model):
    """The switches of each wave, by the shared rule alone."""
    resolved = Resolved(model, "a test")
    processes, waves = resolved.processes, []
    wiring, places = Wiring(processes, resolved.receivers), [process.initial for process in processes]

    def take(ports):
        steps = [(n, e) for n, on in ports.items() for e in processes[n].edges if (e.source, e.on) == (places[n], on)]
        waves.append({(processes[number].name, edge.target) for number, edge in steps})
        for number, edge in steps:
            places[number] = edge.target
        return [event for number, edge in steps for event in wiring.sent(number, edge.emit, int)]

    def answer(_state, due, _count):
        return [(None, take({number: event.port for number, event in due.items()}))]

    assert len(list(wiring.cascades(None, take(dict.fromkeys(range(len(places)))), answer))) == 1
    return waves


@pytest.mark.parametrize("seed", range(40))
def test_random_cascades_switch_in_the_order_of_the_simulator(seed):
    model = random_network(seed)
    switches = [(switch.automaton, switch.target) for switch in dh.simulate(model, until=2).switches]
    for wave in waves_of(model):
        assert set(switches[: len(wave)]) == wave
        del switches[: len(wave)]
    assert not switches


@pytest.mark.parametrize("seed", range(10))
def test_every_analysis_ends_a_random_cascade_as_the_simulator_does(seed, tmp_path):
    model = random_network(seed)
    run = dh.simulate(model, until=2)
    final = {name: run[name](2) for name in run.initial if name.endswith(".y")}
    differs = " or ".join(f"{name} != {value:.0f}" for name, value in final.items())
    assert dh.verify(model, f"time > 1 and ({differs})", until=2, engine="polyhedra").status == "safe"
    assert dh.certify(run).until == 2
    dh.export_spaceex(model, tmp_path / "n.xml")
    exported = dh.simulate(dh.load(tmp_path / "n.xml"), until=2)
    assert {name: exported[name](2) for name in final} == final
    stepped = dh.instrument(model, step=0.25, until=2, bounds=dict.fromkeys(final, (-1, 1000))).simulate(plain=True)
    assert {name: stepped[name](2) for name in final} == final
