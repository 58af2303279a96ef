// The strips: one lane of locations for each automaton, one plot for each chosen signal, and the time axis.

const SHADES = ["#cfe0f0", "#fbd3cf", "#d6edd0", "#fee3bd", "#e6d9ec", "#efe6cf", "#fde3f0", "#ffffc9"];
const [STATE, QUANTIZED, FAINT, GRID] = ["#1f4e79", "#c8452c", "#5d6b7a", "#e8ecf0"];
const MOST_LANES = 8;

const view = { start: 0, end: run.end || 1 };
const chosen = new Set(signals.slice(0, 4));
let strips = [];

const share = (time) => (time - view.start) / (view.end - view.start);

function buildStrips() {
  const movers = run.automata.filter((automaton) => automaton.total);
  const lanes = (movers.length || run.automata.length > 1 ? movers : run.automata).slice(0, MOST_LANES);
  const shown = signals.filter((signal) => chosen.has(signal));
  const height = Math.max(76, Math.min(200, 270 / shown.length));
  strips = [
    ...lanes.map((automaton) => strip(22, (pen) => drawLane(pen, automaton), (at) => laneReadout(automaton, at))),
    ...shown.map((signal) => strip(height, (pen) => drawSignal(pen, signal), (at) => signalReadout(signal, at))),
    strip(16, drawAxis, () => []),
  ];
  byId("strips").replaceChildren(...strips.map(({ row }) => row));
  drawStrips();
}

function strip(height, draw, read) {
  const [readout, canvas] = [element("div", "readout"), element("canvas")];
  canvas.style.height = `${height}px`;
  return { row: element("div", "strip", readout, canvas), readout, canvas, draw, read };
}

function drawStrips() {
  for (const { canvas, draw } of strips) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(context, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
    draw({ context, width, height, across: (time) => share(time) * width });
  }
}

function showCursor(cursor) {
  for (const { readout, read } of strips) readout.replaceChildren(...read(cursor));
  const { canvas } = strips[0];
  byId("cursor").hidden = cursor.time < view.start || cursor.time > view.end;
  byId("cursor").style.left = `${canvas.offsetLeft + Math.min(share(cursor.time), 0.999) * canvas.clientWidth}px`;
}

function laneReadout(automaton, cursor) {
  const name = automaton.locations[locationAt(automaton, cursor)] ?? "(left out)";
  return [`${automaton.name}: `, element("b", "location", name)];
}

function signalReadout({ name, x, q }, { time }) {
  const line = (className, label, curve) => {
    const [before, after] = curve.around(time);
    const jumps = Math.abs(after - before) > 1e-6 * Math.max(Math.abs(before), Math.abs(after)) + 1e-12;
    const text = jumps ? `${format(before, 5)} \u2192 ${format(after, 5)}` : format(after, 7);
    return element("div", className, `${label} ${curve.isRough(time) ? "\u2248" : "="} ${text}`);
  };
  const lines = [element("b", "", name), line("state", q ? "x" : "", x)];
  if (q) lines.push(line("quantized", "q", q));
  if (q && !x.isRough(time) && !q.isRough(time)) {
    lines.push(element("div", "gap", `x \u2212 q = ${format(x.around(time)[1] - q.around(time)[1], 3)}`));
  }
  return lines;
}

function drawLane({ context, width, height, across }, automaton) {
  const { switches } = automaton;
  for (let position = lastIndex(switches, ({ time }) => time <= view.start); position < switches.length; position++) {
    const left = Math.max(across(switches[position]?.time ?? 0), 0);
    const right = Math.min(across(switches[position + 1]?.time ?? (run.end || 1)), width);
    if (left > width) break;
    const location = locationAfter(automaton, position);
    context.fillStyle = location === null ? "#d5d9de" : SHADES[location % SHADES.length];
    context.fillRect(left, 0, right - left + 0.5, height);
    context.fillStyle = FAINT;
    if (position >= 0 && left > 0 && right - left > 2) context.fillRect(left, 0, 1, height);
    const name = automaton.locations[location] ?? "left out";
    if (right - left > 16 && context.measureText(name).width < right - left - 8) {
      context.fillText(name, left + 5, height / 2);
    }
  }
}

/** Points of a function: one for each pixel, and both sides of each start of a piece of the curves. */
function sample(valueAt, curves, width) {
  const end = Math.min(view.end, run.end);
  const grid = Array.from({ length: width + 1 }, (_, pixel) => view.start + ((end - view.start) * pixel) / width);
  const knots = curves.flatMap((curve) => curve.times.slice(curve.pieceAt(view.start) + 1, curve.pieceAt(end) + 1));
  return Array.from(Float64Array.from(grid.concat(knots)).sort()).flatMap((time) => [
    [time, valueAt(time, true)],
    [time, valueAt(time, false)],
  ]);
}

function linesOf({ x, q }, width) {
  const line = (curve) => sample((time, fromLeft) => curve.at(time, fromLeft), [curve], width);
  if (!q) return [[STATE, 1.6, line(x)]];
  if (!byId("gap").checked) return [[QUANTIZED, 1.2, line(q)], [STATE, 1.6, line(x)]];
  const gap = (...when) => (x.isRough(...when) || q.isRough(...when) ? NaN : x.at(...when) - q.at(...when));
  return [[FAINT, 1.2, sample(gap, [x, q], width)]];
}

function drawSignal({ context, width, height, across }, signal) {
  const lines = linesOf(signal, Math.max(1, width));
  let [low, high] = [Infinity, -Infinity];
  for (const [, value] of lines.flatMap(([, , points]) => points)) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return;
  const margin = high - low > 1e-13 * Math.abs(high) ? 0.1 * (high - low) : Math.abs(high) / 10 || 1;
  [low, high] = [low - margin, high + margin];
  const up = (value) => (height * (high - value)) / (high - low);
  const levels = roundNumbers(low, high, height / 36).filter(([value]) => up(value) > 5 && up(value) < height - 5);
  context.fillStyle = "#fafbfc";
  context.fillRect(0, 0, width, height);
  context.fillStyle = GRID;
  for (const [value] of levels) context.fillRect(0, Math.round(up(value)), width, 1);
  for (const [time] of roundNumbers(view.start, view.end, width / 110)) context.fillRect(across(time), 0, 1, height);
  for (const [strokeStyle, lineWidth, points] of lines) {
    Object.assign(context, { strokeStyle, lineWidth }).beginPath();
    let isBroken = true;
    for (const [time, value] of points) {
      if (Number.isFinite(value)) context[isBroken ? "moveTo" : "lineTo"](across(time), up(value));
      isBroken = !Number.isFinite(value);
    }
    context.stroke();
  }
  Object.assign(context, { fillStyle: FAINT, strokeStyle: "#fafbfc", lineWidth: 3 });
  for (const [value, text] of levels) {
    context.strokeText(text, 5, up(value));
    context.fillText(text, 5, up(value));
  }
}

function drawAxis({ context, width, height, across }) {
  context.fillStyle = FAINT;
  for (const [time, text] of roundNumbers(view.start, view.end, width / 110)) {
    const size = context.measureText(text).width;
    context.fillText(text, Math.min(Math.max(across(time) - size / 2, 0), width - size), height / 2);
  }
}

/** About `count` multiples of 1, 2 or 5 times a power of ten, each with its text. */
function roundNumbers(low, high, count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.75 * rough);
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step + 1e-9) - first + 1, 40) || 0;
  return Array.from({ length }, (_, k) => [(first + k) * step, format((first + k) * step, 15)]);
}

/** Show `span` of time around `centre`, within the run. */
function setView(centre, span) {
  const whole = run.end || 1;
  const width = Math.min(Math.max(span, 1e-11 * centre, 1e-15 * whole), whole);
  view.start = Math.min(Math.max(centre - width / 2, 0), whole - width);
  view.end = width === whole ? whole : view.start + width;
  drawStrips();
}
