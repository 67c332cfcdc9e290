import { element } from "./elements.js";

const COLOURS = ["#0b62a4", "#e08214", "#1b9e77", "#7b5ea7", "#56b4e9", "#8c564b", "#d1609e", "#6b7785"];
const LIMIT_COLOURS = { alarm: "#b3261e", warning: "#8a5a00" };

export const FRAME = {
  margin: { l: 48, r: 10, t: 22, b: 36 },
  font: { family: "system-ui, sans-serif", size: 11 },
  colorway: COLOURS,
  showlegend: true,
  legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", maxheight: 40 },
};

export const OPTIONS = { displayModeBar: false, responsive: true };

export function band(x, lows, highs, name = "90 % band") {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  return [{ ...edge, y: lows, showlegend: false }, { ...edge, y: highs, name, fill: "tonexty", fillcolor: `${COLOURS[0]}26` }];
}

// Plotly reads tags and templates in its labels.
export const plain = (text) => text.replace(/[&<>%{}]/g, (mark) => `&#${mark.charCodeAt(0)};`);

// Plotly would move a number into the browser's zone, but takes a text as it stands.
export const utc = (ms) => new Date(ms).toISOString().slice(0, -1) + String(Math.floor((ms - Math.floor(ms)) * 10));

// `view` has the time range, the passages to shade, and a `revision` under which a zoom is kept.
export function drawCharts(parent, charts, view) {
  const keys = charts.map((chart) => chart.key).join();
  if (parent.dataset.keys !== keys) {
    parent.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
    parent.dataset.keys = keys;
    const frame = (chart) => element("section", { ariaLabel: chart.title }, element("h2"), element("div", { className: "plot" }));
    parent.replaceChildren(...charts.map(frame));
  }
  charts.forEach((chart, at) => {
    const [heading, plot] = parent.children[at].children;
    heading.replaceChildren(`${chart.title} `, element("span", { className: "count" }, chart.unit));
    Plotly.react(plot, chart.curves.map(trace), layout(chart, view), OPTIONS);
  });
}

function trace({ sensor, times_ms, values, lows }) {
  const style = { name: plain(sensor), line: { width: 1.3 }, marker: { size: 4 } };
  if (!lows) return { ...style, x: times_ms.map(utc), y: values, mode: values.length < 40 ? "lines+markers" : "lines" };
  // A band: each stretch without a gap runs out along its highs and back along its lows.
  const points = [];
  let stretch = [];
  for (const [at, value] of [...values, null].entries()) {
    if (value !== null) stretch.push(at);
    else if (stretch.length) {
      points.push(...stretch.map((k) => [k, values[k]]), ...stretch.toReversed().map((k) => [k, lows[k]]), [stretch[0], null]);
      stretch = [];
    }
  }
  const [x, y] = [points.map(([at]) => utc(times_ms[at])), points.map(([, value]) => value)];
  return { ...style, x, y, mode: "lines", fill: "toself", hoveron: "points" };
}

function layout(chart, { start_ms, end_ms, passages = [], revision }) {
  // A limit far from the data would flatten the data, so it is drawn once it comes near.
  const reach = Math.max(0, ...chart.curves.map((curve) => curve.values.reduce((most, value) => Math.max(most, Math.abs(value)), 0)));
  const lines = chart.lines.filter((line) => reach > Math.abs(line.value) / 10);
  const limits = lines.map((line) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: line.value, y1: line.value,
    line: { color: LIMIT_COLOURS[line.level], width: 1, dash: "dash" },
  }));
  const labels = lines.map((line) => ({
    xref: "paper", x: 0, y: line.value, xanchor: "left", yanchor: "bottom", showarrow: false,
    text: plain(`${line.label} ${Number(line.value.toPrecision(4))}`),
    font: { color: LIMIT_COLOURS[line.level], size: 11 },
  }));
  const shades = passages.map((passage) => ({
    type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor: "#e9eef5",
    x0: utc(Date.parse(passage.start)), x1: utc(Date.parse(passage.end)),
  }));
  const hasData = chart.curves.some((curve) => curve.values.some((value) => value !== null));
  const nothing = { xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false, text: "No usable data in this time" };
  return {
    uirevision: revision,
    ...FRAME,
    xaxis: { type: "date", range: [utc(start_ms), utc(end_ms)], showgrid: false },
    yaxis: { exponentformat: "e", zerolinecolor: "#c5ccd5", gridcolor: "#eef1f4" },
    shapes: [...shades, ...limits],
    annotations: hasData ? labels : [nothing],
  };
}
