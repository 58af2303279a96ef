// The run: its events in order, and what holds at a cursor. A cursor is a time and the index of the last event passed.

const run = JSON.parse(document.getElementById("data").textContent);
const KINDS = ["internal", "external", "confluent"];

/** An event is a transition, a switch, or a transition that takes a switch. */
const events = run.events.map(([time, taken, number, round, model, kind, ...shared]) => {
  const [elapsed, advance, before, after, received, sent] = shared.map((index) => run.pool[index]);
  return { time, taken, number, round, model, kind: KINDS[kind], elapsed, advance, before, after, received, sent };
});

for (const automaton of run.automata) automaton.switches = [];
events.forEach((event, index) => {
  // A switch is dated to its instant, and transitions to the clock, which may be some ticks later.
  if (index) event.time = Math.max(event.time, events[index - 1].time);
  if (event.taken === null) return;
  const [automaton, source, target, edge, ordinal] = run.switches[event.taken];
  event.switch = { automaton: run.automata[automaton], source, target, edge, ordinal, index, time: event.time };
  event.switch.automaton.switches.push(event.switch);
});

const transitions = events.filter((event) => event.kind);
transitions.forEach((event, index) => {
  event.skipped = event.number - 1 - (index ? transitions[index - 1].number : 0);
});

/** The index of the last item that passes a test which holds for a prefix of the list; -1 if none does. */
function lastIndex(items, passes) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** The location after an automaton's kept switch number `position`, or null if switches are left out after it. */
function locationAfter(automaton, position) {
  const [last, next] = [automaton.switches[position], automaton.switches[position + 1]];
  const isWhole = (next ? next.ordinal : automaton.total) === (last ? last.ordinal + 1 : 0);
  return isWhole ? (last ? last.target : 0) : null;
}

function locationAt(automaton, cursor) {
  const position = lastIndex(automaton.switches, (taken) => taken.index <= cursor.index);
  const [last, next] = [automaton.switches[position], automaton.switches[position + 1]];
  // Amid left-out switches, the location is still known as far as the transitions are kept without a gap.
  if (last && isUnbroken(last.index, cursor)) return last.target;
  if (next && isUnbroken(next.index, cursor)) return next.source;
  return last || !isUnbroken(0, cursor) ? locationAfter(automaton, position) : 0;
}

function isUnbroken(index, cursor) {
  const here = events[cursor.index];
  if (!here || cursor.time > here.time) return false;
  return index === cursor.index || here.number - events[index].number === cursor.index - index;
}

const ticks = (time) => time * 2 ** -36 + 1e-24;

function cursorAtTime(wanted) {
  const time = Math.min(Math.max(wanted, 0), run.end);
  return { time, index: lastIndex(events, (event) => event.time <= time + ticks(time)) };
}

const cursorAtEvent = (index) => ({ time: events[index].time, index });

/** A piecewise polynomial. Rough pieces only outline the signal. */
class Curve {
  constructor({ times, pieces, rough }) {
    Object.assign(this, { times, pieces, rough: new Set(rough) });
  }

  pieceAt(time, fromLeft = false) {
    return Math.max(0, lastIndex(this.times, (start) => (fromLeft ? start < time : start <= time)));
  }

  at(time, fromLeft = false) {
    const index = this.pieceAt(time, fromLeft);
    const piece = this.pieces[index];
    return piece.length ? piece.reduceRight((sum, c) => sum * (time - this.times[index]) + c, 0) : NaN;
  }

  isRough(time, fromLeft = false) {
    return this.rough.has(this.pieceAt(time, fromLeft));
  }

  /** The values just before and just after an instant. */
  around(time) {
    const [first, last] = [this.pieceAt(time - ticks(time)), this.pieceAt(time + ticks(time))];
    if (first === last) return [this.at(time), this.at(time)];
    return [this.at(this.times[first + 1], true), this.at(this.times[last])];
  }
}

const signals = run.signals.map(({ name, listed, x, q }) => ({ name, listed, x: new Curve(x), q: q && new Curve(q) }));

function format(value, digits = 6) {
  if (!Number.isFinite(value)) return "?";
  const rounded = Number(value.toPrecision(digits));
  return rounded && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e9) ? rounded.toExponential() : String(rounded);
}

/** An element. Its children are elements or strings, and strings always stay text. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const byId = (id) => document.getElementById(id);
