"""Analyses and exports take sliding modes, tables and the like soundly, or refuse them by name."""

import pytest
from small_models import flowing, guarded, run
from timed_following import first_loss

import devs_hybrid as dh
from devs_hybrid import blocks
from devs_hybrid.analysis.timed.abstraction import abstract


def relay():
    """From t = 2 it slides, with u = 0.5."""
    return flowing({"x": 1}, {"x": "0.5 - u"}, outputs={"u": "1 if x > 0 else -1"})


@pytest.mark.parametrize(
    "reader", [blocks.Expression("e", "1 if abs(v - 0.5) < 0.1 else 0"), blocks.SampleHold("e", 2.5)]
)
def test_the_timed_network_covers_the_equivalent_value(reader):
    watch = guarded({}, {}, "u > 0.25 and u < 0.75" if "in" in reader else "u > 0.5", inputs=["u"]).copy("w")
    model, bounds = dh.Network("n", relay()["u"] >> reader >> watch), {"m.x": (-2, 2)}
    bounds |= {"e.out": (-2, 2)} if "in" in reader else {}
    result = run(model, 3)
    assert result.stays("w")[-1][2] == "b"
    assert first_loss(abstract(model, "at(w.b)", 0.25, bounds, "ode", None), result) is None


@pytest.mark.parametrize("engine", ["star", "flowpipe", "timed"])
def test_no_engine_calls_a_sliding_run_safe(engine):
    options = {"timed": {"bounds": {"x": (-2, 2)}}, "star": {"step": 0.1}}.get(engine, {})
    assert dh.verify(relay(), "u > 0.4 and u < 0.6", engine=engine, until=3, **options).status != "safe"


def test_a_certificate_ends_where_sliding_begins():
    assert "certified until t = 1.9999" in str(dh.certify(run(relay(), 3)))


def test_a_small_table_is_followed(tmp_path):
    model = flowing({"x": 0}, {"x": "f(x)"}, tables={"f": ([0, 1, 9], [1, 2, 2])})
    assert [dh.verify(model, f"x > {limit}", until=2).status for limit in (3.6, 3.63)] == ["unsafe", "safe"]
    assert "certified to the end" in str(dh.certify(run(model, 2)))
    dh.export_spaceex(model, tmp_path / "m.xml")
    assert run(dh.load(tmp_path / "m.xml"), 2)["x"](2) == pytest.approx(3.6137056)


def test_the_smooth_functions_are_certified():
    model = flowing({"x": 0}, {"x": "erf(x) + asinh(time) + acosh(x + 2) - atanh(x/9) + hypot(x, 1)"})
    assert "certified to the end" in str(dh.certify(run(model, 0.5)))


def behind_a_ramp(block):
    return dh.Network("n", *(blocks.Ramp(f"r{port}") >> block[port] for port in block.input_ports()))


@pytest.mark.parametrize(
    "model, name",
    [
        (flowing({"x": 0}, {"x": "floor(time)"}), r"floor\(time\)"),
        (guarded({"x": 0}, {"x": 1}, "x % 2 > 1"), r"mod\(x, 2\)"),
        (guarded({"x": 0}, {"x": 1}, "rises(x > 1)"), r"rises\(x > 1\)"),
        (flowing({"x": 0}, {"x": "f(x)"}, tables={"f": (range(33), range(33))}), "up to 32 points"),
        (flowing({"x": 0}, {"x": "i"}, outputs={"i": "1 - i"}), "algebraic loop"),
        (behind_a_ramp(blocks.Lookup2D("b", [0, 1], [0, 1], [[0, 1], [2, 3]])), "table of one input"),
        *(
            (behind_a_ramp(kind("b")), f"inside a {kind.__name__}")
            for kind in (blocks.Backlash, blocks.RateLimiter, blocks.UnitDelay, blocks.VariableDelay)
        ),
    ],
)
def test_the_rest_is_refused_by_name(model, name, tmp_path):
    for attempt in (
        *(
            lambda e=e: dh.verify(model, "time > 1", engine=e, until=2)
            for e in ("polyhedra", "star", "flowpipe", "timed")
        ),
        lambda: dh.certify(run(model, 1)),
        lambda: dh.export_uppaal(model, tmp_path / "m.xml"),
        lambda: dh.export_tchecker(model, tmp_path / "m.tck", unsafe="time > 1"),
        lambda: dh.export_spaceex(model, tmp_path / "m.xml"),
    ):
        with pytest.raises(dh.ModelError, match=name):
            attempt()


def test_a_property_that_rounds_is_refused():
    with pytest.raises(dh.ModelError, match=r"unsafe: .* cannot follow .ceil\(x\)"):
        dh.verify(flowing({"x": 0}, {"x": 1}), "ceil(x) > 1", until=2)


def test_a_rounded_constant_is_exported_as_its_value(tmp_path):
    dh.export_spaceex(flowing({"x": 1, "y": 1}, {"x": "floor(2.5)*x", "y": "7 % 4*y"}), tmp_path / "m.xml")
    text = (tmp_path / "m.xml").read_text()
    assert "2*x" in text and "3*y" in text
