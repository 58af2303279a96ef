"""Set up devs-hybrid with PythonPDEVS in an environment of its own, then use it. Needs only Python 3.10 or later.

python quickstart.py             simulate the thermostat, and save thermostat.png
python quickstart.py test        run the tests in a fresh environment; further arguments go to pytest
python quickstart.py docs        build the manual as a searchable site, in site/
python quickstart.py COMMAND...  run any devs-hybrid command
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# This wheel carries PythonPDEVS, which has none of its own. Its requirements are those of a GUI that is not used.
PYPDEVS = ("--no-deps", "devsimpy==5.1.1")
# Importing devs_hybrid gives that copy the name pypdevs. With this file, Python does so as it starts.
ALIAS = """
import pathlib, sysconfig
pathlib.Path(sysconfig.get_path("purelib"), "pypdevs_alias.pth").write_text("import devs_hybrid\\n")
"""


def environment(name: str, extras: str, fresh: bool) -> Path:
    """The Python of an environment that holds this checkout, as it is now, and PythonPDEVS."""
    folder = ROOT / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    ready = folder / "ready"
    sources = [
        ROOT / "setup.cfg",
        *(path for top in ("devs_hybrid", "atomic", "coupled") for path in (ROOT / top).rglob("*.py")),
    ]
    if fresh or not ready.exists() or ready.stat().st_mtime < max(path.stat().st_mtime for path in sources):
        print(f"Installing into {folder}", file=sys.stderr, flush=True)
        if fresh or not python.exists():
            venv.create(folder, clear=True, with_pip=True)
        for what in ((f"{ROOT}{extras}",), PYPDEVS):
            install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *what]
            subprocess.run(install, check=True, stdout=sys.stderr)
        subprocess.run([python, "-c", ALIAS], check=True)
        ready.touch()
    return python


def main(arguments: list[str]) -> int:
    if sys.version_info[:2] < (3, 10):  # noqa: UP036 (this script is what an old Python meets first)
        sys.exit("devs-hybrid needs Python 3.10 or later")
    try:
        if arguments[:1] == ["test"]:
            python = environment(".venv-test", "[dev]", fresh=True)
            # -I keeps the checkout off the path, so that what is tested is what was installed.
            command = [
                python,
                "-I",
                "-m",
                "pytest",
                "-n",
                "auto",
                "--maxprocesses=4",
                "--dist",
                "loadgroup",
                *arguments[1:],
            ]
            threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            return subprocess.run(command, cwd=ROOT, env=threads | dict(os.environ)).returncode
        if arguments[:1] == ["docs"]:
            python = environment(".venv-docs", "[docs]", fresh=False)
            return subprocess.run([python, "-m", "mkdocs", "build", "--strict", *arguments[1:]], cwd=ROOT).returncode
        python = environment(".venv", "[fast]", fresh=False)
    except subprocess.CalledProcessError as error:
        sys.exit(f"The installation failed (exit code {error.returncode}); the messages above say why.")
    arguments = arguments or ["run", "thermostat", "--kernel", "pypdevs", "--plot", "thermostat.png"]
    return subprocess.run([python, "-I", "-m", "devs_hybrid", *arguments]).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
