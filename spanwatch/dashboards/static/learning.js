// The baseline's control charts, the tracked modes and the updated twin.

import { FRAME, OPTIONS, band, plain, utc } from "./charts.js";
import { ask, badge, byId, element, fill, number, when } from "./elements.js";

const [BLUE, ORANGE, RED] = ["#0b62a4", "#e08214", "#b3261e"];
let drawn;

const axis = (text) => ({ title: { text, standoff: 4 }, gridcolor: "#eef1f4" });
const level = (y, color) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color, width: 1, dash: "dash" } });
const percent = (share) => `${number(100 * share)} %`;
const banded = ({ share, low, high }) => `${percent(share)}, within ${number(100 * low)} to ${percent(high)}`;
const furthest = (reading) => Math.max(Math.abs(reading.step_score ?? 0), Math.abs(reading.drift_score ?? 0));

export async function showLearning(id, learned) {
  const { baseline, diagnosis, updated, hangers, modes } = learned;
  byId("learning-section").hidden = !baseline && !modes.length;
  const isOut = baseline?.readings.some((reading) => reading.status === "out");
  fill(byId("learning-state"), [isOut ? "out" : (baseline?.status ?? "learning")], badge);
  const learnedIn = baseline?.coldest_c == null ? "" : `, at ${number(baseline.coldest_c)} to ${number(baseline.warmest_c)} °C`;
  const facts = Object.entries({
    Note: baseline?.note,
    "Learned from": baseline?.days && `${baseline.days} day${baseline.days > 1 ? "s" : ""} from ${baseline.since.slice(0, 10)}${learnedIn}`,
    "Last reviewed": baseline && when(baseline.reviewed),
    Diagnosis: diagnosis?.summary,
    "Likely causes": diagnosis?.causes.map((cause) => `${cause.kind} (${cause.place}), ${Math.round(100 * cause.probability)} % likely`).join("; "),
    Modes: modes.map((mode) => `${number(mode.frequency_hz)} Hz with ${percent(mode.damping_ratio)} damping`).join("; "),
    "Stiffness, of the file's": updated && banded(updated.stiffness),
    "Prestress, of the file's": updated?.prestress?.is_informed && banded(updated.prestress),
    "What the twin cannot tell": updated?.notes.join(" "),
    Hangers: hangers.map((hanger) => `${hanger.name}: ${number(hanger.low_kn)} to ${number(hanger.high_kn)} kN, and ${number(hanger.permanent_kn)} kN by the twin`).join("; "),
  }).filter(([, text]) => text);
  fill(byId("learning-facts"), facts.flat().map((text, at) => [at % 2 ? "dd" : "dt", text]), ([tag, text]) => element(tag, {}, text));
  const readings = baseline?.readings.some((reading) => reading.status !== "not learned") ? baseline.readings : [];
  byId("reading-list").hidden = !readings.length;
  fill(byId("readings"), readings.toSorted((one, other) => furthest(other) - furthest(one)), readingRow);

  // The histories are long, so they are asked for only when there is news.
  const content = JSON.stringify([id, baseline?.reviewed, modes.map((mode) => mode.last_seen)]);
  if (content === drawn || byId("learning-section").hidden) return;
  const histories = await ask("histories", { id });
  drawn = content;
  const figures = [
    ...(baseline?.frequencies ?? []).filter((each) => each.is_learned.length > 1).map(againstTemperature),
    ...(updated?.regions.length ? [alongDeck(updated.regions)] : []),
    ...histories.map(overTime),
  ];
  const frame = (title) => element("div", { ariaLabel: title, role: "figure" }, element("h3", {}, title), element("div", { className: "plot" }));
  fill(byId("learning-charts"), figures.map(([title]) => title), frame);
  figures.forEach(([, traces, layout], at) => Plotly.react(byId("learning-charts").children[at].lastChild, traces, { ...FRAME, ...layout }, OPTIONS));
}

function readingRow({ name, status, unit, change, limit, per_kelvin, step_score, drift_score }) {
  const amount = (value) => (value === null ? "–" : `${number(value)} ${unit}`);
  const share = (score) => (score === null ? "–" : String(Math.round(100 * score)));
  const cells = [name, badge(status), amount(change), amount(limit), amount(per_kelvin), share(step_score), share(drift_score)];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

function againstTemperature({ name, temperatures_c, frequencies_hz, is_learned }) {
  const points = (isLearned, label, marker) => {
    const chosen = (values) => values.filter((_, at) => is_learned[at] === isLearned);
    return { x: chosen(temperatures_c), y: chosen(frequencies_hz), name: label, mode: "markers", marker: { size: 5, ...marker } };
  };
  const traces = [points(true, "baseline", { color: BLUE }), points(false, "other days", { color: ORANGE, symbol: "diamond" })];
  return [`Frequency of ${name} against temperature`, traces, { xaxis: axis("A day's mean, °C"), yaxis: axis("Hz") }];
}

function alongDeck(regions) {
  const x = regions.flatMap((region) => [region.from_m, region.to_m]);
  const steps = (read) => regions.flatMap((region) => Array(2).fill(100 * read(region)));
  const traces = [
    ...band(x, steps((each) => each.low), steps((each) => each.high), "95 % band"),
    { x, y: steps((each) => each.share), name: "of the file's", mode: "lines", line: { color: BLUE, width: 2 } },
  ];
  if (regions[0].since_baseline) traces.push({ x, y: steps((each) => each.since_baseline.share), name: "of the baseline's", mode: "lines", line: { color: ORANGE, dash: "dot" } });
  return ["Stiffness along the deck", traces, { xaxis: axis("m"), yaxis: axis("%"), shapes: [level(100, "#6b7785")] }];
}

function overTime({ title, unit, limit, curves }) {
  const traces = curves.map(({ sensor, times_ms, values }) => ({
    x: times_ms.map(utc), y: values, name: plain(sensor), mode: values.length < 40 ? "lines+markers" : "lines", line: { width: 1.2 }, marker: { size: 4 },
  }));
  const shapes = limit ? [level(limit, RED), level(-limit, RED)] : [];
  return [title, traces, { xaxis: { type: "date", showgrid: false }, yaxis: axis(unit), shapes }];
}
