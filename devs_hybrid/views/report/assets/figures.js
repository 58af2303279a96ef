// The diagrams. Each view is a stack of sheets, of which one shows: the whole model, or the inside of a subsystem.

/** Show the last of `trail`, and a button for each sheet above it. */
function openSheet(figure, trail) {
  const sheet = trail.at(-1);
  for (const other of figure.querySelectorAll(".sheet")) other.hidden = other !== sheet;
  const above = trail.slice(0, -1).flatMap((outer, index) => {
    const button = element("button", "", outer.dataset.name);
    button.onclick = () => openSheet(figure, trail.slice(0, index + 1));
    return [button, " \u203a "];
  });
  figure.querySelector(".trail").replaceChildren(...above, above.length ? sheet.dataset.name : "");
  figure.trail = trail;
}

/** Plot what a wire carries, or say why not. */
function probe(wire, names) {
  const carried = signals.filter(({ name }) => names.includes(name));
  for (const other of document.querySelectorAll(".probed")) other.classList.remove("probed");
  wire.classList.add("probed");
  byId("probed").textContent = carried.length ? "" : "The page does not hold that wire's signal: add it to record=.";
  choose(carried, true);
  for (const { readout, row } of strips) {
    if (!names.includes(readout.firstChild?.textContent)) continue;
    row.animate([{ background: "var(--glow)" }, { background: "transparent" }], 1500);
    row.scrollIntoView({ block: "nearest" });
  }
}

function setUpFigures() {
  for (const figure of document.querySelectorAll(".figure")) {
    // Figures share a row as long as each keeps a size at which it can be read.
    const [width, height] = ["width", "height"].map((side) => figure.querySelector("svg").viewBox.baseVal[side]);
    const least = Math.max(180, 0.85 * width * Math.min(1, 460 / height));
    figure.style.flex = `${least} 1 ${least}px`;
    const button = figure.querySelector(".enlarge");
    button.onclick = () => button.setAttribute("aria-pressed", figure.classList.toggle("large"));
    if (width > 1500 || height > 1500) button.click(); // too small to read if it had to fit
    openSheet(figure, [figure.querySelector(".sheet")]);
  }
  for (const [box, sheet] of Object.entries(run.opens)) {
    const figure = byId(box).closest(".figure");
    byId(box).classList.add("closed");
    if (sheet) byId(box).onclick = () => openSheet(figure, [...figure.trail, byId(sheet)]);
  }
  for (const [id, names] of Object.entries(run.probes)) {
    const wire = byId(id);
    // A line is too thin to hit, so a wide and invisible one lies on it.
    for (const line of wire.querySelectorAll("path, polyline")) wire.appendChild(line.cloneNode()).classList.add("reach");
    wire.classList.add("probe");
    wire.onclick = () => probe(wire, names);
  }
}
