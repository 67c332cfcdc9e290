import { drawCharts } from "./charts.js";
import { showAlarm, showPassage, showVehicle } from "./detail.js";
import { ask, badge, byId, element, fill, number, when } from "./elements.js";
import { showLearning } from "./learning.js";
import { showAdvice, trainLine } from "./railway.js";
import { showReliability } from "./reliability.js";

const REFRESH_MS = 1000;
let windowChoice = {};
let turn = 0;
let timer;
let drawn;

async function refresh() {
  const mine = ++turn;
  clearTimeout(timer);
  let trouble = "";
  try {
    const bridges = await ask("bridges");
    const asked = new URLSearchParams(location.hash.slice(1)).get("bridge");
    const chosen = bridges.find((bridge) => bridge.id === asked) ?? bridges[0];
    const view = chosen && (await ask("bridge", { id: chosen.id, ...windowChoice }));
    if (mine !== turn) return;
    fill(byId("bridges"), bridges.map(({ id, name, state }) => ({ id, name, state, isChosen: id === chosen.id })), bridgeLink);
    if (view) render(view);
    if (view) await showLearning(view.id, view.learning);
  } catch (error) {
    trouble = `The monitor does not answer, so nothing below is current. (${error.message})`;
  }
  if (mine !== turn) return;
  Object.assign(byId("trouble"), { hidden: !trouble, textContent: trouble });
  document.body.classList.toggle("unreachable", Boolean(trouble));
  timer = setTimeout(refresh, REFRESH_MS);
}

function render(view) {
  document.title = `${view.state === "alarm" ? "▲ " : ""}${view.name} · spanwatch`;
  document.body.classList.toggle("stale", !view.is_live);
  byId("name").textContent = view.name;
  fill(byId("state"), [view.state], badge);
  byId("freshness").textContent = view.newest ? `${view.is_live ? "Live" : "Not live"}: data up to ${when(view.newest)}` : `No ${view.reliability ? "sensor's " : ""}data has come yet`;
  document.body.classList.toggle("no-signals", !view.newest || !view.sensors.length);
  if (document.activeElement !== byId("window")) byId("window").value = view.window_s;
  const counted = (listed, all) => (listed.length < all ? `the latest ${listed.length} of ${all}` : all);
  byId("alarm-count").textContent = counted(view.alarms, view.alarm_count) + (view.unanswered ? ` in all, ${view.unanswered} to acknowledge` : "");
  byId("passage-count").textContent = counted(view.passages, view.passage_count);
  byId("rejected").textContent = view.rejected ? `${view.rejected} rows or records rejected` : "";
  fill(byId("undelivered"), view.undelivered, (text) => element("p", {}, `${text} The outbox keeps what is unsent.`));
  fill(byId("maintenance"), view.maintenance, maintenanceNote);

  const alarms = view.alarms.toReversed().sort((one, other) => Boolean(one.cleared) - Boolean(other.cleared));
  fill(byId("alarms"), alarms, (alarm) => alarmItem(view.id, alarm), "None has been raised.");
  fill(byId("passages"), view.passages.toReversed(), (passage) => passageItem(view.id, passage), "None has been seen.");
  fill(byId("sensors"), view.sensors, sensorRow);
  byId("vehicle-section").hidden = !view.comparisons.length;
  fill(byId("vehicles"), view.comparisons.toReversed(), (vehicle) => vehicleItem(view.id, vehicle));
  showAdvice(view.speed_advice);
  showReliability(view.reliability, view.betas);
  byId("sensor-section").hidden = !view.sensors.length && !view.rejected;
  byId("twin-section").hidden = !view.twin.length;
  fill(byId("twin"), view.twin.toSorted((one, other) => (other.utilisation ?? -1) - (one.utilisation ?? -1)), twinRow);
  const lives = view.sensors.filter((sensor) => sensor.remaining_life_years && sensor.remaining_life_note);
  byId("life-notes").textContent = [...new Set(lives.map((sensor) => `Life left: ${sensor.remaining_life_note}`))].join(" ");

  const content = JSON.stringify([view.id, view.start_ms, view.end_ms, view.charts]);
  if (content !== drawn) drawCharts(byId("charts"), view.charts, { ...view, revision: `${view.id} ${view.window_s}` });
  drawn = content;
}

function bridgeLink({ id, name, state, isChosen }) {
  const href = `#${new URLSearchParams({ bridge: id })}`;
  return element("a", { id: `bridge-${id}`, href, ariaCurrent: String(isChosen) }, name, badge(state));
}

function maintenanceNote({ end, by, note, categories, rules }) {
  const only = [...(categories ?? []), ...(rules ?? [])].join(", ");
  return element("p", {}, `Maintenance until ${when(end)}, by ${by}: ${note}. Messages${only && ` on ${only}`} are held back, and alarms still show here.`);
}

function item(id, onclick, ...content) {
  return element("li", {}, element("button", { id, onclick }, ...content));
}

function alarmItem(bridge, alarm) {
  const life = `${alarm.cleared ? "cleared" : "open"}${alarm.acknowledged ? ", acknowledged" : ""}${alarm.silenced ? ", silenced" : ""}`;
  const time = element("span", { className: "when" }, `${when(alarm.raised)}, ${life}`);
  return item(alarm.id, () => showAlarm(bridge, alarm), badge(alarm.level), time, element("div", {}, alarm.message));
}

function passageItem(bridge, passage) {
  const largest = new Map();
  for (const { min, max, unit } of Object.values(passage.peaks)) {
    largest.set(unit, Math.max(largest.get(unit) ?? 0, max, -min));
  }
  const peaks = [...largest].map(([unit, peak]) => `${number(peak)} ${unit.replace("^2", "²")}`).join(" · ");
  const seconds = (Date.parse(passage.end) - Date.parse(passage.start)) / 1000;
  const duration = element("span", { className: "when" }, `${seconds.toFixed(1)} s`);
  return item(passage.id, () => showPassage(bridge, passage), when(passage.start), duration, element("div", {}, trainLine(passage)), element("div", {}, peaks));
}

function vehicleItem(bridge, vehicle) {
  const pairs = [vehicle.deflections, vehicle.sensors].map(Object.entries).find((each) => each.length);
  const [name, { predicted, measured, unit }] = pairs.reduce((one, other) => (Math.abs(other[1].predicted) > Math.abs(one[1].predicted) ? other : one));
  const weight = element("span", { className: "when" }, `${number(vehicle.gross_kn)} kN`);
  const response = element("div", {}, `${name}: ${measured === null ? "not measured" : `${number(measured)} ${unit}`}, and ${number(predicted)} ${unit}`);
  return item(vehicle.id, () => showVehicle(bridge, vehicle), when(vehicle.time), weight, response);
}

function twinRow({ name, value, limit, unit, utilisation, known_until }) {
  const amount = (x) => `${number(x)} ${unit ?? ""}`;
  const used = number(utilisation && Math.round(100 * utilisation));
  const cells = [name, value === null ? "not known" : amount(value), amount(limit), used, known_until ? when(known_until) : "–"];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

function sensorRow(sensor) {
  const life = sensor.total_damage === 0 ? "no damage yet" : number(sensor.remaining_life_years);
  const cells = [
    sensor.id, sensor.kind, badge(sensor.status), number(sensor.peak_acceleration_m_s2),
    sensor.category ?? "–", number(sensor.max_range_mpa), number(sensor.total_damage), life,
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

byId("window").onchange = (event) => {
  windowChoice = { window_s: event.target.value };
  refresh();
};
addEventListener("hashchange", refresh);
refresh();
