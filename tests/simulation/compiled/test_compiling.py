"""How numba is used: its private members, its cache, and the switch that turns it off."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import devs_hybrid as dh

SMALL_KERNEL = """
import numba
{before}
from devs_hybrid.simulation.compiled import compiling

def square(x):
    return x * x

def entry(x):
    return square(x) + 1

numba.extending.register_jitable(**compiling.options_for(square))(square)
function = compiling.compiled(entry, (numba.int64,), may_compile=True)
print(function(7), sum(function.stats.cache_hits.values()))
"""


def python(*arguments, **environment):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=os.environ | environment)


def small_kernel(folder, before=""):
    """Its result, and whether it came from the cache."""
    script = folder / "small.py"
    if not script.exists():
        script.write_text(SMALL_KERNEL.format(before=before))
    done = python(script, NUMBA_CACHE_DIR=str(folder / "cache"))
    assert done.stderr == ""
    return done.stdout.split()


@pytest.mark.parametrize("suffix, content", [("nbi", b""), ("nbi", b"\x80\x04junk"), ("nbc", b"\x80\x04")])
def test_a_damaged_cache_is_rebuilt(tmp_path, suffix, content):
    assert small_kernel(tmp_path) == ["50", "0"]
    (stored,) = tmp_path.rglob(f"*.{suffix}")
    stored.write_bytes(content)
    assert [small_kernel(tmp_path) for _ in range(2)] == [["50", "0"], ["50", "1"]]


def test_an_unknown_version_of_numba_compiles_in_the_ordinary_way(tmp_path):
    assert small_kernel(tmp_path, "numba.version_info = numba.version_info._replace(short=(9, 9))") == ["50", "0"]


def test_private_members_of_numba_are_used_in_one_file():
    private = re.compile(r"\b(numba|library|context|builder|function)(\.\w+)*\._[a-z]")
    files = (Path(dh.__path__[0]) / "simulation" / "compiled").glob("*.py")
    assert [file.name for file in files if private.search(file.read_text())] == ["compiling.py"]


def test_numba_may_be_turned_off():
    refused = python("-m", "devs_hybrid", "run", "room", "--kernel", "compiled", NUMBA_DISABLE_JIT="1")
    assert refused.returncode == 2 and "NUMBA_DISABLE_JIT" in refused.stderr and "Traceback" not in refused.stderr
    assert python("-m", "devs_hybrid", "run", "room", "--kernel", "builtin", NUMBA_DISABLE_JIT="1").returncode == 0
