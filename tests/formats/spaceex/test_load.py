"""What SpaceEx files mean, checked against closed forms and an interpreter of SpaceEx's rules."""

import itertools
import json
import math
from random import Random

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from spaceex_files import HEATING, HEATING_CONFIG, bind, component, load, location, transition, write

import devs_hybrid as dh
from devs_hybrid.analysis.resolved import Resolved
from devs_hybrid.cli import main
from devs_hybrid.expressions.parser import parse
from devs_hybrid.expressions.symbolic import Range, substitute, symbol
from devs_hybrid.formats.spaceex.sums import long_sum

pytestmark = pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")
COOLED = 10 * math.log(20 / 18)
CLOCK = component("clock", "x p:c", location("a", "x' == 1", "x <= p"), location("b", "x' == -1", "x >= 0"),
                  transition("a", "b", "x >= p"), transition("b", "a", "x <= 0"))  # fmt: skip


def simulate(model, until=None, **options):
    return dh.simulate(model, until, kernel="builtin", **options)


def one(names, *parts):
    return component("sys", names, *parts)


def test_a_network_with_its_configuration(tmp_path, kernel):
    model = dh.load(write(tmp_path, HEATING, HEATING_CONFIG))
    assert (model.defaults["until"], model.defaults["step"]) == (10, 0.01)
    run = dh.simulate(model, kernel=kernel)
    assert run.initial["T"] == 20 and run.end_time == 10
    assert [s.time for s in run.switches[:2]] == pytest.approx([COOLED, COOLED + 10 * math.log(12 / 8)])
    assert run["n"](2.0) == 1
    resolved = Resolved(model, "a test")
    assert resolved.condition(model.defaults["unsafe"]) == resolved.condition("at(room.heating) and T > 23")


def test_arguments_replace_or_override_the_configuration(tmp_path):
    file, initially = write(tmp_path, HEATING), "T == 21 & k == 1 & n == 0 & loc(room) == heating & loc(c) = busy"
    assert simulate(dh.load(file, initially=initially), 1).switches[0].time == pytest.approx(math.log(9 / 8))
    alone = dh.load(file, system="room", initially="T == 1 & k == 2 & loc() == heating")
    assert (alone.name, next(iter(alone.locations))) == ("room", "heating")
    (tmp_path / "other.cfg").write_text(HEATING_CONFIG, encoding="utf-8")
    assert dh.load(file, tmp_path / "other.cfg", initially=initially).state["T"] == 21
    with pytest.raises(dh.ModelError, match=r"no model.cfg.*found: other.cfg.*initially="):
        dh.load(file)


def test_the_command_takes_the_same_arguments(tmp_path, capsys):
    file = str(write(tmp_path, HEATING))
    (tmp_path / "other.cfg").write_text(HEATING_CONFIG, encoding="utf-8")
    assert main(["run", file, "--config", str(tmp_path / "other.cfg"), "--set", "k=0.2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["switches"][0]["time"] == pytest.approx(COOLED / 2)
    assert main(["run", file, "--system", "home", "--initially", "T == 20 & k == 0", "--until", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["final"]["T"] == 20
    assert main(["run", "ball", "--system", "home"]) == 2
    assert "--system is for SpaceEx" in capsys.readouterr().err


@pytest.mark.parametrize(
    "assignment",
    ["x := 2*y & y := x", "x' == 2*y && y' == x", "x' := y*2 & y' = x", "x = 2*y & y=x",
     "(x := 2*y) & x' - y' == 2*y - x",
     "x'/2 == y & x == y' & x > 0 // swap", "2*y <= x' <= 2*y & y := /* old */ x &"],
)  # fmt: skip
def test_ways_to_assign(tmp_path, assignment):
    parts = location("a", "x' == 0 & y' == 0"), location("b", "x' == 0 & y' == 0"), transition("a", "b", "", assignment)
    run = simulate(load(tmp_path, "x == 1 & y == 5 & loc() == a", one("x y", *parts)), 1)
    assert (run["x"](1), run["y"](1)) == (10, 1)


@pytest.mark.parametrize(
    ("flow", "rates"),
    [
        ("x' == .05 + 3 * -m & y' = m^2", (-5.95, 4)),
        ("m*x' == 3 & y' == x' + 1 & m' == 0", (1.5, 2.5)),
        ("1 <= x' <= 3 & y' >= m & -y' >= -4", (2, 3)),
        ("x' + y' == 3 & x' - y' == 1", (2, 1)),
        ("x' >= 0 & y' >= 0 & x' + y' <= 3", (1, 1)),
        ("x' == u & y' == pi & 0 <= u <= 3", (1.5, math.pi)),
    ],
)
def test_ways_to_flow(tmp_path, flow, rates):
    run = simulate(load(tmp_path, "x == 0 & y == 0 & m == 2", one("x y u m:c", location("a", flow))), 1)
    assert (run["x"](1), run["y"](1)) == pytest.approx(rates)


def test_a_state_without_a_flow_is_free_and_simulates_as_constant(tmp_path):
    model = load(tmp_path, "x == 3 & loc() == b", one("x", location("a", "x' == 1"), location("b")))
    assert model.locations["b"].flow["x"] == Range(-sympy.oo, sympy.oo)
    assert simulate(model, 1)["x"](1) == 3


def test_no_time_passes_where_the_flow_is_false(tmp_path):
    parts = [location("a", "x' == 1"), location("b", "false"), location("c", "x' == 2"), transition("a", "b", "x >= 1")]
    assert simulate(load(tmp_path, "x == 0 & loc() == a", one("x", *parts)), 5).end_time == pytest.approx(1)
    parts[0] = location("a", "x' == 1", "x <= 1")
    model = load(tmp_path, "x == 0 & loc() == a", one("x", *parts, transition("b", "c")))
    assert simulate(model, 5, policy="latest")["x"](5) == pytest.approx(9)


def test_asap_is_urgent_and_a_reset_range_fits_the_target(tmp_path):
    jump = transition("a", "b", "x >= 1", "x' >= 0", attributes='asap="true"')
    parts = location("a", "x' == 1"), location("b", "x' == 0", "7 <= x <= 9"), jump
    run = simulate(load(tmp_path, "x == 0 & loc() == a", one("x", *parts)), 5, policy="latest")
    assert (run.switches[0].time, run["x"](5)) == (pytest.approx(1), 8)


def test_outputs_and_inputs_in_invariants(tmp_path):
    place = location("a", "x' == u", "2*y == x + z & z == 3*x & 1 <= u & u <= c & x - 1 <= m <= x + 3")
    model = load(tmp_path, "y == 2 & c == 3", one("x y z u m c:c", place))
    assert model.inputs["u"] == Range(1, symbol("c")) and list(model.state) == ["x"]
    run = simulate(model, 1)
    assert [run[name](1) for name in "xyzum"] == pytest.approx([3, 6, 9, 2, 4])


def test_the_bounds_of_an_input_may_differ_by_location(tmp_path):
    flow = "x' == u & t' == 1"
    parts = (
        location("a", flow, "0 <= u <= 2 & t <= 1"),
        location("b", flow, "10 <= u <= 20"),
        transition("a", "b", "t >= 1"),
    )
    model = load(tmp_path, "x == 0 & t == 0 & loc() == a", one("x t u:u", *parts))
    assert simulate(model, 2)["x"](2) == pytest.approx(16)
    for seed in range(5):
        run = simulate(model, 2, policy="random", seed=seed)
        assert 0 <= run["u"](0.5) <= 2 and 10 <= run["u"](1.5) <= 20


def test_assigning_a_variable_that_invariants_define_chooses_the_target(tmp_path):
    places = [location(name, "x' == m", f"m == {m}") for name, m in (("a", 1), ("b", 2), ("c", 3))]
    jumps = [transition("a", target, "x >= 1", "m := 3") for target in "bc"]
    run = simulate(load(tmp_path, "x == 0 & m == 1", one("x m", *places, *jumps)), 2)
    assert [s.target for s in run.switches] == ["c"] and run["x"](2) == pytest.approx(4)


def test_nested_networks_keep_the_names_of_the_configuration(tmp_path):
    stage = component("stage", "x:l rate:c", location("on", "x' == rate"))
    pair = component("pair", "r:c y:l", bind("stage", "a", "rate=r+1"), bind("stage", "b", "rate=-2*r"),
                     bind("clock", "tick", "x=y p=100"))  # fmt: skip
    system = one("q:c", bind("pair", "left", "r=q-1"), bind("pair", "right", "r=10"))
    initially = (
        "q == 4 & left.a.x == 0 & sys.left.b.x == 0 & right.a.x == 1 & right.b.x == 0 & left.y == 1 & right.y == 2"
    )
    model = load(tmp_path, f"{initially} & loc(left.tick) == a & loc(right) == b", stage, CLOCK, pair, system,
                 forbidden="left.b.x < q & loc(right.tick) != b")  # fmt: skip
    run = simulate(model, 1)
    names = ("left.a.x", "sys.left.b.x", "left.b.x", "right.a.x", "right.b.x", "left.y", "right.y")
    assert [run[name](1) for name in names] == pytest.approx([4, -6, -6, 12, -20, 2, 1])
    resolved = Resolved(model, "a test")
    assert resolved.condition(model.defaults["unsafe"]) == resolved.condition("left.b.x < 4 and at(right.tick.a)")


def test_independent_instances_do_not_multiply(tmp_path):
    count = 30
    binds = [bind("clock", f"c{i}", f"x=x{i} p=p*{i + 1}") for i in range(count)]
    total = component("total", "s x", location("on", "s' == x"))
    system = one(" ".join(f"x{i}" for i in range(count)) + " s p:c", *binds, bind("total", "sum", "s x=x0"))
    initially = " & ".join(f"x{i} == 0 & loc(c{i}) == a" for i in range(count))
    model = load(tmp_path, f"{initially} & s == 0 & p == 1", CLOCK, total, system)
    assert sum(len(part.locations) for part in model.parts.values()) == 2 * count + 1
    run = simulate(model, 2.5)
    assert [run[name](2.5) for name in ("x0", "x1", "x2", "s")] == pytest.approx([0.5, 1.5, 2.5, 1.125])
    assert simulate(model.copy(values={"p": 2, "x1": 1}), 3.5)["x1"](3.5) == pytest.approx(3.5)


def test_a_label_waits_for_all_who_declare_it(tmp_path):
    waiter = component("waiter", "t:l d:c !go", location("a", "t' == 1"), location("b", "t' == 0"),
                       transition("a", "b", "t >= d", label="go"))  # fmt: skip
    binds = bind("waiter", "p", "d=1 go"), bind("waiter", "q", "d=3 go")
    initially = "p.t == 0 & q.t == 0 & loc(p) == a & loc(q) == a"
    assert [s.time for s in simulate(load(tmp_path, initially, waiter, one("!go", *binds)), 5).switches] == [3]
    refuser = component("refuser", "!go", location("never"))
    model = load(tmp_path, initially, waiter, refuser, one("!go", *binds, bind("refuser", "r", "go")))
    assert simulate(model, 5).switches == []
    Resolved(model, "a test").condition("at(p.b)")


def test_a_flat_initial_set_simulates_from_inside(tmp_path):
    model = load(tmp_path, "y == 2*x + 1 & 0 <= x <= 4", one("x y", location("a", "x' == 0 & y' == 0", "y <= 5")))
    assert simulate(model, 1).initial == pytest.approx({"x": 1, "y": 3}, abs=0.4)
    for seed in range(5):
        start = simulate(model, 1, policy="random", seed=seed).initial
        assert start["y"] == pytest.approx(2 * start["x"] + 1) and 0 <= start["x"] <= 2


def test_constants_are_parameters_unless_they_have_a_range(tmp_path):
    model = load(tmp_path, "b == 2*a & a == 3 & 1 <= c <= b & x == a", one("x a:c b:c c:c", location("l", "x' == b*c")))
    assert model.params == {"a": 3, "b": 6} and model.state == {"x": 3, "c": Range(1, 6)}
    assert simulate(model, 1)["x"](1) == pytest.approx(24)


def test_initial_locations(tmp_path):
    system = one("x", location("low", "x' == -1", "x <= 0"), location("high", "x' == 1", "x >= 0"))
    assert next(iter(load(tmp_path, "1 <= x <= 2", system).locations)) == "high"
    model = load(tmp_path, "(loc() == low & x == -3) | (loc() == high & 5 <= x <= 6)", system)
    runs = [simulate(model, 1, policy="random", seed=seed) for seed in range(12)]
    assert {run.switches[0].target for run in runs} == {"low", "high"}
    assert all(run["x"](1) == -4 or 6 <= run["x"](1) <= 7 for run in runs)


def test_an_output_is_right_before_the_initial_location_is_chosen(tmp_path):
    low, high = location("low", "x' == 0", "x <= 0 & y == -x"), location("high", "x' == 0", "x >= 0 & y == 2*x")
    model = load(tmp_path, "-1 <= x <= 1", one("x y", low, high))
    assert [model.locations["start"].outputs["y"].subs(symbol("x"), x) for x in (-1, 1)] == [1, 2]
    cells = [location(f"cell{i}", "x' == 0", f"{i} <= x <= {i + 1} & y == {i // 10}") for i in range(30)]
    with pytest.raises(dh.ModelError, match="allows 30 locations that define 'y' in different ways"):
        load(tmp_path, "x >= 0", one("x y", *cells))


def test_tables_interpolate_as_scipy_does(tmp_path):
    interpolate = pytest.importorskip("scipy.interpolate")
    flow = "x' == lut([x - 1, y], reshape([1, 5, -2, 0, 7, 3.5], 3, 2), [-1, 0.5, 2], [0, 4])"
    flow += " & y' == lut([y], [3, 1], [0, 1])"
    flows = load(tmp_path, "x == 0 & y == 0", one("x y", location("a", flow))).locations["a"].flow
    table = interpolate.RegularGridInterpolator(
        ([-1, 0.5, 2], [0, 4]), [[1, 0], [5, 7], [-2, 3.5]], "linear", False, None
    )
    for x, y in itertools.product([-3, 0.7, 1.5, 2.2, 9], [-1, 1, 6]):
        assert float(flows["x"].subs({symbol("x"): x, symbol("y"): y})) == pytest.approx(table([x - 1, y])[0])
    assert flows["y"] == 3 - 2 * symbol("y")


def test_a_sum_of_5000_terms(tmp_path):
    flow = "x' == " + " + ".join(f"{i % 7}*(x - {i % 5})" for i in range(5000))
    model = load(tmp_path, "x == 0", one("x", location("a", flow)))
    assert model.locations["a"].flow["x"].subs(symbol("x"), 1) == sum(i % 7 * (1 - i % 5) for i in range(5000))


@given(st.integers(0, 2**32))
def test_the_short_cut_for_sums_agrees_with_the_parser(seed):
    draw = Random(seed)
    factors = ["", "1*", "0*", "-1 * ", "2.5e-3*", "(-.75) *", "( 3. )*", "+12*", "0.100*"]
    text = "".join(f"{draw.choice(['+', ' - ', ' +  '])}{draw.choice(factors)}x{i}.e{i}" for i in range(20))
    assert sympy.Add(*long_sum(text).args) == parse(text, "test")
    for ending in ("^2", "*y", "/3", "(1)", " + x1.e1", " + 2", " y", "'"):
        assert long_sum(text + ending) is None


def random_network(draw):
    """Automata over the integers v and w. An edge is (source, target, label, guard, assignment)."""

    def condition():
        return draw.choice([None, (draw.choice("vw"), draw.choice(["<=", ">="]), draw.randrange(3))])

    def edge(labels):
        assignment = draw.choice([None, (draw.choice("vw"), draw.choice("012vw"))])
        return draw.randrange(3), draw.randrange(3), draw.choice(["", *labels]), condition(), assignment

    alphabets = [draw.sample("fg", draw.choice([0, 0, 1, 2])) for _ in range(3)]
    return [(labels, [None, condition(), condition()], [edge(labels) for _ in range(4)]) for labels in alphabets]


def reached_by_the_rules(network):
    def holds(test, values):
        return not test or (values[test[0]] <= test[2] if test[1] == "<=" else values[test[0]] >= test[2])

    reached = [((0, 0, 0), 0, 1)]
    for places, v, w in reached:
        values = {"v": v, "w": w, "0": 0, "1": 1, "2": 2}
        enabled = [
            [e for e in a[2] if e[0] == at and holds(e[3], values)] for a, at in zip(network, places, strict=True)
        ]
        steps = [{n: e} for n, edges in enumerate(enabled) for e in edges if not e[2]]
        for label in "fg":
            sharers = [n for n, automaton in enumerate(network) if label in automaton[0]]
            choices = itertools.product(*([e for e in enabled[n] if e[2] == label] for n in sharers))
            steps += [dict(zip(sharers, choice, strict=True)) for choice in choices]
        for step in steps:
            written = {(e[4][0], values[e[4][1]]) for e in step.values() if e[4]}
            after, targets = values | dict(written), tuple(step[n][1] if n in step else places[n] for n in range(3))
            admitted = all(holds(a[1][at], after) for a, at in zip(network, targets, strict=True))
            if len(written) == len(dict(written)) and admitted and (targets, after["v"], after["w"]) not in reached:
                reached.append((targets, after["v"], after["w"]))
    return set(reached)


def reached_in(model):
    resolved = Resolved(model, "a test")
    processes, names = resolved.processes, [resolved.signals.get(name, symbol(name)) for name in "vw"]
    reached = [(tuple(process.initial for process in processes), 0, 1)]
    for places, *numbers in reached:
        values = dict(zip(names, map(sympy.Integer, numbers), strict=True))
        for n, process in enumerate(processes):
            for edge in (e for e in process.edges if e.source == places[n] and substitute(e.guard, values)):
                after = values | {symbol(name): substitute(value, values) for name, value in edge.reset.items()}
                state = ((*places[:n], edge.target, *places[n + 1 :]), *(int(after[name]) for name in names))
                if substitute(process.locations[edge.target].invariant, after) and state not in reached:
                    reached.append(state)
    for places, v, w in reached:
        labels = {label for p, at in zip(processes, places, strict=True) for label in p.locations[at].labels}
        yield tuple(next(k for k in range(3) if f"a{n}.l{k}" in labels) for n in range(3)), v, w


@given(st.integers(0, 2**32))
def test_a_network_reaches_what_the_rules_of_spaceex_say(tmp_path, seed):
    network, components, binds = random_network(Random(seed)), [], []

    def text(parts, between=" "):
        return between.join(map(str, parts or ()))

    for n, (labels, invariants, edges) in enumerate(network):
        places = [location(f"l{k}", "", text(test)) for k, test in enumerate(invariants)]
        jumps = [transition(f"l{a}", f"l{b}", text(test), text(new, " := "), label) for a, b, label, test, new in edges]
        components.append(component(f"t{n}", "v w " + " ".join(f"!{label}" for label in labels), *places, *jumps))
        binds.append(bind(f"t{n}", f"a{n}", "v w " + " ".join(labels)))
    keeper = component("keeper", "v w", location("l", "v' == 0 & w' == 0"))
    initially = "v == 0 & w == 1 & loc(a0) == l0 & loc(a1) == l0 & loc(a2) == l0"
    model = load(tmp_path, initially, *components, keeper, one("v w !f !g", *binds, bind("keeper", "k", "v w")))
    assert set(reached_in(model)) == reached_by_the_rules(network)
