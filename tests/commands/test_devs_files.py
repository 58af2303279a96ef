"""Files that define PythonPDEVS models, in the commands."""

import queue
import subprocess
import sys

import pytest

import devs_hybrid as dh
from devs_hybrid.cli import main

pytest.importorskip("pypdevs")
LAMP = """
from pypdevs.DEVS import *

class Lamp(AtomicDEVS):
    def __init__(self, name=None):
        AtomicDEVS.__init__(self, name)
        self.state, self.shows = "dark", self.addOutPort("shows")
    def timeAdvance(self):
        return 2 if self.state == "dark" else float("inf")
    def outputFnc(self):
        return {self.shows: "lit"}
    def intTransition(self):
        return "lit"
"""
HALL = """
class Hall(CoupledDEVS):
    def __init__(self, name=None):
        CoupledDEVS.__init__(self, name)
        self.lamp = self.addSubModel(Lamp("lamp"))
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "hall.py"


def test_a_file_of_classes_is_run_drawn_exported_and_verified(file, capsys):
    file.write_text(LAMP + HALL)
    assert main(["run", "hall.py", "--messages", "m.csv", "--plot", "p.png", "--report", "r.html"]) == 0
    assert "Hall: finished at t = 2" in capsys.readouterr().out
    assert "Hall.lamp,shows,out,lit" in file.with_name("m.csv").read_text()
    assert main(["run", "hall.py", "--until", "9", "--stop", "at(lamp.lit)"]) == 0
    assert "stopped at t = 2" in capsys.readouterr().out
    assert main(["draw", "hall.py", "--system", "Lamp"]) == 0 and "ta = 2" in capsys.readouterr().out
    assert main(["export", "hall.py"]) == 0 and ">dark</name>" in file.with_name("Hall.xml").read_text()
    assert [main(["verify", "hall.py", "--unsafe", f"at(lamp.lit) and time < {end}"]) for end in (2, 3)] == [0, 1]


def test_the_outermost_instance_wins(file):
    file.write_text(LAMP + HALL + "hall = Hall('big')\nlamp = hall.lamp\n")
    assert dh.load(file).name == "big"


def test_a_module_may_bear_the_name_of_a_standard_one(file):
    file.with_name("queue.py").write_text(LAMP)
    file.write_text("from queue import *" + HALL)
    assert dh.simulate(dh.load(file)).end_time == 2 and sys.modules["queue"] is queue


@pytest.mark.parametrize(
    "text, system, message",
    [
        (LAMP + LAMP.replace("Lamp", "Torch"), None, "it defines Lamp, Torch; name one with --system"),
        (LAMP, "Lamb", "did you mean 'Lamp'"),
        (LAMP.replace("name=None", "name, watts"), None, r"add a line such as model = Lamp\(name, watts\)"),
        (
            LAMP + HALL + "from pypdevs.simulator import Simulator\nhall = Hall('h')\nSimulator(hall)",
            None,
            "has already simulated h",
        ),
    ],
)
def test_mistakes_are_named(file, text, system, message):
    file.write_text(text)
    with pytest.raises(dh.ModelError, match=message):
        dh.load(file, system=system)


def test_a_real_pythonpdevs_wins_over_the_copy(tmp_path):
    (tmp_path / "pypdevs").mkdir()
    (tmp_path / "pypdevs" / "__init__.py").write_text("real = True")
    code = f"import sys, devs_hybrid; sys.path.append({str(tmp_path)!r}); import pypdevs; assert pypdevs.real"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
