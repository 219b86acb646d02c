// Just enough SVG for this page's plots.

export const LEFT = 44;
export const RIGHT = 26;

export function add(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent.append(node);
  return node;
}

export function label(svg, x, y, text, anchor = "start", className = "") {
  add(svg, "text", { x, y, dy: "0.35em", "text-anchor": anchor, class: className }, text);
}

/** Empties the drawing, and returns the x of the plot's right edge. */
export function begin(svg, height) {
  svg.replaceChildren();
  svg.setAttribute("height", height);
  return Math.max(svg.clientWidth - RIGHT, LEFT + 1);
}

export const scale = (low, high, from, to) => (value) =>
  from + ((value - low) / (high - low || 1)) * (to - from);

export function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.min(50, Math.floor(high / step + 1e-9) - first + 1);
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(14)));
}

export function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  return multiples(low, high, power * [1, 2, 5, 10].find((m) => m * power >= rough * 0.999));
}

/** Draws an axis that holds `values` and spans at least `least`, so that noise looks small. */
export function yAxis(svg, values, least, top, bottom, right) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) [low, high] = [0, least];
  const pad = Math.max((high - low) * 0.06, (least - (high - low)) / 2);
  const y = scale(low - pad, high + pad, bottom, top);
  for (const tick of ticks(low - pad, high + pad, Math.max(3, (bottom - top) / 26))) {
    add(svg, "path", { d: `M${LEFT} ${y(tick)}H${right}`, class: "grid" });
    label(svg, LEFT - 6, y(tick), `${tick}`, "end");
  }
  return y;
}

/** A null lifts the pen. A lone point still shows, as a dot. */
export function line(svg, points, className = "") {
  const parts = points.map((point, i) => {
    const at = point && `${point[0].toFixed(1)} ${point[1].toFixed(1)}`;
    return !point ? "" : points[i - 1] ? `L${at}` : `M${at}h0`;
  });
  add(svg, "path", { d: parts.join(""), class: `line ${className}` });
}

/** Names lines at their right ends, moved apart where they would overlap. */
export function endLabels(svg, x, ends, bottom) {
  ends.sort((a, b) => a.y - b.y);
  ends.forEach((end, i) => (end.y = Math.max(end.y, i ? ends[i - 1].y + 11 : -Infinity)));
  let limit = bottom;
  for (const end of ends.reverse()) {
    limit = Math.min(limit, end.y);
    label(svg, x + 5, limit, end.text, "start", end.strong ? "strong" : "");
    limit -= 11;
  }
}
