// What the page says of the event at the cursor: its card, its neighbours, and the highlights in the diagrams.

const CAUSES = {
  internal: "Its time advance was over",
  external: "Messages came before its time advance was over",
  confluent: "Messages came just as its time advance was over",
};
const LOG_REACH = 5; // events shown on either side of the cursor

const count = (number) => number.toLocaleString("en");
const nameOf = (event) => (event.kind ? run.models[event.model].name : event.switch.automaton.name);
const kindBadge = (kind) => element("span", `kind ${kind}`, kind);

function switchText({ automaton, source, target }) {
  return `${automaton.locations[source]} \u2192 ${automaton.locations[target]}`;
}

function showEvent(cursor) {
  const event = events[cursor.index];
  if (!event) {
    byId("event").replaceChildren(element("p", "", events.length ? "No event yet: step forward." : "No events."));
    return;
  }
  const isPast = cursor.time > event.time + ticks(event.time);
  const when = `${isPast ? "The page's last event before the cursor: " : ""}t = ${format(event.time, 10)}`;
  const parts = [element("h2", "", element("span", "model", nameOf(event)), kindBadge(event.kind ?? "switch"))];
  if (event.kind) {
    const elapsed = event.elapsed && `: elapsed ${event.elapsed}`;
    parts.push(element("p", "", `${when} \u00b7 transition ${count(event.number)} \u00b7 round ${count(event.round)}`));
    parts.push(element("p", "", `${CAUSES[event.kind]}${elapsed}.`));
  } else {
    parts.push(element("p", "", when));
  }
  if (event.switch) {
    parts.push(element("p", "switch", `${event.switch.automaton.name} switches: ${switchText(event.switch)}`));
  }
  if (event.kind) parts.push(facts(event));
  byId("event").replaceChildren(...parts);
}

function facts(event) {
  const before = new Map(event.before);
  const state = event.after.map(([name, value]) => {
    if (before.get(name) === value) return element("div", "", `${name}: ${value}`);
    const old = before.has(name) ? [element("small", "", `was ${before.get(name)}`)] : [];
    return element("div", "", element("span", "changed", `${name}: ${value}`), ...old);
  });
  const rows = [
    ["output", event.sent.map((message) => messageLine(message, "to"))],
    ["input", event.received.map((message) => messageLine(message, "from"))],
    ["state", state],
    ["ta", [event.advance === "inf" ? "\u221e" : event.advance]],
  ];
  const pair = ([name, lines]) => [element("dt", name, name), element("dd", name, ...lines)];
  return element("dl", "", ...rows.filter(([, lines]) => lines.length).flatMap(pair));
}

function messageLine([port, text, peers, total], direction) {
  const names = peers.slice(0, 4).map((peer) => run.models[peer].name);
  if (total > names.length) names.push(`${count(total - names.length)} more`);
  const route = total < 0 ? "" : `${direction} ${names.join(", ") || "nobody"}`;
  return element("div", "", `${port}: ${text}`, element("small", "", route));
}

/** `followed` holds the indices of the events that stepping stops at. */
function showLog(cursor, followed, goTo) {
  const position = lastIndex(followed, (index) => index <= cursor.index);
  const start = Math.max(0, Math.min(position - LOG_REACH, followed.length - 2 * LOG_REACH - 1));
  const rows = followed.slice(start, start + 2 * LOG_REACH + 1).flatMap((index) => {
    const event = events[index];
    const what = nameOf(event) + (event.switch ? `: ${switchText(event.switch)}` : "");
    const cells = [format(event.time, 8), what].map((text) => element("span", "", text));
    const row = element("button", "", ...cells, kindBadge(event.kind ?? "switch"));
    row.title = what;
    row.setAttribute("aria-current", index === cursor.index);
    row.onclick = () => goTo(cursorAtEvent(index));
    return event.skipped ? [element("div", "skipped", `${count(event.skipped)} transitions left out`), row] : [row];
  });
  byId("log").replaceChildren(...rows);
}

const drawnAutomata = run.automata.filter(({ nodes }) => nodes.some((ids) => ids.length));

function highlight(cursor) {
  for (const lit of document.querySelectorAll("svg .active, svg .incoming")) lit.classList.remove("active", "incoming");
  const light = (ids, className = "active") => ids?.forEach((id) => byId(id).classList.add(className));
  for (const automaton of drawnAutomata) light(automaton.nodes[locationAt(automaton, cursor)]);
  const event = events[cursor.index];
  if (event?.switch) {
    light(event.switch.automaton.edges[event.switch.edge]);
    light(event.switch.automaton.boxes);
  }
  if (!event?.kind) return;
  light(run.models[event.model].nodes);
  light(run.models[event.model].boxes);
  for (const peer of event.sent.flatMap(([, , peers]) => peers)) light(run.wires[`${event.model}>${peer}`]);
  for (const peer of event.received.flatMap(([, , peers]) => peers)) {
    light(run.wires[`${peer}>${event.model}`], "incoming");
  }
}

/** Scroll each enlarged diagram, but not the page, so that what has just fired is in sight. */
function revealHighlights() {
  for (const drawing of document.querySelectorAll(".large .drawing")) {
    const lit = drawing.querySelector(`.sheet:not([hidden]) ${drawing.closest("#view-automaton") ? ".edge" : ".node"}.active`);
    if (!lit) continue;
    const [box, frame] = [lit.getBoundingClientRect(), drawing.getBoundingClientRect()];
    if (box.top < frame.top || box.bottom > frame.bottom) drawing.scrollTop += box.top - frame.top - frame.height / 3;
    if (box.left < frame.left || box.right > frame.right) drawing.scrollLeft += box.left - frame.left - frame.width / 3;
  }
}

function markStretches() {
  if (!transitions.some((event) => event.skipped)) return;
  const marks = [];
  for (const event of transitions) {
    if (event.skipped || !marks.length) marks.push({ start: event.time });
    marks.at(-1).end = event.time;
  }
  for (const { start, end } of marks) {
    const mark = byId("stretches").appendChild(element("i"));
    Object.assign(mark.style, { left: `${(100 * start) / run.end}%`, width: `${(100 * (end - start)) / run.end}%` });
  }
}
