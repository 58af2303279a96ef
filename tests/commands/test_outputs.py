"""No command loses a file."""

import os
import py_compile
import subprocess
import sys
from pathlib import Path

import pytest

import devs_hybrid as dh
from devs_hybrid.cli import COMMANDS, main

COMMAND = [sys.executable, "-m", "devs_hybrid"]
CONFIG = 'system = tank\ninitially = "h == 1"\nforbidden = "h > 1.5"\ntime-horizon = 1\n'
FILES = {
    "m.py": 'import devs_hybrid as dh\nm = dh.Automaton("m", {"x": 1}, {"k": 1}).location("a", {"x": "-k"})\nuntil = 1',
    "played.py": 'import devs_hybrid as dh\nimport my_horizon\nm = dh.blocks.Table.from_csv("t", "data.csv")',
    "my_horizon.py": "until = 1\n",
    "data.csv": "0,1\n1,2\n",
    "tank.xml": '<sspaceex><component id="tank"><param name="h" type="real"/>'
    '<location id="1" name="a"><flow>h\' == 1</flow></location></component></sspaceex>',
    "tank.cfg": CONFIG,
    "fast.cfg": CONFIG,
    "locked.csv": "mine",
}
unix = pytest.mark.skipif(sys.platform != "linux", reason="it needs links, /dev/stdout or /dev/full")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    Path("locked.csv").chmod(0o444)
    sys.modules.pop("my_horizon", None)
    py_compile.compile("my_horizon.py")  # so that importing it does not open it


@pytest.mark.parametrize(
    "command, words",
    [
        ("sweep m.py --vary k=1,2 --workers 0 --csv m.py", "is read from it"),
        ("sweep m.py --vary k=1,2 --workers 0 --plot a.nope", "ends in .png"),
        ("sweep m.py --vary k=1,2 --workers 0 --plot a.png --csv ./a.png", "named twice"),
        ("export tank.xml --config fast.cfg --format spaceex -o fast.xml", "fast.cfg: the model is read from it"),
        ("export tank.xml", "is read from it"),
        ("run tank.xml --csv tank.cfg", "is read from it"),
        ("run played.py --until 1 --csv data.csv", "is read from it"),
        ("run played.py --until 1 --report my_horizon.py", "is read from it"),
        ("run m.py --csv a.csv --report locked.csv", "write-protected"),
        ("run m.py --csv " + "x" * 300, "cannot write"),
        ("verify tank.xml --csv tank.xml", "is read from it"),
        ("verify tank.xml --plot a.doc", "ends in .png"),
        ("draw m.py -o m.py", "is read from it"),
    ],
    ids=lambda text: text[:50],
)
def test_outputs_are_checked_before_any_work(command, words, capsys):
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    assert words in printed.err and not printed.out
    assert {path.name: path.read_text() for path in Path().iterdir() if path.is_file()} == FILES


@unix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_another_name(link):
    link("m.py", "other.csv")
    assert main(["run", "m.py", "--csv", "other.csv"]) == 2


def test_a_protected_file_is_kept_from_python_too():
    run = dh.simulate(dh.load("m.py"))
    with pytest.raises(dh.ModelError, match="write-protected"):
        run.to_csv("locked.csv")
    Path("locked.csv").chmod(0o644)
    run.to_csv("locked.csv")


@unix
def test_an_open_stream_is_added_to(capfd):
    with open("log", "a") as log:
        print("earlier", file=log, flush=True)
        assert main(["run", "m.py", "--csv", f"/dev/fd/{log.fileno()}"]) == 0
    assert Path("log").read_text().startswith("earlier\ntime,x")
    assert main(["run", "m.py", "--csv", "/dev/stdout"]) == 0  # pytest has led that to a file
    printed = capfd.readouterr().out
    assert printed.count("m: finished") == 2 and printed.endswith("1.0,0.0,a\r\n")


@unix
def test_files_are_written_when_the_reader_has_left():
    reader, writer = os.pipe()
    os.close(reader)
    command = "run m.py --until 2 --trace 9999 --method qss1 --csv /dev/stdout --report r.html"
    done = subprocess.run(COMMAND + command.split(), stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert Path("r.html").exists() and not done.stderr


@unix
def test_a_full_disk_is_an_error(capsys):
    assert main(["run", "m.py", "--csv", "/dev/full"]) == 2 and "No space" in capsys.readouterr().err
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "run", "m.py", "--csv", "a.csv"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (2, b"error: cannot write to standard output: No space left on device\n")
    assert Path("a.csv").exists()


def test_the_bare_command_lists_the_others(capsys):
    assert main([]) == 0
    assert set(COMMANDS) <= set(capsys.readouterr().out.split())
