// Every method against the frequencies that the file measured.

import { call } from "../lib/api.js";
import { card, field, h } from "../lib/dom.js";
import { counted, figure, fixed } from "../lib/format.js";
import { placeName, placesOf } from "../lib/grid.js";
import { axis, chart, difference, lineStyle, timeAxis, timeSeries } from "../lib/plots.js";
import { INK } from "../lib/scales.js";
import { exportButtons } from "../parts/exports.js";
import { basis, Outlet, resultNotices } from "../parts/messages.js";
import { METHODS } from "../parts/methods.js";
import { Picker } from "../parts/picker.js";
import { bar, table } from "../parts/table.js";

const TITLE = "Error index";
const DEFINITION =
  "The error index is the time average of the absolute difference from the measured frequency. " +
  "Improvement is that of the median over buses, against the traditional divider.";

export async function comparison(grid, upload, signal) {
  const request = upload("comparisons", { include: ["series"] });
  let reply;
  try {
    reply = await call(request, signal);
  } catch (error) {
    if (error.faults?.[0].code === "nothing_measured") return card(TITLE, null, basis(error.message, error.faults[0].remedy));
    // The traces read the same file, and list all that is wrong with it.
    if (error.faults?.[0].element === "signals") return card(TITLE, null, basis("There is none.", error.message));
    throw error;
  }
  const places = placesOf(reply).map((place, row) => ({ id: placeName(place), detail: "", row }));
  const outlet = new Outlet();
  const show = (place) => outlet.show(() => atPlace(reply, place));
  const picker = new Picker(places, show, { id: places[0].id });
  show(places[0]);
  return card(
    TITLE,
    exportButtons(request, "comparison"),
    basis(DEFINITION),
    resultNotices(grid, reply.warnings),
    h("div.toolbar", {}, field("Measured at", picker.element)),
    outlet.element,
  );
}

async function atPlace(reply, { id: name, row }) {
  const { methods, time_s, buses, branches } = reply;
  const at = (key) => [...buses[key], ...branches[key]][row];
  const [errors, measured, estimated] = ["error_index_mhz", "measured_deviation_hz", "estimated_deviation_hz"].map(at);
  const label = (k) => METHODS[methods[k]].label;
  const usable = [...methods.keys()].filter((k) => errors[k] != null);
  const draw = (title, axisTitle, change) => {
    const lines = usable.map((k) => timeSeries(label(k), time_s, change(estimated[k]), lineStyle(k)));
    const truth = timeSeries("Measured", time_s, change(measured), { color: INK, dash: "dot", width: 2 });
    return chart(title, [...lines, truth], { height: 380, xaxis: timeAxis(reply), yaxis: axis(axisTitle) });
  };
  const median = (rows, one) =>
    rows.ids.length > 0 && {
      title: `Median of ${counted(rows.ids.length, one, `${one}es`)}`,
      unit: "mHz",
      cell: (k) => figure(rows.median_error_index_mhz[k]),
    };
  const columns = [
    { title: "Method", cell: label },
    { title: "", cell: (k) => bar(errors[k] / (Math.max(...errors) || 1)) },
    { title: name, unit: "mHz", cell: (k) => figure(errors[k]) },
    median(buses, "bus"),
    buses.ids.length > 0 && { title: "Improvement", unit: "%", cell: (k) => fixed(buses.improvement_percent[k], 2) },
    median(branches, "branch"),
  ];
  return [
    table("Error index by method", columns.filter(Boolean), [...methods.keys()]),
    h(
      "div.columns",
      {},
      await draw("Measured and estimated", "Frequency deviation, mHz", (values) => values),
      await draw("Error", "Estimated less measured, mHz", (values) => difference(values, measured)),
    ),
  ];
}
