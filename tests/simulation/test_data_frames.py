import math
import sys

import pandas
import pytest
from pytest import approx

import devs_hybrid as dh


def test_a_run_at_given_times():
    run = dh.simulate(dh.examples.decay(), until=1)
    assert run.variables == ["x"] and run.to_pandas(times=[0, 1]).loc[1, "x"] == approx(10 / math.e)
    for times, message in (([2], "known from t = 0 to 1"), (["soon"], "expected a list of numbers")):
        with pytest.raises(dh.ModelError, match=message):
            run.to_pandas(times)


def test_a_frame_has_both_sides_of_a_switch_as_the_csv_has(tmp_path):
    run = dh.simulate(dh.examples.ball(), until=2)
    frame, speed = run.to_pandas(), math.sqrt(2 * 9.8 * 5)
    assert frame.loc[run.switches[0].time, "v"].tolist() == approx([-speed, 0.8 * speed])
    run.to_csv(tmp_path / "run.csv")
    pandas.testing.assert_frame_equal(frame, pandas.read_csv(tmp_path / "run.csv", index_col="time"))


def test_switches_and_sweeps():
    frame = dh.simulate(dh.examples.thermostat(), until=3).switches.to_pandas()
    assert frame.to_dict("index") == {2.0: {"automaton": "thermostat", "source": "off", "target": "on"}}
    assert dh.simulate(dh.examples.decay(), until=1).switches.to_pandas().shape == (0, 3)
    frame = dh.sweep(dh.examples.decay(), {"x": [1, 2]}, measure="x", until=1, workers=0).to_pandas()
    assert frame["final(x)"].to_dict() == approx({0: 1 / math.e, 1: 2 / math.e})


def test_without_the_libraries_the_extras_are_named(monkeypatch):
    for name in ("pandas", "control"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(dh.Error, match="the extra 'pandas'"):
        dh.simulate(dh.examples.decay(), until=1).to_pandas()
    with pytest.raises(dh.Error, match="the extra 'control'"):
        dh.linearize(dh.examples.decay()).to_control()
