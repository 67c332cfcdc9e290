// Everything from the store goes into the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const WORDS = {
  alarm: "▲ Alarm",
  warning: "△ Warning",
  "no-data": "No data",
  "sensor-fault": "△ Sensor fault",
  unanswered: "△ Alarm to acknowledge",
  stale: "Not live",
  ok: "✓ OK",
  suspect: "△ Suspect",
  failed: "▲ Failed",
  silent: "▲ Silent",
  "below target": "▲ Below target",
  "in doubt": "△ In doubt",
  "not enough data": "Not enough data",
  "slow down": "△ Slow down",
  "not measured": "By the bridge file alone",
  "trains not named": "HSLM-A fails as described: name the line's trains",
  "no line speed": "No line speed given",
  "no resistance": "No resistance given",
  learning: "Learning",
  waiting: "Waiting for the new baseline",
  watching: "Watching",
  outside: "Outside the learned weather",
  "no baseline": "△ No baseline",
  "no data": "Not enough data",
  out: "△ Out of its limits",
  "not judged": "Not judged",
  "not learned": "Not learned",
};

export const badge = (state) => element("span", { className: `badge ${state?.replaceAll(" ", "-")}` }, WORDS[state] ?? "Not known");

export const when = (iso) => `${iso.slice(0, 10)} ${iso.slice(11, 19)} UTC`;

export function number(value) {
  if (value === null || value === undefined) return "–";
  const isTiny = value !== 0 && Math.abs(value) < 1e-3;
  return isTiny ? value.toExponential(2) : String(Number(value.toPrecision(value < 1000 ? 3 : 4)));
}

const shownIn = new WeakMap();

// Rebuilds a list only when it has changed, and keeps the keyboard's place in it.
export function fill(parent, items, render, emptyText) {
  const content = JSON.stringify(items);
  if (shownIn.get(parent) === content) return;
  shownIn.set(parent, content);
  const focused = parent.contains(document.activeElement) && document.activeElement.id;
  const empty = emptyText ? [element("li", { className: "note" }, emptyText)] : [];
  parent.replaceChildren(...(items.length ? items.map(render) : empty));
  if (focused) byId(focused)?.focus();
}

export async function ask(route, query = {}, body = undefined) {
  const sending = body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`page/${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(30000), ...sending });
  if (!response.ok) throw new Error((await response.json()).detail);
  return body ? null : response.json();
}
