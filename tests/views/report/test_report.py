"""The report, as a student uses it: opened from a file in headless Chromium, with no network."""

import itertools
import math
import os
import shutil

import pytest
from devs_models import street
from playwright.sync_api import sync_playwright
from views_models import HOSTILE, flicker, hostile, loop, queue, rod, untraced

import devs_hybrid as dh
from devs_hybrid.views.diagrams import dot
from devs_hybrid.views.report import curves as report_curves
from devs_hybrid.views.report import events as report_events

FLAGS = "gpu quic background-networking component-update sync".split()


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install Chromium, or name it in $CHROMIUM")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{flag}" for flag in FLAGS)]
        yield playwright.chromium.launch(executable_path=program, args=flags)


class Student:
    def __init__(self, page, path):
        self.page, self.path = page, path
        self.click, self.text = page.click, page.inner_text

    def opens(self, run):
        run.report(self.path)
        self.page.goto(self.path.as_uri())

    def types_time(self, time):
        self.page.fill("#time", str(time))
        self.page.press("#time", "Enter")
        self.page.locator("#time").blur()

    def presses(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def time(self):
        return float(self.page.input_value("#time"))

    def all(self, selector):
        return [" ".join(text.split()) for text in self.page.locator(selector).all_text_contents()]

    def locations(self):
        """As the lanes say, which must be as the diagram shows."""
        named = self.all(".location")
        assert sorted(set(named) - {"(left out)"}) == sorted(
            set(self.all("#view-automaton .node.active:not(.label) text:first-of-type"))
        )
        return named

    def value(self, which):
        return float(self.text(f".readout .{which}").split()[-1])

    def picture(self):
        return self.page.locator(".strip canvas").nth(1).evaluate("canvas => canvas.toDataURL()")


@pytest.fixture
def student(browser, tmp_path):
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 900})
    page, problems, path = context.new_page(), [], tmp_path / "run.html"
    page.on("pageerror", problems.append)
    page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: problems.append(request.url) if request.url != path.as_uri() else None)
    yield Student(page, path)
    context.close()
    assert problems == []


def test_stepping_shows_each_transition_of_qss1(student):
    student.opens(dh.simulate(dh.examples.decay(), 2, method="qss1", quantum=1))
    assert student.text("#event .model") == "supervisor" and student.page.is_disabled("#previous")
    assert student.all("#view-devs .edge.active") == ["set(x)"]
    student.click("#next")
    assert student.all("#event h2 span") == ["integrator(x)", "external"]
    assert student.all("#view-devs .node.active") == ["integrator(x)"]
    assert student.all("#view-devs .edge.incoming") == ["set(x)"]
    assert "x := 10" in student.text("dd.input") and "from supervisor" in student.text("dd.input")
    student.types_time(0.05)
    assert [student.value(which) for which in ("state", "quantized", "gap")] == [9.5, 10, -0.5]
    assert student.text("dd.ta") == "0.1"
    student.presses("ArrowRight")
    assert student.time() == 0.1 and student.text("#event .kind") == "internal"
    assert "q: 9\nwas 10" in student.text("dd.state") and student.text(".readout .quantized") == "q = 10 \u2192 9"
    student.presses("ArrowLeft")
    assert student.time() == 0


def test_scrubbing_shows_the_location_and_the_state(student):
    student.opens(dh.simulate(dh.examples.thermostat(), 4))
    student.page.locator("#scrub").fill("0.75")
    assert student.time() == 3 and student.locations() == ["on"]
    assert student.value("state") == pytest.approx(70 - 8 * math.exp(-0.6), abs=1e-5)
    student.page.locator("#scrub").fill("0.25")
    assert student.locations() == ["off"] and student.value("state") == 64
    for typed, expected in (("1,5", 1.5), ("nonsense", 1.5), ("99", 4), ("-1", 0)):
        student.types_time(typed)
        assert student.time() == expected


def test_switches_at_one_instant_come_one_by_one(student):
    student.opens(dh.simulate(dh.examples.reactor(), 30))
    student.click("#next-switch")
    assert student.time() == pytest.approx(10 * math.log(5)) and student.locations() == ["no_rod", "rod2"]
    assert "emit add2" in student.all("#view-automaton .label.active")[0]
    assert student.all("#view-blocks .node.active")[0].startswith("control")
    student.presses("ArrowRight")
    assert "add2: event\nto plant.supervisor" in student.text("dd.output")
    student.presses("Shift+ArrowRight")
    assert student.locations() == ["rod2", "rod2"]
    student.presses("Shift+ArrowLeft", "ArrowLeft")
    assert student.locations() == ["no_rod", "no_rod"]


def clicks_wire(student, selector):
    """Near its start, and a little off the line."""
    line = student.page.locator(f"{selector} .reach").first
    line.scroll_into_view_if_needed()
    spot = "e => { const p = e.getPointAtLength(7).matrixTransform(e.getScreenCTM()); return [p.x, p.y + 1.5]; }"
    student.page.mouse.click(*line.evaluate(spot))


def test_a_click_opens_a_subsystem_and_plots_a_wire(student):
    loops = [loop().copy(f"loop{index}", {"r.to": index}) for index in range(8)]
    student.opens(dh.simulate(dh.Network("site", *loops), 2))
    student.types_time(2)
    assert not student.page.is_visible('[data-part="loop7.x"]') and "loop7.x.out" not in student.text("#signals")
    student.click('[data-part="loop7"]')
    clicks_wire(student, '[data-source="loop7.x.out"]')
    value = student.text('.readout:has(b:text-is("loop7.x.out")) .state').split()[-1]
    assert float(value) == pytest.approx(7 * (1 - math.exp(-2)), abs=1e-5)
    student.click("#view-blocks .trail button")
    assert student.page.is_visible('[data-part="loop7"]') and not student.page.is_visible('[data-part="loop7.x"]')


def test_a_closed_coupled_model_lights_up_and_opens(student):
    student.opens(dh.simulate(rod(10), 1, method="qss1", quantum=0.1, record=["cell0.T"]))
    student.page.select_option("#follow", label="cell0.integrator(T)")
    student.presses("End")
    shown = "#view-devs .sheet:not([hidden])"
    assert student.all(f"{shown} .node.active") == ["cell0 2 atomics"]
    clicks_wire(student, f"{shown} .edge >> nth=-1 >>")
    assert "record=" in student.text("#probed")
    student.click(f"{shown} .node.active")
    assert student.all(f"{shown} .node.active") == ["integrator(T)"]
    clicks_wire(student, f"{shown} .edge.active")
    assert student.text("#probed") == "" and student.all(".readout > b:not(.location)") == ["cell0.T"]


def test_following_one_model(student):
    student.opens(dh.simulate(queue(), 4))
    student.page.locator("#view-devs .node").nth(1).click()
    seen = []
    while student.page.is_enabled("#next"):
        student.presses("ArrowRight")
        seen.append((student.time(), student.text("#event .kind")[:3]))
    assert seen == [(1, "ext"), (2, "ext"), (2.5, "int"), (3, "ext"), (4, "con")]
    student.page.locator("#log button").first.click()
    assert student.time() == 1 and student.text("#event .model") == "server"


def test_the_plots_answer_the_mouse(student):
    student.opens(dh.simulate(dh.examples.ball(), 2, method="qss1", quantum=0.5))
    box, mouse, whole = (
        student.page.locator(".strip canvas").nth(1).bounding_box(),
        student.page.mouse,
        student.picture(),
    )
    left, middle, y = box["x"] + 1, box["x"] + box["width"] / 2, box["y"] + 9
    mouse.click(middle, y)
    assert student.time() == pytest.approx(1, abs=0.01)
    mouse.move(left, y), mouse.down(), mouse.move(middle, y), mouse.up()
    mouse.click(middle, y)
    assert student.time() == pytest.approx(0.5, abs=0.01) and student.picture() != whole
    student.click("#zoom-all")
    assert student.picture() == whole
    student.click("#gap")
    assert student.picture() != whole
    student.page.locator("#choices input").first.uncheck()
    assert student.all(".readout > b:not(.location)") == ["v"]


def test_playing_runs_to_the_end_and_stops(student):
    student.opens(dh.simulate(flicker(), 4))
    student.types_time(3.9)
    student.click("#play")
    student.page.wait_for_selector("#play[aria-pressed=false]")
    assert student.time() == 4


def test_a_long_run_is_thinned_and_says_so(student, monkeypatch):
    for name, value in (("MOST_KEPT", 1000), ("_STRETCHES", 4), ("_STRETCH", 90), ("MOST_SWITCHES", 100)):
        monkeypatch.setattr(report_events, name, value)
    monkeypatch.setattr(report_curves, "_MOST_NUMBERS", 1000)
    run = dh.simulate(flicker(), 600.5, kernel="builtin")
    student.opens(run)
    assert student.path.stat().st_size < 200_000 and student.page.locator("#stretches i").count() == 6
    assert "A long run" in student.text("#notes") and "of the 600 switches" in student.text("#notes")
    student.presses("End")
    assert f"transition {sum(run.transitions.values()):,}" in student.text("#event")
    # Wherever the cursor is, the page gives the truth or says that it does not have it.
    shown = student.page.evaluate(
        """times => times.map(time => {
            goTo(cursorAtTime(time));
            return [".location", ".readout .state"].map(name => document.querySelector(name).textContent);
        })""",
        [step + 0.25 for step in range(0, 601, 5)],
    )
    for (location, value), truth in zip(shown, itertools.cycle(["even", "odd"])):
        assert location in (truth, "(left out)") and (value == "x = 0.25" or "\u2248" in value)
    assert shown[0] == shown[-1] == ["even", "x = 0.25"] and any(location == "(left out)" for location, _ in shown)


def test_the_repeat_of_a_very_long_run_is_cut_short(student, monkeypatch):
    monkeypatch.setattr(report_events, "MOST_REPEATED", 50)
    student.opens(dh.simulate(flicker(), 40.5))
    student.presses("End", "ArrowLeft")
    assert student.time() == 39 and student.locations() == ["odd"] and "within the first" in student.text("#notes")


def test_an_outline_keeps_a_narrow_peak(monkeypatch):
    monkeypatch.setattr(report_curves, "_MOST_NUMBERS", 200)
    model = dh.Automaton("spike", state={"x": 0, "c": 0}).location("p", flow={"c": 1})
    model.edge("p", "p", guard="c >= 1", reset={"c": 0, "x": "9 if 332.5 < time < 333.5 else 0"})
    curve = report_curves.curves(dh.simulate(model, 600, record="x"), [])[0]["x"]
    assert len(curve["times"]) < 30 and max(piece[0] for piece in curve["pieces"]) == 9


def test_a_run_without_devs_steps_through_its_switches(student):
    student.opens(untraced(dh.simulate(flicker(), 3.5)))
    assert student.locations() == ["even"] and "no DEVS transitions" in student.text("#notes")
    student.presses("ArrowRight")
    assert student.time() == 1 and student.locations() == ["odd"] and student.all("#view-devs") == []


def test_a_counterexample_of_the_star_engine_opens(student):
    run = dh.verify(dh.examples.thermostat(), "T > 67", engine="star", step=0.1, until=9).counterexample
    student.opens(run)
    student.page.locator("#scrub").fill("1")
    assert student.locations() == ["on"] and student.value("state") > 67


def test_a_coupled_devs_model_has_lanes_state_graphs_and_inner_messages(student):
    student.opens(dh.simulate(street(), 100))
    student.types_time(32)
    assert student.all(".location") == ["warn"]
    assert student.all("#view-automaton .node.active:not(.label) text:first-of-type") == ["warn", "walking"][::-1]
    student.page.select_option("#follow", label="walker")
    student.click("#first")
    assert student.time() == 70 and "'please'to signal" in student.text("dd.output").replace("\n", "")


def test_hostile_text_stays_text(student):
    run = dh.simulate(hostile(), 2)
    run.reason = HOSTILE
    student.opens(run)
    assert HOSTILE in student.text("#notes")
    student.types_time(2)
    assert student.all(".location")[0] == "__proto__"
    student.page.select_option("#follow", label="queue.generator")
    student.click("#first")
    assert HOSTILE in student.text("dd.state") and "</script><img" in student.text("dd.output")
    assert student.page.locator("img").count() == 0 and student.page.evaluate("window.hacked") is None


@pytest.mark.filterwarnings("ignore::devs_hybrid.errors.RunWarning")
def test_odd_runs_open(student, monkeypatch):
    student.opens(dh.simulate(dh.examples.dead_ball()))
    student.presses("End", *"+" * 40)
    assert student.time() == pytest.approx(math.sqrt(100 / 9.8) * 1.1 / 0.9) and student.text(".badge") == "zeno"
    student.opens(dh.simulate(dh.examples.ball(), 0))
    student.presses("End", "p")
    assert student.value("state") == 5
    student.opens(dh.simulate(dh.Discrete(dh.Atomic("idle")), 1))
    assert student.text("#event") == "No events."
    with pytest.raises(dh.SimulationError) as caught:
        dh.simulate(dh.Automaton("broken", outputs={"y": "log(time - 1)"}), 2)
    student.opens(caught.value.run)
    assert student.text(".badge") == "error"
    monkeypatch.setattr(dot, "MOST_LAID_OUT", 3)
    student.opens(dh.simulate(dh.examples.thermostat(), 3, record=[]))
    student.presses("End")
    assert student.text(".location") == "on" and "is left out" in student.text("#notes")


def test_a_bad_path_is_refused_and_leaves_nothing(tmp_path):
    with pytest.raises(dh.ModelError, match="there is no folder"):
        dh.simulate(flicker(), 1).report(tmp_path / "missing" / "run.html")
    assert not list(tmp_path.iterdir())
