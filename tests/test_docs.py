"""The code in the README and the docs runs.

The `python` blocks of a page run in order in one namespace. In `sh` blocks, each line that starts with `devs-hybrid`
runs too, and must exit with 0 unless it ends in a comment such as `# exits with 1`.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from devs_hybrid.cli import main

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def runnable(page):
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield language, code
        else:
            lines = code.replace("\\\n", " ").splitlines()
            yield from (("sh", line) for line in lines if line.startswith("devs-hybrid "))


@pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(runnable(page))], ids=lambda page: f"{page.parent.name}/{page.name}"
)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in runnable(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
            # A block that starts with "# name.py" is also that file, for the commands that follow.
            if name := re.match(r"# (\w+\.py)\n", code):
                Path(name[1]).write_text(code, encoding="utf-8")
        else:
            expected = re.search(r"# exits with (\d+)", code)
            assert main(shlex.split(code, comments=True)[1:]) == (int(expected[1]) if expected else 0), code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", re.sub(r"`[^`]*`", "", text)):
        assert (page.parent / target).exists(), target


def test_the_generated_pages_are_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python docs/generate.py"
