// Helpers for the page. Everything from the server goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** Rebuilds a node only when its data changes, so that focus and selections survive. */
export function rebuild(node, data, build) {
  const key = JSON.stringify(data);
  if (node.builtFrom === key) return;
  node.builtFrom = key;
  node.replaceChildren(...build());
}

export function shown(value, digits, unit) {
  return `${value == null ? "?" : value.toFixed(digits).replace(/^-(?=[0.]*$)/, "")}\u00a0${unit}`;
}

export const percent = (value) => (value == null ? "?" : `${Math.round(100 * value)}%`);
export const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString("en-GB");
export const day = (seconds) =>
  new Date(1000 * seconds).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
