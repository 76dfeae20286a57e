"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const drawing = data.geometry && new Drawing(byId("drawing"), data);
let chosen = null;

function add(parent, name, className, text) {
  return parent.appendChild(Object.assign(document.createElement(name), { className, textContent: text ?? "" }));
}

function pathTo(position) {
  const path = [];
  for (let at = position; at !== null && data.steps[at]; at = data.steps[at].parent) path.unshift(data.steps[at]);
  return path;
}

function showDamage(damage, caption) {
  if (!drawing) return;
  drawing.show(damage);
  for (const colour of ["beta", "share"]) byId(`colour-${colour}`).setAttribute("aria-pressed", !damage && drawing.colour === colour);
  const legend = byId("legend");
  legend.textContent = caption || "";
  if (damage) return;
  const [critical, mild] = data.scales[drawing.colour][1];
  const label = (value) => (drawing.colour === "beta" ? `β ${value.toFixed(2)}` : `${(100 * value).toFixed(0)} %`);
  legend.append(label(critical));
  add(legend, "span", "ramp").style.background = `linear-gradient(to right, ${data.colours.scale})`;
  legend.append(label(mild), drawing.colour === "beta" ? "; grey members are safer still" : "; grey members take no part");
}

// The math is MathML that the package wrote and escaped.
function explain(title, math, event) {
  if (!byId("stepper")) return;
  byId("step-title").textContent = title;
  byId("step-margin").innerHTML = math || "";
  byId("step-event").textContent = event?.length ? `The event: ${event.join("; ")}.` : "";
}

function choose(next) {
  chosen = next;
  document.querySelectorAll(".mode").forEach((row, index) => row.classList.toggle("chosen", index === chosen?.mode));
  if (!byId("stepper")) return;
  const count = chosen && data.ordered ? data.modes[chosen.mode].failures.length : 0;
  byId("previous").disabled = !chosen || chosen.step === 0;
  byId("next").disabled = byId("last").disabled = Boolean(chosen) && chosen.step === count;
  if (!chosen) return explain("Choose a mode to step through it.");
  const mode = data.modes[chosen.mode];
  const name = `Mode ${chosen.mode + 1}`;
  if (chosen.step === count) {
    explain(`${name}: the margin that decides it, β = ${mode.beta}`, mode.math, mode.event);
    return showDamage({ failed: mode.cutSet, current: [], shape: mode.shape }, `${name}: the mechanism, with the ${mode.cutSet.length} elements of its cut set in orange.`);
  }
  const current = mode.failures[chosen.step];
  const listed = pathTo(mode.step)[chosen.step];
  const step = listed && !listed.skipped && listed.element === current.join("&") ? listed : null;
  const title = `${name}, step ${chosen.step + 1} of ${count}: ${current.join(" and ")} fail${current.length > 1 ? "" : "s"}`;
  explain(step ? `${title} (${step.side}), β = ${step.beta}` : `${title}. Margins are listed for the first steps only.`, step?.math);
  showDamage({ failed: mode.failures.slice(0, chosen.step + 1).flat(), current }, `${name}, step ${chosen.step + 1}: failed elements are orange.`);
}

function showState(position) {
  const path = pathTo(position);
  const step = path.at(-1);
  const mode = data.modes.findIndex((each) => each.step === position);
  if (mode >= 0) return choose({ mode, step: data.ordered ? data.modes[mode].failures.length : 0 });
  choose(null);
  explain(`${path.map((each) => each.element).join(data.ordered ? " → " : " ")} (${step.side}), β = ${step.beta}`, step.math);
  const ids = (each) => (drawing?.memberOf.has(each.element) ? [each.element] : each.element.split("&"));
  showDamage(data.ordered ? { failed: path.flatMap(ids), current: ids(step) } : null, data.ordered ? "A state of the tree: failed elements are orange." : "");
}

// A run of steps without a choice shares one line, and a branch is built when it is first opened.
function addBranches(parent, position, children, open) {
  for (const [rank, first] of (children.get(position) || []).entries()) {
    const run = [first];
    while (children.get(run.at(-1))?.length === 1 && !data.steps[run.at(-1)].collapse) run.push(children.get(run.at(-1))[0]);
    const fork = children.has(run.at(-1)) && add(parent, "details", "");
    const line = fork ? add(fork, "summary", "") : add(parent, "div", "leaf");
    for (const [k, at] of run.entries()) {
      const step = data.steps[at];
      if (run.length > 7 && k >= 4 && k < run.length - 1) continue;
      const hidden = step.skipped + (run.length > 7 && k === run.length - 1 ? run.length - 5 : 0);
      if (k) line.append("→");
      if (hidden) add(line, "span", "hint", ` ${hidden} more →`);
      const button = add(line, "button", "state", step.element);
      button.title = step.side;
      button.onclick = () => showState(at);
      if (run.length < 4 || !k) add(button, "span", "hint", ` β ${step.beta}`);
    }
    if (data.steps[run.at(-1)].collapse) add(line, "span", "falls", data.ordered ? " collapse" : " significant");
    if (!fork) continue;
    const inner = add(fork, "div", "children");
    const build = () => inner.hasChildNodes() || addBranches(inner, run.at(-1), children, false);
    fork.addEventListener("toggle", build);
    if (open && rank === 0) (fork.open = true), build();
  }
}

function drawHistory(svg) {
  const rows = data.history;
  const [, pf, low, high] = rows.at(-1);
  const reach = Math.max(3 * (high - low), 0.02 * pf);
  const [bottom, top] = [Math.max(0, pf - reach), Math.min(1, pf + reach)];
  const x = (n) => 70 + (430 * n) / rows.at(-1)[0];
  const y = (p) => 170 - (160 * (Math.max(bottom, Math.min(top, p)) - bottom)) / (top - bottom || 1);
  const points = (column) => rows.map((row) => `${x(row[0])},${y(row[column])}`);
  svgElement(svg, "polygon", { points: [...points(2), ...points(3).reverse()].join(" "), fill: "#cddbec" });
  svgElement(svg, "polyline", { points: points(1).join(" "), fill: "none", stroke: "#365c8d", "stroke-width": 2 });
  svgElement(svg, "path", { d: "M70,10V170H500", fill: "none", stroke: "#8f98a3" });
  for (const p of [bottom, pf, top]) svgElement(svg, "text", { x: 64, y: y(p) + 4, "text-anchor": "end" }, p >= 0.01 ? p.toPrecision(3) : p.toExponential(2));
  for (const n of [0, rows.at(-1)[0] / 2, rows.at(-1)[0]]) svgElement(svg, "text", { x: x(n), y: 188, "text-anchor": "middle" }, Math.round(n).toLocaleString("en"));
}

function drawFactors(svg) {
  const [low, high] = data.judge.limits;
  const x = (factor) => 60 + (330 * (factor - low)) / (high - low);
  const y = (factor) => 340 - (330 * (factor - low)) / (high - low);
  svgElement(svg, "path", { d: "M60,10V340H390", fill: "none", stroke: "#8f98a3" });
  svgElement(svg, "path", { d: `M60,340L390,10M${x(1)},10V340M60,${y(1)}H390`, fill: "none", stroke: "#dde2e8" });
  for (const [pairs, fill] of [[data.judge.agreeing, "#365c8d"], [data.judge.differing, data.colours.failed]]) {
    for (const [own, other] of pairs) svgElement(svg, "circle", { cx: x(own), cy: y(other), r: 2.5, fill, "fill-opacity": 0.7 });
  }
  for (const factor of [low, 1, high]) {
    svgElement(svg, "text", { x: x(factor), y: 355, "text-anchor": "middle" }, factor.toFixed(1));
    svgElement(svg, "text", { x: 54, y: y(factor) + 4, "text-anchor": "end" }, factor.toFixed(1));
  }
  svgElement(svg, "text", { x: 225, y: 374, "text-anchor": "middle" }, "collapse load factor by the kernel");
  svgElement(svg, "text", { transform: "translate(20,175) rotate(-90)", "text-anchor": "middle" }, `by ${data.judge.name}`);
}

document.querySelectorAll(".mode").forEach((row, mode) => (row.onclick = () => choose({ mode, step: 0 })));
document.querySelectorAll(".cut-set").forEach((button, index) => {
  button.onclick = () => (choose(null), showDamage({ failed: data.cutSets[index], current: [] }, "A minimal cut set, in orange."));
});
if (byId("stepper")) {
  byId("previous").onclick = () => choose({ ...chosen, step: chosen.step - 1 });
  byId("next").onclick = () => choose(chosen ? { ...chosen, step: chosen.step + 1 } : { mode: 0, step: 0 });
  byId("last").onclick = () => choose({ mode: chosen?.mode ?? 0, step: data.ordered ? data.modes[chosen?.mode ?? 0].failures.length : 0 });
}
if (drawing) {
  for (const colour of ["beta", "share"]) byId(`colour-${colour}`).onclick = () => ((drawing.colour = colour), choose(null), showDamage(null));
  byId("reset-view").onclick = () => drawing.reset();
}
const children = new Map();
for (const [position, step] of Object.entries(data.steps)) children.set(step.parent, [...(children.get(step.parent) || []), Number(position)]);
addBranches(byId("branches"), null, children, true);
if (data.hiddenSteps) add(byId("branches"), "p", "hint", `${data.hiddenSteps} more steps are in tree.graphml.`);
if (byId("history")) drawHistory(byId("history"));
if (byId("factors")) drawFactors(byId("factors"));
choose(null);
showDamage(null);
