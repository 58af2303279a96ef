// Moving the cursor: buttons, keys, the slider, and the mouse on plots and diagrams.

const PLAY_SECONDS = 12; // to cross the plots

const indicesOf = (passes) => events.flatMap((event, index) => (passes(event) ? [index] : []));
const switchIndices = indicesOf((event) => event.switch);
let followed = indicesOf(() => true);
let cursor = events[0]?.time === 0 ? cursorAtEvent(0) : cursorAtTime(0);
let playing = null;

/** The next of some events after the cursor, or the previous one before it; undefined at the end. */
function neighbour(indices, direction) {
  const here = events[cursor.index];
  const isOn = here && cursor.time <= here.time + ticks(here.time);
  if (direction > 0) return indices[lastIndex(indices, (index) => index <= cursor.index) + 1];
  return indices[lastIndex(indices, (index) => index <= cursor.index - (isOn ? 1 : 0))];
}

const TARGETS = {
  first: () => followed[0],
  "previous-switch": () => neighbour(switchIndices, -1),
  previous: () => neighbour(followed, -1),
  next: () => neighbour(followed, 1),
  "next-switch": () => neighbour(switchIndices, 1),
  last: () => followed.at(-1),
};

function show(next) {
  cursor = next;
  if (cursor.time < view.start || cursor.time > view.end) setView(cursor.time, view.end - view.start);
  byId("scrub").value = run.end ? cursor.time / run.end : 0;
  byId("time").value = format(cursor.time, 10);
  for (const [id, target] of Object.entries(TARGETS)) byId(id).disabled = target() === undefined;
  showCursor(cursor);
  showEvent(cursor);
  showLog(cursor, followed, goTo);
  highlight(cursor);
  revealHighlights();
}

function goTo(next) {
  pause();
  show(next);
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").setAttribute("aria-pressed", false);
}

function play() {
  let last = null;
  const frame = (now) => {
    show(cursorAtTime(cursor.time + ((view.end - view.start) * (now - (last ?? now))) / (1000 * PLAY_SECONDS)));
    last = now;
    if (cursor.time < run.end) playing = requestAnimationFrame(frame);
    else pause();
  };
  if (cursor.time >= run.end) show(cursorAtTime(0));
  byId("play").setAttribute("aria-pressed", true);
  playing = requestAnimationFrame(frame);
}

function zoom(centre, span) {
  setView(centre, span);
  showCursor(cursor);
}

function follow(choice) {
  const tests = { all: () => true, switches: (event) => event.switch };
  followed = indicesOf(tests[choice] ?? ((event) => event.model === Number(choice)));
  byId("follow").value = choice;
  show(cursor);
}

function setUpStepping() {
  for (const [id, target] of Object.entries(TARGETS)) byId(id).onclick = () => goTo(cursorAtEvent(target()));
  byId("play").onclick = () => (playing === null ? play() : pause());
  byId("scrub").oninput = ({ target }) => goTo(cursorAtTime(target.value * run.end));
  byId("time").onfocus = pause;
  byId("time").onchange = ({ target }) => {
    const time = Number(target.value.replace(",", "."));
    goTo(target.value.trim() && !Number.isNaN(time) ? cursorAtTime(time) : cursor);
  };
  byId("follow").append(new Option("every event", "all"), new Option("switches", "switches"));
  byId("follow").onchange = ({ target }) => follow(target.value);
  run.models.forEach(({ name, nodes }, index) => {
    byId("follow").append(new Option(name, index));
    for (const node of nodes.map(byId).filter((box) => !box.matches(".closed"))) {
      node.onclick = () => follow(byId("follow").value === String(index) ? "all" : index);
    }
  });
}

function setUpKeys() {
  const plain = { ArrowLeft: "previous", ArrowRight: "next", Home: "first", End: "last", p: "play" };
  const shifted = { ArrowLeft: "previous-switch", ArrowRight: "next-switch" };
  const zooming = { "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "zoom-all" };
  document.onkeydown = (press) => {
    const id = (press.shiftKey ? shifted : plain)[press.key] ?? zooming[press.key];
    if (!id || press.ctrlKey || press.metaKey || press.altKey || press.target.id === "time") return;
    press.preventDefault();
    byId(id).click();
  };
}

/** Add signals to the plots, or take them out. */
function choose(some, isShown) {
  for (const signal of some) {
    signal.listed = true;
    chosen[isShown ? "add" : "delete"](signal);
    if (signal.box) signal.box.checked = isShown;
  }
  for (const signal of signals.filter(({ listed, box }) => listed && !box && signals.length > 1)) {
    signal.box = Object.assign(element("input"), { type: "checkbox", checked: chosen.has(signal) });
    signal.box.onchange = () => choose([signal], signal.box.checked);
    byId("choices").append(element("label", "", signal.box, ` ${signal.name}`), " ");
  }
  buildStrips();
  showCursor(cursor);
}

function setUpPlots() {
  byId("zoom-in").onclick = () => zoom(cursor.time, (view.end - view.start) / 3);
  byId("zoom-out").onclick = () => zoom(cursor.time, (view.end - view.start) * 3);
  byId("zoom-all").onclick = byId("strips").ondblclick = () => zoom(0, Infinity);
  byId("gap").onchange = drawStrips;
  byId("gap-choice").hidden = !signals.some(({ q }) => q);
  byId("strips").onpointerdown = (press) => press.button === 0 && press.target.matches("canvas") && drag(press);
  choose([], true);
  new ResizeObserver(() => zoom((view.start + view.end) / 2, view.end - view.start)).observe(byId("plots"));
}

/** A click on a plot moves the cursor; a drag zooms to the span dragged over. */
function drag({ target: canvas, clientX: start, pointerId }) {
  const { left, width } = canvas.getBoundingClientRect();
  const timeAt = (x) => view.start + (view.end - view.start) * Math.min(Math.max((x - left) / width, 0), 1);
  const selection = byId("selection");
  canvas.setPointerCapture(pointerId);
  canvas.onpointermove = ({ clientX }) => {
    selection.hidden = Math.abs(clientX - start) < 5;
    selection.style.left = `${canvas.offsetLeft + Math.min(start, clientX) - left}px`;
    selection.style.width = `${Math.abs(clientX - start)}px`;
  };
  canvas.onpointerup = canvas.onpointercancel = ({ type, clientX }) => {
    const [from, to, wasClick] = [timeAt(start), timeAt(clientX), selection.hidden];
    selection.hidden = true;
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    if (type === "pointercancel") return;
    if (wasClick) goTo(cursorAtTime(from));
    else zoom((from + to) / 2, Math.abs(to - from));
  };
}

setUpFigures();
setUpStepping();
setUpKeys();
setUpPlots();
markStretches();
show(cursor);
