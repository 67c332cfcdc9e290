// One alarm, passage or weighed vehicle in full, with the waveform around it.

import { drawCharts } from "./charts.js";
import { ask, byId, element, number, when } from "./elements.js";
import { trainFacts } from "./railway.js";

const unitOf = (unit) => (unit ?? "").replace("^2", "²");

export function showAlarm(bridge, alarm) {
  const raised = Date.parse(alarm.raised);
  const answer = alarm.acknowledged;
  const amount = (value) => value !== null && `${number(value)} ${unitOf(alarm.unit)}`;
  const facts = {
    "What to do": alarm.action,
    Level: `${alarm.level}, of the ${alarm.category}`,
    Sensor: alarm.sensor,
    Value: amount(alarm.value),
    Limit: alarm.limit !== null && amount(alarm.limit) + (alarm.clause ? `, from ${alarm.clause}` : ""),
    Raised: when(alarm.raised),
    Cleared: alarm.cleared ? when(alarm.cleared) : "not yet",
    Acknowledged: answer && `${when(answer.time)} by ${answer.by}${answer.note ? `: ${answer.note}` : ""}`,
    Silenced: alarm.silenced && `for maintenance by ${alarm.silenced.by}: ${alarm.silenced.note}`,
    Notified: alarm.notified.map(({ receiver, event, sent }) => `${receiver} (${event}, ${sent ? when(sent) : "not yet sent"})`).join("; "),
    Id: alarm.id,
  };
  const demands = (alarm.demands ?? []).map(({ name, value, limit, unit }) => [name, `${number(value)} of ${number(limit)} ${unitOf(unit)}`]);
  show(bridge, alarm.message, [...Object.entries(facts), ...demands], raised - 2000, raised + (alarm.demands ? 40000 : 8000));
  const form = byId("answer");
  form.hidden = Boolean(answer);
  form.elements.with_repeats.checked = false;
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      await ask("acknowledge", {}, { alarm: alarm.id, ...Object.fromEntries(new FormData(form)) });
      form.elements.note.value = "";
      byId("detail").close();
    } catch (error) {
      byId("facts").append(element("dt", {}, "Not acknowledged"), element("dd", {}, error.message));
    }
  };
}

function weightFacts({ gross_kn, axle_loads_kn, axle_spacings_m, speed_m_s, speed_from, doubts }) {
  const listed = (values, unit) => values?.length && `${values.map(number).join(", ")} ${unit}`;
  return Object.entries({
    "Weighed by the bridge": gross_kn && `${number(gross_kn)} kN${speed_from ? "" : `, at ${Math.round(3.6 * speed_m_s)} km/h`}`,
    "Axle loads": listed(axle_loads_kn, "kN"),
    "Axle spacings": listed(axle_spacings_m, "m"),
    "Doubts on the weight": doubts?.join("; "),
  });
}

export function showPassage(bridge, passage) {
  const peaks = Object.entries(passage.peaks).map(([sensor, peak]) => [sensor, `${number(peak.min)} to ${number(peak.max)} ${unitOf(peak.unit)}`]);
  const ended = ["Ended", when(passage.end) + (passage.complete ? "" : ", cut short")];
  show(bridge, `Passage at ${when(passage.start)}`, [ended, ...weightFacts(passage), ...trainFacts(passage), ...peaks], Date.parse(passage.start) - 1000, Date.parse(passage.end) + 2000);
  byId("answer").hidden = true;
}

export function showVehicle(bridge, vehicle) {
  const said = ({ predicted, measured, unit }) => `${measured === null ? "not" : `${number(measured)} ${unit}`} measured, ${number(predicted)} ${unit} predicted`;
  const responses = [vehicle.deflections, vehicle.sensors].flatMap(Object.entries).map(([name, pair]) => [name, said(pair)]);
  const facts = [["Lane", vehicle.lane && `${vehicle.lane}`], ["Others on the deck", `${vehicle.others}`], ...responses];
  const time = Date.parse(vehicle.time);
  show(bridge, `${number(vehicle.gross_kn)} kN at ${when(vehicle.time)}`, facts, time - 1000, time + 20000);
  byId("answer").hidden = true;
}

let shown = 0;

async function show(bridge, title, facts, start_ms, end_ms) {
  const revision = ++shown;
  const parent = byId("waveforms");
  byId("detail-title").textContent = title;
  byId("facts").replaceChildren(...facts.filter(([, text]) => text).flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]));
  drawCharts(parent, [], {});
  parent.replaceChildren();
  byId("detail").showModal();
  try {
    const charts = await ask("waveforms", { id: bridge, start_ms, end_ms });
    if (revision !== shown) return;
    drawCharts(parent, charts, { start_ms, end_ms, revision });
    if (!charts.length) parent.textContent = "No waveform was kept for this time.";
  } catch (error) {
    parent.textContent = `The waveform could not be loaded: ${error.message}`;
  }
}
