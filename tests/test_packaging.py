"""What an installation holds."""

import configparser
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from packaging.requirements import Requirement

import devs_hybrid as dh

ROOT = Path(__file__).parent.parent


def test_every_package_is_listed():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "devs_hybrid").rglob("__init__.py")}
    assert set(config["options"]["packages"].split()) == found | {"devs_hybrid.atomic", "devs_hybrid.coupled"}


def test_a_clone_without_symbolic_links_runs_from_its_root(tmp_path):
    for folder in ("devs_hybrid", "atomic", "coupled"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("atomic", "coupled", "*.nb?"))
    for folder in ("atomic", "coupled"):
        (tmp_path / "devs_hybrid" / folder).write_text(f"../{folder}")  # what Git writes in place of a link
    # The quick start's environment has imported the installed package already.
    code = "import sys; [sys.modules.pop(name) for name in list(sys.modules) if name.startswith('devs_hybrid')]\n"
    code += "import devs_hybrid as dh; print(dh.simulate(dh.examples.decay()).status, dh.atomic.__file__)"
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert printed.strip() == f"finished {tmp_path / 'atomic' / '__init__.py'}"


def test_windows_does_without_pplpy():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    for extra in ("all", "dev"):
        wanted = map(Requirement, filter(None, config["options.extras_require"][extra].splitlines()))
        (marker,) = (requirement.marker for requirement in wanted if requirement.name == "pplpy")
        assert marker.evaluate({"sys_platform": "linux"}) and not marker.evaluate({"sys_platform": "win32"})


def test_every_public_name_loads_and_is_known_to_type_checkers():
    assert all(getattr(dh, name) for name in dh.__all__)
    assert set(re.findall(r"import \w+ as (\w+)", Path(dh.__file__).read_text())) == set(dh.__all__)
