// One period, or a waveform's cycle: when each cell is in the string, and the voltage that results.

import { LEFT, add, begin, endLabels, label, line, scale, ticks, yAxis } from "./chart.js";
import { $, setText } from "./dom.js";

export function drawSwitching({ pack, switching }, chosen) {
  const { period_s: period } = switching;
  const [length, unit] = !period ? [100, "%"] : period < 1 ? [1000 * period, "ms"] : [period, "s"];
  const time = period ? ` of ${Number(length.toPrecision(3))} ${unit}` : "";
  const what = pack.mode === "dc" ? "period" : "cycle";
  const bars = switching.estimated ? "estimated from each cell's duty" : "the cell is in the string";
  setText($("period"), `One ${what}${time}. Bars: ${bars}`);
  const how = switching.estimated ? "Estimated" : "Calculated";
  setText($("calculated"), `${how}, before any filter${pack.mode === "dc" ? "" : " or transformer"}`);
  timeline($("timeline"), pack.cells, switching.spans, chosen);
  waveform($("waveform"), pack, switching, length, unit);
}

function timeline(svg, cells, spans, chosen) {
  const row = Math.max(3, Math.min(26, Math.floor(300 / cells.length)));
  const right = begin(svg, row * cells.length + 12);
  const x = scale(0, 1, LEFT, right);
  const height = row - Math.floor(row / 5);
  const roomy = row >= 12;
  cells.forEach((cell, i) => {
    const y = 6 + i * row;
    const mine = cell.cell === chosen;
    add(svg, "rect", { x: LEFT, y, width: right - LEFT, height, class: "lane" });
    for (const [start, end] of spans[i]) {
      const width = x(end) - x(start);
      add(svg, "rect", { x: x(start), y, width, height, class: mine ? "window chosen" : "window" });
    }
    const middle = y + height / 2;
    if (roomy || i === 0 || cell.cell % (row < 6 ? 10 : 5) === 0) {
      label(svg, LEFT - 6, middle, `${cell.cell}`, "end", mine ? "strong" : "");
    }
    const alarm = cell.level === "fault" ? "alarm" : "";
    if (alarm) label(svg, right + 5, middle, "✕", "start", alarm);
    if (roomy && !spans[i].length) label(svg, LEFT + 6, middle, cell.status, "start", alarm);
  });
}

function waveform(svg, pack, { traces, spans, wanted }, length, unit) {
  const wave = pack.mode !== "dc";
  const [top, bottom] = [18, wave ? 208 : 148];
  const right = begin(svg, bottom + 22);
  const x = scale(0, 1, LEFT, right);
  const aims = wave ? wanted.map(([, volts]) => volts) : [pack.min_v, pack.max_v];
  const levels = traces.flat().map(([, volts]) => volts);
  const y = yAxis(svg, [...levels, ...aims], 2, top, bottom, right);
  if (wave) {
    line(svg, wanted.map(([time, volts]) => [x(time), y(volts)]), "guide");
    if (wanted.length) label(svg, right, 6, "dashed: target", "end");
  } else {
    const [low, high] = aims.map(y);
    add(svg, "rect", { x: LEFT, y: high, width: right - LEFT, height: low - high, class: "band" });
    for (const level of new Set([low, high])) line(svg, [[LEFT, level], [right, level]], "guide");
    label(svg, right, high - 7, "target", "end");
  }
  label(svg, LEFT, 6, "Volts", "start", "strong");
  for (const tick of ticks(0, length, (right - LEFT) / 70)) {
    label(svg, x(tick / length), bottom + 13, `${tick} ${unit}`, "middle");
  }
  if (!spans.flat().length || !levels.length) {
    const idle = pack.cells.every((cell) => cell.state !== "switching" || !cell.duty);
    const why = idle ? "No cell is switched in" : "Not known: a cell's voltage or the table is missing";
    label(svg, (LEFT + right) / 2, (top + bottom) / 2, why, "middle", "strong");
    return;
  }
  const ends = [];
  traces.forEach((steps, i) => {
    const points = steps.flatMap(([start, volts], k) =>
      [start, steps[k + 1]?.[0] ?? 1].map((time) => [x(time), y(volts)]),
    );
    line(svg, points, `dash-${i % 3}`);
    if (traces.length > 1 && steps.length) ends.push({ y: points.at(-1)[1], text: `S${i + 1}` });
  });
  endLabels(svg, right, ends, bottom);
}
