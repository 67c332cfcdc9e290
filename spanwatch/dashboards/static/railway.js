// The speed advice, and what a passage tells of its train.

import { FRAME, OPTIONS, plain } from "./charts.js";
import { badge, byId, element, fill, number, when } from "./elements.js";

const RED = "#b3261e";
let drawn;

const kmh = (speed_m_s) => `${Math.round(3.6 * speed_m_s)} km/h`;
const percent = (ratio) => `${number(100 * ratio)} %`;
const isKnown = (value) => value !== null && value !== undefined;

export function showAdvice(advice) {
  byId("speed-section").hidden = !advice;
  if (!advice) return;
  fill(byId("speed-state"), [advice.status], badge);
  const speed = (value) => (value ? `${value} km/h` : "none found");
  const facts = [
    ["Advised speed", speed(advice.advised_speed_kmh)],
    ["Line speed", advice.line_speed_kmh ? `${number(advice.line_speed_kmh)} km/h` : "not given"],
    ["Within the limits up to", `${speed(advice.safe_speed_kmh)}; as described, ${speed(advice.described_safe_speed_kmh)}`],
    ["First frequency", `${number(advice.frequency_hz)} Hz; as described, ${number(advice.described_frequency_hz)} Hz`],
    ["Damping", `${percent(advice.damping_ratio)}; as described, ${percent(advice.described_damping_ratio)}`],
    ["Last measured", advice.measured ? when(advice.measured) : "never: the deck has not rung clearly"],
    ["Trains", advice.trains.join(", ")],
  ];
  fill(byId("speed-facts"), facts.flat().map((text, at) => [at % 2 ? "dd" : "dt", text]), ([tag, text]) => element(tag, {}, text));
  const content = JSON.stringify(advice);
  if (content !== drawn) draw(byId("speed-plot"), advice);
  drawn = content;
}

function draw(plot, { curve, peaks, limit_m_s2: limit, line_speed_kmh: line, advised_speed_kmh: advised }) {
  const along = (key, name, style) => ({ x: curve.map((row) => row.speed_kmh), y: curve.map((row) => row[key]), name, mode: "lines", line: style });
  const measured = {
    x: peaks.map((peak) => peak.speed_kmh), y: peaks.map((peak) => peak.acceleration_m_s2), name: "measured", mode: "markers",
    text: peaks.map((peak) => plain(`${peak.train ?? "Train not known"}, ${when(peak.time)}`)), marker: { color: "#e08214", size: 7 },
  };
  const traces = [along("described_m_s2", "as described", { color: "#6b7785", dash: "dot", width: 1.3 }), along("predicted_m_s2", "predicted now", { color: "#0b62a4", width: 2 }), measured];
  const speeds = [[line, "line speed", "left"], [advised !== Math.round(line) && advised, "advised", "right"]].filter(([x]) => x);
  const shapes = [
    { type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit, line: { color: RED, width: 1, dash: "dash" } },
    ...speeds.map(([x]) => ({ type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: { color: "#1b2430", width: 1, dash: "dot" } })),
  ];
  const annotations = [
    { xref: "paper", x: 0, y: limit, text: `limit ${number(limit)}`, xanchor: "left", yanchor: "bottom", font: { color: RED } },
    ...speeds.map(([x, text, xanchor]) => ({ x, yref: "paper", y: 1, text, xanchor, yanchor: "top" })),
  ].map((each) => ({ ...each, showarrow: false }));
  // A resonance far over the limit would flatten all that is near it.
  const top = Math.max(2 * limit, ...measured.y.map((y) => 1.1 * y));
  const axis = (text) => ({ title: { text, standoff: 4 }, gridcolor: "#eef1f4" });
  const axes = { xaxis: axis("km/h"), yaxis: { ...axis("Peak deck acceleration, m/s²"), range: [0, top] } };
  Plotly.react(plot, traces, { ...FRAME, ...axes, shapes, annotations, uirevision: line }, OPTIONS);
}

export function trainLine(run) {
  const weight = run.gross_kn && `${number(run.gross_kn)} kN${run.doubts?.length ? ", in doubt" : ""}`;
  const parts = [run.train, weight, run.speed_m_s && kmh(run.speed_m_s), !run.train && run.bogies && `${run.bogies} bogies`, run.comfort && `ride ${run.comfort}`];
  return parts.filter(Boolean).join(" · ");
}

export function trainFacts(run) {
  const of = (value, limit) => isKnown(value) && `${number(value)} mm${limit ? ` of ${number(limit)} mm` : ""}`;
  const factors = [[run.code_factor, "the code's factor is"], [run.real_train_factor, "for a real train, annex C gives"]];
  const beside = factors.filter(([x]) => x).map(([x, words]) => `; ${words} ${x.toFixed(2)}`).join("");
  const off = run.resonant_speed_m_s && 100 * (run.speed_m_s / run.resonant_speed_m_s - 1);
  return Object.entries({
    Note: run.note,
    Train: run.train && `${run.train}${run.train_likeness ? `, which explains ${Math.round(100 * run.train_likeness)} % of the signals` : ""}`,
    Speed: run.speed_m_s && `${kmh(run.speed_m_s)}, from the ${run.speed_from === "train" ? "train's pattern" : "delay between gauges"}`,
    Bogies: run.bogies && `${run.bogies}${run.bogie_spacings_m ? `, at gaps of ${run.bogie_spacings_m.map((gap) => gap.toFixed(1)).join(", ")} m` : ""}`,
    "Deck acceleration": isKnown(run.peak_acceleration_m_s2) && `${number(run.peak_acceleration_m_s2)} m/s²`,
    Deflection: of(run.deflection_mm, run.deflection_limit_mm),
    "Twist over 3 m": of(run.twist_mm, run.twist_limit_mm),
    "Dynamic amplification": run.dynamic_amplification && run.dynamic_amplification.toFixed(2) + beside,
    Resonance: run.resonant_speed_m_s && `${Math.abs(off).toFixed(0)} % ${off < 0 ? "under" : "over"} that of order ${run.resonance_order}, at ${kmh(run.resonant_speed_m_s)}`,
    "Ringing after it": run.frequency_hz && `${number(run.frequency_hz)} Hz${run.damping_ratio ? `, with ${percent(run.damping_ratio)} damping` : ""}`,
    "Ride comfort": run.comfort && `${run.comfort}, with ${number(run.coach_acceleration_m_s2)} m/s² in a coach`,
  });
}
