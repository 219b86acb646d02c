// The cells side by side, and the chosen one in full.

import { $, element, percent, rebuild, setText, shown } from "./dom.js";

export const MANY = 24;
const MARKS = { ok: "", warning: "▲", fault: "✕" };

export function drawCells(state, chosen, actions) {
  const { cells, strings } = state.pack;
  const root = $("cells");
  const sizes = strings.length ? strings.map((string) => string.cells) : [cells.length];
  root.classList.toggle("many", cells.length > MANY);
  rebuild(root, sizes, () => {
    let number = 0;
    return sizes.flatMap((size) => {
      const group = element("div", "", "string");
      group.append(...Array.from({ length: size }, () => card(++number, actions)));
      return strings.length ? [element("h3"), group] : [group];
    });
  });
  root.querySelectorAll("h3").forEach((node, i) => {
    const { string, state, stage, output } = strings[i];
    const readings = `${shown(output.string_v, 2, "V")}, ${shown(output.current_a, 2, "A")}`;
    setText(node, `String ${string}: ${stage === "waiting" ? stage : state}, ${readings}`);
  });
  root.querySelectorAll(".cell").forEach((node, i) => fill(node, cells[i], state, chosen));
  const cell = cells[chosen - 1];
  $("detail").replaceChildren(...(cell ? detail(cell) : []));
}

function card(number, actions) {
  const node = $("cell").content.firstElementChild.cloneNode(true);
  node.id = `cell-${number}`;
  node.querySelector(".face").onclick = () => actions.choose(number);
  node.querySelector(".break").onclick = () => actions.toggle(number);
  return node;
}

function fill(node, cell, { source, pack }, chosen) {
  const part = (name) => node.querySelector(`.${name}`);
  const many = pack.cells.length > MANY;
  const idle = !["switching", "inserted"].includes(cell.status);
  const status = cell.notes && !many ? `${cell.status}: ${cell.notes}` : cell.status;
  node.className = `cell ${cell.level}${idle ? " idle" : ""}${cell.cell === chosen ? " chosen" : ""}`;
  part("face").setAttribute("aria-pressed", cell.cell === chosen);
  part("gauge i").style.width = `${100 * Math.min(1, cell.soc ?? 0)}%`;
  const texts = {
    number: many ? `${cell.cell}` : `Cell ${cell.cell}`,
    label: cell.name || shown(cell.capacity_learned ? cell.capacity_ah : cell.declared_ah, 1, "Ah"),
    mark: MARKS[cell.level] || (cell.health.verdict === "replace" ? "worn" : many && idle ? "out" : ""),
    soc: percent(cell.soc),
    volts: shown(cell.voltage_v, many ? 2 : 3, "V"),
    heat: many ? shown(cell.temperature_c, 0, "°").replace(/\s/, "") : shown(cell.temperature_c, 1, "°C"),
    duty: `Duty ${percent(cell.duty)}`,
    health: `Health ${percent(cell.health.capacity_fraction)}`,
    status,
  };
  for (const [name, text] of Object.entries(texts)) setText(part(name), text);
  node.title = cell.notes;
  const broken = source.planted?.some(([, at]) => at === cell.cell) ?? false;
  const button = part("break");
  button.hidden = !source.defects?.hot_cell;
  button.classList.toggle("mend", broken);
  button.setAttribute("aria-label", `${broken ? "Mend" : "Break"} cell ${cell.cell}`);
  setText(button, broken ? "Mend" : "Break");
}

function detail(cell) {
  const ohm = cell.resistance_ohm;
  const facts = [
    cell.notes ? `${cell.status}: ${cell.notes}` : cell.status,
    `duty ${percent(cell.duty)}`,
    shown(cell.voltage_v, 3, "V"),
    shown(cell.current_a, 2, "A"),
    shown(cell.temperature_c, 1, "°C"),
    `holds ${shown(cell.charge_ah, 2, "of")} ${shown(cell.capacity_ah, 2, "Ah")}`,
    cell.capacity_learned ? `health ${percent(cell.health.capacity_fraction)}` : "capacity not yet measured",
    shown(ohm == null ? null : 1000 * ohm, 0, "mΩ"),
    `may give ${shown(cell.discharge_limit_a, 1, "A")} and take ${shown(cell.charge_limit_a, 1, "A")}`,
  ];
  return [element("b", `Cell ${cell.cell}${cell.name && ` (${cell.name})`} `), facts.join(" · ")];
}
