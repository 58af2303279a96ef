"""Declarations, equations and functions, against closed forms and SciPy."""

import math
from random import Random

import numpy as np
import pytest
from modelica_files import BALL, final, load
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import devs_hybrid as dh
from devs_hybrid.cli import main


def test_a_front_on_a_grid(tmp_path):
    model = load(
        tmp_path,
        """parameter Real dx = 1/N; constant Integer N = 12; Real u[N], flux[N + 1];
        initial algorithm for i in 1:N/3 loop u[i] := 1; end for;
        equation flux[1] = 1; flux[2:end] = u;
        for i in 1:N loop der(u[i]) = (flux[i] - flux[i + 1])/dx + 3*u[i]^2*(1 - u[i]); end for;""",
    )
    truth = solve_ivp(
        lambda t, u: -12 * np.diff(u, prepend=1) + 3 * u**2 * (1 - u),
        (0, 0.3),
        [1] * 4 + [0] * 8,
        rtol=1e-11,
        atol=1e-13,
    )
    value = final(model, 0.3)
    assert [value(f"u[{i}]") for i in range(1, 13)] == approx(truth.y[:, -1], abs=1e-7)


def test_matrices_and_two_subscripts(tmp_path):
    model = load(
        tmp_path,
        """parameter Real A[2, 2] = [0, 1; -2, -3]; Real x[2](start = {1, 0}), g[2, 2];
        equation der(x) = A*x; for i in 1:2, j in 1:2 loop g[i, j] = i*x[j]; end for;""",
    )
    x = expm(np.array([[0, 1], [-2, -3]]))[:, 0]
    assert final(model, 1)("g[2,1]") == approx(2 * x[0])
    table = dh.sweep(model, {"A[2,1]": [-1]}, until=1, measure=["final(g[1,2])"], workers=0, kernel="builtin")
    assert table.rows[0]["final(g[1,2])"] == approx(expm(np.array([[0, 1], [-1, -3]]))[1, 0])


@pytest.mark.parametrize(
    "formula, value",
    [
        ("-2^2 + 1/2", -3.5),
        ("sum(i^2 for i in 10:-3:1)", 166),
        ("div(-7, 2) + 10*mod(-7, 2) + 100*rem(-7, 2) + 1000*integer(-0.5)", -1093),
        ("max({1, x, 3}) + min(x, 1) + product({x, x})", 8),
        ("if x < 1 then 1 elseif x < 3 and not x <> 2 then 2 else 3", 2),
        ("{1, 2}*{x, 4} + size(zeros(2, 5), 2) + sum({1, 2} .* fill(x, 2))", 21),
        ("pow(x, 3) + fabs(-x) + noEvent(smooth(0, x)) + atan2(0, x)", 12),
        ("clip(x) + 10*clip(x, top = 5) + 100*clip(-x)", 21),
        ("first_above({1, x, 7}, 1.5) + 10*first_above({1, x, 7}, x) + 100*factorial(4)", 2432),
    ],
)
def test_expressions_and_functions(formula, value, tmp_path):
    functions = """
    function clip input Real u; input Real top = 1; output Real y; algorithm
      if u < 0 then y := 0; return; end if; y := min(u, top); end clip;
    function first_above input Real v[:]; input Real level; output Real k; algorithm
      for i in 1:size(v, 1) loop if v[i] > level then k := i; break; end if; end for; end first_above;
    function factorial input Integer n; output Integer f = 1; protected Integer i = n; algorithm
      while i > 1 loop f := f*i; i := i - 1; end while; end factorial;"""
    text = f"{functions} Real x(start = 2), y, z; initial algorithm z := {formula}; equation y = {formula};"
    found = final(load(tmp_path, text + "der(x) = 0; der(z) = 0;"), 1)
    assert (found("y"), found("z")) == approx((value, value))


@pytest.mark.parametrize("seed", range(4))
def test_random_formulas_keep_their_brackets(seed, tmp_path):
    draw = Random(seed)

    def formula(depth):
        if not depth:
            return draw.choice(["x", "p", "3", "0.5"])
        a, b = formula(depth - 1), formula(draw.randrange(depth))
        return draw.choice([f"{a} - ({b})", f"({a})*({b})", f"({a})/(1 + ({b})^2)", f"(-({a}))^2", f"(-{a}) + {b}"])

    texts = [formula(3) for _ in range(10)]
    equations = "".join(f"y[{i}] = {text};" for i, text in enumerate(texts, 1))
    model = load(tmp_path, f"parameter Real p = -1.3; Real x(start = 0.7), y[10]; equation der(x) = 0; {equations}")
    value, truth = final(model, 1), [eval(text.replace("^", "**"), {"x": 0.7, "p": -1.3}) for text in texts]
    assert [value(f"y[{i}]") for i in range(1, 11)] == approx(truth)


def test_equations_in_other_forms(tmp_path):
    model = load(
        tmp_path,
        """function both input Real u; output Real a; output Real b; algorithm a := u; b := 2*u; end both;
        parameter Real half(fixed = false), m = 2*half; Real x, v, 'f.net', a, b, c = b + 1, s; output Real w;
        initial equation x = 2*v; v = m/8; half = 2;
        equation v = der(x); m*der(v) - 'f.net' = 0; -4*x = 'f.net'; (a, b) = both(x);
        if time < 1 then der(s) = 1; else der(s) = 3; end if;
        algorithm w := x; w := w*w;""",
    )
    value, x = final(model, 2), math.cos(2) + 0.5 * math.sin(2)
    assert [value(name) for name in ("x", "f.net", "c", "s", "w")] == approx([x, -4 * x, 2 * x + 1, 4, x * x])


def test_new_values_reach_all_that_follows_from_them(tmp_path):
    model = load(
        tmp_path,
        """constant Integer N = 2; parameter Real k = 1, rate = 2*k, gain[N]; Real x[N](each start = k);
        initial algorithm for i in 1:N loop gain[i] := i*rate; end for;
        equation der(x) = -gain .* x;""",
    )
    value = final(model.copy(values={"k": 0.25}).copy(values={"N": 3, "gain[1]": 0, "x[2]": "2*4"}), 1)
    assert [value(f"x[{i}]") for i in (1, 2, 3)] == approx([0.25, 8 * math.exp(-1), 0.25 * math.exp(-1.5)])
    with pytest.raises(dh.ModelError, match="did you mean 'rate'"):
        model.copy(values={"rat": 1})
    with pytest.raises(dh.ModelError, match="set them before you add to it"):
        model.location("extra").copy(values={"k": 2})


def test_a_loaded_model_is_a_part(tmp_path):
    lag = load(tmp_path, "input Real u; Real x; parameter Real tau = 1; equation tau*der(x) = u - x;")
    plant = dh.Network("plant", dh.blocks.Constant("c", 3) >> lag["u"]).copy(values={"m.tau": 2})
    assert final(plant, 2)("m.x") == approx(3 - 3 / math.e)


def test_a_later_start_time(tmp_path):
    with pytest.warns(UserWarning, match="StartTime 1"):
        model = load(tmp_path, "Real x; equation der(x) = time; annotation(experiment(StartTime = 1, StopTime = 3));")
    assert final(model, model.defaults["until"])("x") == approx(4)


@pytest.mark.parametrize("encoding, end", [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_as_editors_save_it(encoding, end, tmp_path):
    text = "within;\n" + BALL.replace("v;\n  d", 'v "m/s² \\"up\\""; /* é */\n\xa0 d', 1) + "// señal"
    (tmp_path / "B.MO").write_bytes(text.replace("\n", end).encode(encoding))
    assert final(dh.load(tmp_path / "B.MO"), 2.2)("hits") == 2


def test_every_command_takes_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    load(tmp_path, BALL)
    for command, code in {
        "run m.mo --csv m.csv": 0,
        "run m.mo --csv m.mo": 2,
        "draw m.mo": 0,
        "export m.mo -o u.xml --until 1": 0,
        "export m.mo --format spaceex -o s.xml": 0,
        "sweep m.mo --vary e=0.5,0.6 --workers 0": 0,
        "verify m.mo --unsafe hits>2.5 --step 0.01": 0,
        "verify m.mo --unsafe hits>1.5 --step 0.01": 1,
        "verify m.mo --unsafe hits>2.5 --step 0.01 --set h=2:5": 1,
    }.items():
        assert main(command.split()) == code, capsys.readouterr()
    assert final(dh.load("s.xml"), 2.2)("hits") == 2


@pytest.mark.parametrize(
    "text, message",
    [
        ('function f input Real u; output Real y;\nexternal "C" y = system(u); end f;', "external function 'f'"),
        ("\nimport Modelica.Blocks;", "library 'Modelica.Blocks'"),
        ("\nModelica.Units.SI.Mass m;", "from a library"),
        ("Real x; equation\nx = Modelica.Constants.pi;", "component or a library"),
        ("Real x; equation\nx = Modelica.Math.sin(1);", "libraries are not read"),
        ("\nconnector Pin Real v; end Pin;", "connector 'Pin'"),
        ("equation\nconnect(a, b);", "connect and connectors"),
        ("\nextends Base;", "'extends' is not supported"),
        ("\nReal x(strat = 1);", "unknown attribute 'strat'"),
        ("Real x\nequation der(x) = 1;", 'unexpected "equation"'),
        ("Real x; equation\nder(x) = 1 − x;", 'unexpected "− x;"'),
        ("Real x; equation\nder(x) = 1.2.3;", "not a floating-point number"),
        ("Real x; equation\nder(x) = X;", "did you mean 'x'"),
        ("Real x[2]; equation\nx[3] = 1;", "subscript 3 of 'x' is outside 1 to 2"),
        ("Real x[2]; equation\nx[1.5] = 1;", "whole number"),
        ("Real x[2]; equation\nx = 1;", r"sizes \[2\] and \[\]"),
        ("Real x, y; equation\nder(x) = y;", "'y' has no equation"),
        ("Real x; equation der(x) = 1;\nder(x) = 2;", "another equation in line 1"),
        ("Real x; equation der(x) = 1;\nx = 2;", "still needs one"),
        ("Real x, y; equation\nx = y + 1; y = 2*x;", "algebraic loop"),
        ("Real x; equation\nder(x)^2 = 1;", "one derivative, linearly"),
        ("Real x, y; equation\nif time > 1 then x = 1; else y = 1; end if;", "same left sides"),
        ("Real x; equation\nder(x) = rand(1);", "drawn at the start or in a when"),
        ("Real x; equation\nder(x) = 1/0;", "not a finite real number"),
        ("Real x; initial equation\nder(x) = 0;", "equilibrium"),
        ("\nparameter Real a = b, b = a; Real x = a;", "depends on itself"),
        ("Real x; equation der(x) = 1; algorithm when x > 1 then\nx := 0; end when;", r"write reinit\(x"),
        ("discrete Real d; algorithm when time > 1 then\nreinit(d, 1); end when;", "no derivative"),
        ("discrete Real d; equation\nwhen time > 1 then d = d + 1; end when;", r"write pre\(x\)"),
        ("parameter Real p = 1; algorithm when time > 1 then\np := 2; end when;", "cannot be changed"),
        ("Real x; equation\nassert(x > 0, 1);", r"assert\(...\) is not supported"),
        ("discrete Real d, n; equation\nwhen d > pre(d) then n = 1; end when;", "differ only in the body"),
        ("parameter Integer N = 1; Real x[N]; initial algorithm\nN := 2;", "size of 'x' depends on 'N'"),
        ("\nReal x[1000000000];", "200,000 elements"),
        ("Real x; initial algorithm\nfor i in 1:1e12 loop end for;", "200,000 values"),
        ("Real x; initial algorithm\nfor i in 1:9999, j in 1:9999 loop end for;", "1,000,000 steps"),
        ("Real x; initial algorithm\nwhile true loop end while;", "10,000 rounds"),
        ("Real x = f(1); function f input Real u; output Real y; algorithm\ny := f(u); end f;", "20 deep"),
        ("Real x; algorithm x := time; for i in 1:99 loop\nx := x*x; end for;", "500,000 characters"),
        ("\nReal x = " + "(" * 999 + "1" + ")" * 999 + ";", "50 deep"),
        ("Real x = 1; end m;\nReal y; model m", "outside any class"),
    ],
)
def test_a_refusal_names_its_line(text, message, tmp_path):
    with pytest.raises(dh.ModelError, match=f"m.mo, line 2: .*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "text, message",
    [
        ("Real x, y; initial algorithm\nx := y; equation der(x) = 1; y = 2;", "read before its equation holds"),
        ("\nparameter Real k; Real x; equation der(x) = 1 + k;", "'k' has no value"),
    ],
)
def test_a_value_taken_for_zero_is_named(text, message, tmp_path):
    with pytest.warns(UserWarning, match=f"line 2: .*{message}"):
        assert final(load(tmp_path, text), 1)("x") == approx(1)


def test_several_models_in_a_file(tmp_path):
    text = BALL + "model m Real x = 1; end m;"
    assert (load(tmp_path, text).name, load(tmp_path, text, system="drop").name) == ("m", "drop")
    with pytest.raises(dh.ModelError, match="did you mean 'drop'"):
        load(tmp_path, text, system="Drop")


def test_values_that_change_are_rounded(tmp_path):
    model = load(tmp_path, "Real x, y; equation der(x) = floor(time) + ceil(time); y = div(-time, 2) + mod(time, 0.7);")
    run = dh.simulate(model, 5)
    assert (run["x"](5), run["y"](4.5)) == approx((25, -1.7))
