// Frequency above RoCoF, for a replay's worst buses, a chosen bus and the centre of inertia, with the limits.

import { h } from "../lib/dom.js";
import { axis, chart, plain } from "../lib/plots.js";
import { INK, LIMIT, LINE_COLOURS } from "../lib/scales.js";
import { rocofAt } from "../lib/series.js";

const FAR = 4; // a limit this many times beyond the traces would flatten them
const BORDERS = { dash: "dashed", dot: "dotted" };
const [BLUE, ORANGE, GREEN] = LINE_COLOURS;

/** Resolves to a legend and the chart. Plotly's own legend would move the margins that the cursor needs. */
export async function replayTraces(grid, { result, time, window }, chosen, limits) {
  const { worst, buses, coi } = result;
  const nominal = grid.network.nominal_frequency_hz;
  const ofBus = (role, id, line) =>
    id != null && [`${role}: ${grid.busName(id)}`, buses.frequency_deviation_hz[grid.bus.get(id).index], line];
  const isOne = worst.rocof_bus === worst.nadir_bus;
  const lines = [
    ofBus(isOne ? "Worst bus" : "Worst RoCoF", worst.rocof_bus, { color: BLUE, width: 2.2 }),
    !isOne && ofBus("Lowest nadir", worst.nadir_bus, { color: GREEN, dash: "dash" }),
    ofBus("Chosen", chosen, { color: ORANGE }),
    ["Centre of inertia", coi.frequency_deviation_hz, { color: INK, dash: "dot" }],
  ].filter(Boolean);
  const data = lines.flatMap(([name, deviation, line]) => {
    const shared = { type: "scatter", mode: "lines", name: plain(name), x: time, line: { width: 1.6, ...line } };
    const rocof = deviation.map((_, k) => rocofAt(deviation, k, time, window));
    return [
      { ...shared, y: deviation.map((value) => (value == null ? null : nominal + value)), hovertemplate: "%{y:.3f} Hz at %{x:.2f} s" },
      { ...shared, y: rocof, yaxis: "y2", hovertemplate: "%{y:.3f} Hz/s at %{x:.2f} s" },
    ];
  });
  const rocofSide = Math.sign(worst.largest_rocof_hz_s) || -1;
  const marks = [
    limits.fall && limitMark("y", nominal - limits.fall, "Hz", limits.fall < -FAR * worst.nadir_deviation_hz),
    limits.rocof && limitMark("y2", rocofSide * limits.rocof, "Hz/s", limits.rocof < FAR * Math.abs(worst.largest_rocof_hz_s)),
  ].filter(Boolean);
  const layout = {
    height: 400,
    margin: { l: 62, r: 10, t: 24, b: 40 },
    showlegend: false,
    xaxis: axis("Time after the event, s", { anchor: "y2", range: [0, time.at(-1)], automargin: false }),
    yaxis: axis("Frequency, Hz", { domain: [0.5, 1], automargin: false }),
    yaxis2: axis("RoCoF, Hz/s", { domain: [0, 0.44], automargin: false }),
    shapes: marks.flatMap(({ shape }) => shape ?? []),
    annotations: marks.map(({ label }) => label),
  };
  const key = ([name, , { color, dash }]) => h("li", {}, h("span", { style: { borderTop: `2px ${BORDERS[dash] ?? "solid"} ${color}` } }), name);
  return [h("ul.legend", {}, lines.map(key)), await chart("Frequency and RoCoF", data, layout)];
}

function limitMark(yref, y, unit, isNear) {
  const text = `Limit ${String(Number(y.toFixed(6))).replace("-", "−")} ${unit}`;
  const label = { xref: "paper", x: 1, xanchor: "right", yanchor: "bottom", yshift: 1, showarrow: false, bgcolor: "#ffffffd0", font: { color: LIMIT, size: 11 } };
  if (!isNear) return { label: { ...label, yref: `${yref} domain`, y: 0, text: `${text}, far off this scale` } };
  const line = { color: LIMIT, width: 1.5, dash: "dash" };
  return { shape: { type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: y, y1: y, line }, label: { ...label, yref, y, text } };
}
