"""Sweeps in real processes, and on a real Dask cluster on loopback."""

import csv
import math
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import devs_hybrid as dh
from devs_hybrid.cli import main


def heater():
    """It has a lambda, a drawn initial value, random switch times and the clock. It kills its process if k is 13."""
    model = dh.Automaton("heater", state={"T": (63, 69), "n": 0}, params={"k": 2})
    model.location("off", flow={"T": "-k"}, invariant="T >= 60")
    model.location("on", flow={"T": "max(1, 2*sin(time))"}, invariant="T <= 70")
    model.edge("off", "on", guard="T <= 62", call=lambda at: os._exit(1) if at["k"] == 13 else {"n": at["n"] + 1})
    return model.edge("on", "off", guard="T >= 68")


def rows(ks=(1, 2, 3), runs=3, **where):
    measure = {"T": "T", "n": "n", "last": lambda run: run.switches[-1].time}
    return dh.sweep(heater(), {"k": ks}, runs=runs, seed=7, until=20, measure=measure, **where).rows


def check_that_only_the_crash_fails(**where):
    with pytest.warns(dh.RunWarning, match="1 of 4 runs failed; run 1: the worker process died"):
        table = rows((1, 13, 2, 3), runs=1, **where)
    expected = rows((1, 1, 2, 3), runs=1, workers=0)
    assert table[1]["status"] == "error"
    assert table[:1] + table[2:] == expected[:1] + expected[2:]


def test_results_do_not_depend_on_the_workers():
    here = rows(workers=0)
    assert len({row["T"] for row in here}) == 9
    assert rows(workers=2) == here


@pytest.fixture
def large_batches(monkeypatch):
    monkeypatch.setattr("devs_hybrid.simulation.sweeps.workers._FEWEST_BATCHES", 2)
    monkeypatch.setattr("devs_hybrid.simulation.sweeps.workers._BATCHES_EACH", 1)


def test_a_crash_is_a_row_and_the_sweep_goes_on(large_batches):
    check_that_only_the_crash_fails(workers=1)


def test_a_script_needs_no_main_guard_under_spawn(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, devs_hybrid as dh\n"
        "multiprocessing.set_start_method('spawn')\n"
        "def bounces(run): return len(run.switches)\n"
        "print(*dh.sweep(dh.examples.ball(), {'h': [1, 9]}, until=1, measure={'n': bounces}, workers=1)['n'])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("1 0\n", "")


def test_a_model_file_may_use_a_module_beside_it(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "sweep_neighbour", raising=False)
    (tmp_path / "sweep_neighbour.py").write_text("import math\ndef root(x): return math.sqrt(x)\n")
    (tmp_path / "model.py").write_text(
        "import devs_hybrid as dh, sweep_neighbour\n"
        "model = dh.Automaton('m', state={'x': 1}).location('a').location('b')\n"
        "model.edge('a', 'b', call=lambda at: {'x': sweep_neighbour.root(at['x'])})\n"
    )
    table = tmp_path / "t.csv"
    assert (
        main(["sweep", str(tmp_path / "model.py"), "--vary=x=2,9", "--until=1", "--workers=1", f"--csv={table}"]) == 0
    )
    assert [float(row["final(x)"]) for row in csv.DictReader(table.read_text().splitlines())] == [math.sqrt(2), 3]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to a process group")
def test_ctrl_c_keeps_the_finished_rows_and_ends_the_workers(tmp_path):
    (tmp_path / "model.py").write_text(
        "import os, pathlib, time, devs_hybrid as dh\n"
        "def hang(at):\n"
        "    if at['x'] == 3:\n"
        "        pathlib.Path('new').write_text(str(os.getpid()))\n"
        "        os.rename('new', 'pid')\n"
        "        time.sleep(120)\n"
        "model = dh.Automaton('m', state={'x': 1}).location('a').location('b').edge('a', 'b', call=hang)\n"
    )
    arguments = "-m devs_hybrid sweep model.py --vary x=1,2,3,4 --until 1 --workers 1 --csv t.csv".split()
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as command:
        deadline = time.monotonic() + 90
        while not (tmp_path / "pid").exists() and command.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
        os.killpg(command.pid, signal.SIGINT)
        out, err = command.communicate(timeout=60)
    assert command.returncode == 130 and "2 of 4 runs" in out and "Traceback" not in err
    assert [row["x"] for row in csv.DictReader((tmp_path / "t.csv").read_text().splitlines())] == ["1.0", "2.0"]
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=2,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_cluster_gives_the_same_rows(client, monkeypatch):
    monkeypatch.setattr("devs_hybrid.simulation.sweeps.workers._IN_FLIGHT", 4)
    assert rows(cluster=client) == rows(cluster=client.cluster) == rows(workers=0)
    assert client.status == "running"


def test_a_cluster_repeats_one_set_up_in_batches(client, large_batches):
    def heights(**where):
        return dh.sweep(dh.examples.ball(), {"a": [0.2, 0.4, 0.6], "h": [1, 2]}, until=2, measure="h", **where).rows

    assert heights(cluster=client) == heights(workers=0)


def test_the_command_takes_the_address_of_a_scheduler(client, capsys):
    arguments = ["sweep", "two_robots", "--runs=2", "--seed=1", "--json"]
    assert main([*arguments, "--cluster", client.scheduler.address]) == 0
    on_cluster = capsys.readouterr().out
    assert main([*arguments, "--workers=0"]) == 0
    assert capsys.readouterr().out == on_cluster


def test_a_crash_on_a_cluster_spares_the_runs_beside_it(client, large_batches):
    check_that_only_the_crash_fails(cluster=client)


def test_a_cluster_that_is_not_there_is_an_error():
    import dask

    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(dh.ModelError, match="cannot reach a Dask scheduler"):
            rows(cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    with pytest.raises(dh.ModelError, match="must be a Dask client"):
        rows(cluster=4)
