"""The lessons run in a fresh Jupyter kernel, and show what is stored in them. Their solutions check themselves."""

import ast
import importlib.util
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

COURSE = Path(__file__).resolve().parent.parent / "course"
spec = importlib.util.spec_from_file_location("manage", COURSE / "manage.py")
manage = importlib.util.module_from_spec(spec)
spec.loader.exec_module(manage)

every_lesson = pytest.mark.parametrize("path", manage.lessons(), ids=lambda path: path.stem)


def sources(path, kind=None):
    return [cell.source for cell in nbformat.read(path, 4).cells if kind in (None, cell.cell_type)]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def showing(*outputs):
    return new_notebook(cells=[new_code_cell(outputs=list(outputs))])


@every_lesson
def test_stored_outputs_are_those_of_a_fresh_run(path):
    if "dh.synthesize" in path.read_text(encoding="utf-8"):
        pytest.importorskip("ppl")
    stale = manage.differences(manage.read(path), manage.rerun(path))
    assert stale == [], f"if the lesson's words still hold, run: python course/manage.py refresh course/{path.name}"


@every_lesson
def test_lesson_is_small_and_reads_in_any_viewer(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert path.stat().st_size < 150_000
    kinds = {kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}
    assert kinds == {"image/png", "text/plain"}
    text = "\n".join(line for cell in notebook.cells for line in manage.shown(cell))
    assert re.findall(r"\S*\.py\b|(?<!\w)/\w+/\S*|\b0x[0-9a-f]{6,}", text) == []  # files and addresses


@every_lesson
def test_lesson_has_exercises_with_solutions_that_check_themselves(path):
    _, exercises, solutions = re.split("## Exercises|## Solutions", "\n".join(sources(path)))
    asked, answered = (re.findall(r"^\*\*(\d+)\.\*\*", text, re.MULTILINE) for text in (exercises, solutions))
    assert asked == answered and solutions.count("assert ") >= len(asked) >= 3


@every_lesson
def test_teaching_models_read_no_clock(path):
    nodes = ast.walk(ast.parse("\n".join(sources(path, "code"))))
    assert not {node.attr for node in nodes if isinstance(node, ast.Attribute)} & {"now", "time_last", "timeLast"}


def test_links_lead_somewhere_and_the_readme_lists_every_lesson():
    readme = (COURSE / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"\]\((\S+\.ipynb)\)", readme) == [path.name for path in manage.lessons()] != []
    text = "\n".join(source for path in manage.lessons() for source in sources(path, "markdown"))
    assert {link for link in re.findall(r"\]\(([^)#]+)", text) if not (COURSE / link).exists()} == set()


def test_the_students_integrator_fits_in_thirty_lines():
    tree = ast.parse("\n".join(sources(COURSE / "06-write-an-integrator.ipynb", "code")))
    *_, solution = (node for node in tree.body if getattr(node, "name", "") == "QSS1")
    assert solution.end_lineno - solution.lineno < 30


@pytest.mark.parametrize(
    ("stored", "fresh", "is_stale"),
    [
        ("t = 2.52659574", "t = 2.52659571", False),
        ("t = 2", "t = 1.9999999999", False),
        ("error 1e-15", "error -3.2e-14", False),
        ("t = 2.52", "t = 2.53", True),
        ("error 1e-08", "error 1e-05", True),
        ("100000 steps", "100001 steps", True),
        ("x = 1.5", "x = -1.5", True),
        ("safe", "unsafe", True),
        ("at 1", "at 1 2", True),
        ("one line", "one line\nand another", True),
    ],
)
def test_text_is_stale_unless_it_differs_only_by_rounding(stored, fresh, is_stale):
    notebooks = (showing(new_output("stream", text=text)) for text in (stored, fresh))
    assert bool(manage.differences(*notebooks)) == is_stale


def test_pictures_are_compared_by_kind_and_number():
    def pictures(*kinds, content="a"):
        return showing(*(new_output("display_data", {kind: content}) for kind in kinds))

    stored = pictures("image/png")
    assert not manage.differences(stored, pictures("image/png", content="b"))
    for fresh in (pictures(), pictures("image/png", "image/png"), pictures("image/svg+xml")):
        assert manage.differences(stored, fresh)


def test_refresh_mends_a_stale_notebook_and_leaves_a_broken_one_alone(tmp_path, capsys):
    stale, broken = tmp_path / "stale.ipynb", tmp_path / "broken.ipynb"
    code = "import sys; print('slow', file=sys.stderr); print(6 * 7)"
    nbformat.write(new_notebook(cells=[new_code_cell(code, outputs=[new_output("stream", text="41")])]), stale)
    nbformat.write(new_notebook(cells=[new_code_cell("1 / 0")]), broken)
    before = broken.read_bytes()
    assert manage.main(["refresh", str(stale), str(broken)]) == 2
    assert [manage.shown(cell) for cell in manage.read(stale)["cells"]] == [["42"]]
    assert broken.read_bytes() == before and "ZeroDivisionError" in capsys.readouterr().err


def test_handout_keeps_lessons_and_exercises_but_no_solutions(tmp_path):
    assert manage.main(["handout", str(tmp_path / "new" / "folder")]) == 0
    for path in manage.lessons():
        copy = nbformat.read(tmp_path / "new" / "folder" / path.name, 4)
        nbformat.validate(copy)
        cells = nbformat.read(path, 4).cells
        kept, cut = cells[: len(copy.cells)], cells[len(copy.cells) :]
        assert cut[0].source.startswith("## Solutions")
        assert [cell.get("outputs") for cell in copy.cells] == [cell.get("outputs") for cell in kept]
        text = "\n".join(cell.source for cell in copy.cells)
        assert "## Exercises" in text and "assert " not in text and "](../" not in text


@pytest.mark.parametrize("target", ["course", "course/copy", "used/../course", "link", "used", "used/notes", "."])
def test_handout_never_writes_into_the_course_or_over_a_file(tmp_path, target):
    course = shutil.copytree(COURSE, tmp_path / "course")
    (tmp_path / "used").mkdir()
    (tmp_path / "used" / "notes").write_text("a student's work")
    if target == "link":
        try:
            (tmp_path / "link").symlink_to(course)
        except OSError:
            pytest.skip("this system allows no symbolic links")
        target = "link/copy"
    before = contents(tmp_path)
    with pytest.raises(manage.CourseError):
        manage.handout(tmp_path / target, course)
    assert contents(tmp_path) == before


def test_handout_writes_nothing_if_it_cannot_find_a_lessons_solutions(tmp_path):
    course = shutil.copytree(COURSE, tmp_path / "course")
    nbformat.write(new_notebook(cells=[new_markdown_cell("## Answers")]), course / "99-extra.ipynb")
    with pytest.raises(manage.CourseError, match="99-extra.ipynb"):
        manage.handout(tmp_path / "copy", course)
    assert not (tmp_path / "copy").exists()
