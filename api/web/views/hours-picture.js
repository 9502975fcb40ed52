// A study of responses as a picture of days by hours, coloured by how near each comes to a limit.

import { calendarOf } from "../lib/calendar.js";
import { h } from "../lib/dom.js";
import { figure, hertz } from "../lib/format.js";
import { worstShare } from "../lib/limits.js";
import { chart, labelAxis, plain } from "../lib/plots.js";
import { INK } from "../lib/scales.js";

const MOST_ROWS = 31; // more days than this run across
const MOST_SHARE = 2;
// Lightness falls all the way, and the hue jumps at the limit.
const STOPS = [[0, "#f7fbff"], [0.5, "#92c5de"], [0.5, "#f0803c"], [1, "#a50f15"]];

export const isUnanswered = (scenario) => scenario.status === "failed" || scenario.failed_event_count > 0;
export const shareOfHour = (scenario, limits) => worstShare(scenario.worst_rocof_hz_s, scenario.nadir_deviation_hz, limits);

export async function hoursPicture(grid, scenarios, limits, width, onpick) {
  const { title, days, slots, cells } = calendarOf(scenarios);
  const daysAcross = days.length > MOST_ROWS;
  const [across, down] = daysAcross ? [days, slots] : [slots, days];
  const badness = (scenario) => (isUnanswered(scenario) ? Infinity : shareOfHour(scenario, limits));
  const held = down.map(() => across.map(() => null));
  scenarios.forEach((scenario, k) => {
    const [row, column] = daysAcross ? cells[k].toReversed() : cells[k];
    // When the clocks go back, two periods share a cell.
    if (!held[row][column] || badness(scenario) > badness(held[row][column])) held[row][column] = scenario;
  });
  const each = (value) => held.map((row) => row.map((scenario) => scenario && value(scenario)));
  const told = (scenario) =>
    isUnanswered(scenario) ? "no result" : `${figure(scenario.worst_rocof_hz_s)} Hz/s, ${hertz(grid, scenario.nadir_deviation_hz)} Hz`;
  const gap = across.length > 100 ? 0 : 1;
  const text = each((scenario) => `${plain(scenario.id)}: ${told(scenario)}`);
  const shared = { type: "heatmap", text, hoverinfo: "text", hoverongaps: false, showscale: false, xgap: gap, ygap: gap, zmin: 0, zmax: MOST_SHARE };
  const data = [
    { ...shared, name: "Share of the limit", colorscale: STOPS, z: each((scenario) => (isUnanswered(scenario) ? null : badness(scenario))) },
    { ...shared, name: "No result", colorscale: [[0, INK], [1, INK]], z: each((scenario) => (isUnanswered(scenario) ? 1 : null)) },
  ];
  const plot = Math.min(Math.max(22 * down.length, 44), 340);
  const axisOf = (labels, room, more) => labelAxis(labels === slots ? title : "", labels, { every: Math.ceil(labels.length / room), ticks: "", ...more });
  const layout = {
    height: plot + 76,
    xaxis: axisOf(across, width / (daysAcross ? 110 : 70), { tickangle: 0 }),
    yaxis: axisOf(down, plot / 21, { autorange: "reversed" }),
  };
  const pick = ({ x, y }) => held[y][x] && onpick(held[y][x]);
  return [await chart("Days by hours", data, layout, pick), legend()];
}

function legend() {
  const key = (words, ...colours) => h("li", {}, h("span.swatch", { style: { background: `linear-gradient(90deg, ${colours})` } }), words);
  const [none, near, over, far] = STOPS.map(([, colour]) => colour);
  return h("ul.legend", {}, key("Within, up to the limit", none, near), key("Over, up to twice the limit or more", over, far), key("No result", INK, INK));
}
