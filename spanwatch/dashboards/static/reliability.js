import { FRAME, OPTIONS, band, plain, utc } from "./charts.js";
import { badge, byId, element, fill, number, when } from "./elements.js";

const BLUE = "#0b62a4";
let latest;
let drawn;

const index = (value) => (value === null ? "–" : value.toFixed(2));

// `history` has a chart of β over all time for each family of limit states.
export function showReliability(result, history) {
  byId("reliability-section").hidden = !result;
  latest = result && { result, history };
  if (!result) return;
  fill(byId("reliability-state"), [result.status], badge);
  const until = result.until ? ` up to ${when(result.until)}` : "";
  byId("reliability-basis").textContent = `from ${result.trucks} trucks${until}, at ${number(result.trucks_per_day)} a day`;
  fill(byId("effects"), result.effects, effectRow);
  const gauged = result.dynamic_measurements ? [`Dynamic amplification: ${index(result.dynamic_amplification)}, with ${result.dynamic_measurements} trucks measured.`] : [];
  fill(byId("reliability-notes"), [...result.notes, ...(result.scale_notes ?? []), ...gauged], (note) => element("li", {}, note));

  const plotted = result.effects.filter((effect) => effect.probability_plot).map((effect) => effect.name);
  const [choice, chosen] = [byId("plotted"), byId("plotted").value];
  fill(choice, plotted, (name) => element("option", { value: name }, name));
  choice.value = [chosen, result.governing, plotted[0]].find((name) => plotted.includes(name)) ?? "";
  byId("probability").hidden = !plotted.length;
  draw();
}

function draw() {
  const { result, history } = latest;
  const effect = result.effects.find((each) => each.name === byId("plotted").value);
  const content = JSON.stringify([effect, history]);
  if (content === drawn) return;
  drawn = content;
  const frame = (title) => element("div", { ariaLabel: title, role: "figure" }, element("h3", {}, title), element("div", { className: "plot" }));
  fill(byId("betas"), history.map((chart) => chart.title), frame);
  history.forEach((chart, at) => drawHistory(byId("betas").children[at].lastChild, chart));
  if (effect) drawProbability(byId("probability").querySelector(".plot"), effect);
}

function drawHistory(plot, chart) {
  const curves = Object.fromEntries(chart.curves.map((curve) => [curve.sensor, curve.values]));
  const x = chart.curves[0].times_ms.map(utc);
  const known = (values) => values.filter((_, at) => curves["β"][at] !== null);
  const line = (name, style) => ({ x, y: curves[name], name, mode: x.length < 40 ? "lines+markers" : "lines", marker: { size: 4 }, line: style });
  const traces = [
    ...band(known(x), known(curves["5 %"]), known(curves["95 %"])),
    line("β", { color: BLUE, width: 2 }),
    line("prior", { color: "#6b7785", dash: "dot" }),
    line("target", { color: "#b3261e", width: 1, dash: "dash" }),
  ];
  Plotly.react(plot, traces, { ...FRAME, xaxis: { type: "date", showgrid: false }, yaxis: { gridcolor: "#eef1f4" } }, OPTIONS);
}

function drawProbability(plot, { probability_plot: rows, unit }) {
  const column = (key) => rows.map((row) => row[key]);
  const x = column("eta");
  const traces = [
    ...band(x, column("low"), column("high")),
    { x, y: column("fitted"), name: "fitted", mode: "lines", line: { color: BLUE, width: 2 } },
    { x, y: column("observed"), name: "weighed", mode: "markers", marker: { color: "#e08214", size: 5 } },
  ];
  const axis = (text) => ({ title: { text: plain(text), standoff: 4 }, gridcolor: "#eef1f4" });
  const axes = { xaxis: axis("η = −ln(−ln F), up to the reference period"), yaxis: axis(unit?.replace("*", "·") ?? "of the resistance") };
  Plotly.react(plot, traces, { ...FRAME, ...axes, margin: { ...FRAME.margin, l: 60 } }, OPTIONS);
}

function effectRow(effect) {
  const spread = effect.beta === null ? "–" : `${index(effect.beta_low)} to ${index(effect.beta_high)}`;
  const cells = [
    effect.name, badge(effect.status), `${effect.statistic}; ${number(effect.reference_years)} year${effect.reference_years === 1 ? "" : "s"}`, index(effect.beta), spread,
    index(effect.target), index(effect.prior_beta), index(effect.rating_factor), String(effect.target_year ?? "–"),
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

byId("plotted").onchange = draw;
