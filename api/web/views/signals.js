// From a file of generators' signals to traces and the methods' errors.

import { button, card, checkbox, choice, field, fill, h } from "../lib/dom.js";
import { dropZone, saveCsv } from "../parts/files.js";
import { Outlet } from "../parts/messages.js";
import { METHODS } from "../parts/methods.js";
import { branchItems, busItems } from "../parts/picker.js";
import { placeList } from "../parts/places.js";
import { recordOptions } from "../parts/record-options.js";
import { comparison } from "./comparison.js";
import { traces } from "./traces.js";

const FIRST_METHODS = ["extended_fixed", "traditional_normalized"];
const TERMINAL = ["voltage_pu", "voltage_angle_deg", "p_mw", "q_mvar"];
const HINT =
  "CSV with a time column and each generator's terminal measurements or speed, or PSS/E's channels. " +
  "Columns such as bus.7.frequency_hz add the error index.";

export function signalsView(grid) {
  const [traced, compared, fileName] = [new Outlet(), new Outlet(), h("strong")];
  let file = null;

  const upload = (route, more) => ({
    path: `${grid.path}/${route}/upload`,
    files: { signals: file },
    options: { ...options.get(), ...more },
  });
  const trace = () => {
    const methods = [...boxes].filter(([, box]) => box.checked).map(([name]) => name);
    const wanted = { places: places.get(), methods, fromCentre: reference.value === "centre", letConvertersFollow };
    if (file) traced.show((signal) => traces(grid, upload, wanted, signal), "Estimating");
  };
  const update = () => {
    trace();
    if (file) compared.show((signal) => comparison(grid, upload, signal), "Comparing the methods");
  };
  const letConvertersFollow = (instead) => {
    [boxes.get(instead).checked, boxes.get("extended_follow").checked] = [false, true];
    trace();
  };
  const zone = dropZone("Signal file", HINT, ([chosen]) => {
    file = chosen;
    fill(fileName, chosen.name);
    zone.classList.add("slim");
    update();
  });

  const box = (name) => h("input", { type: "checkbox", checked: FIRST_METHODS.includes(name), onchange: trace });
  const boxes = new Map(Object.keys(METHODS).map((name) => [name, box(name)]));
  const ticks = [...boxes].map(([name, each]) => checkbox(METHODS[name].label, each));
  const places = placeList(grid, "Add a bus or branch", [...busItems(grid), ...branchItems(grid)], trace);
  const reference = choice([["nominal", "Nominal"], ["centre", "Centre of inertia"]], trace);
  const options = recordOptions(grid, update);
  const titles = grid.sources.flatMap(({ id }) => TERMINAL.map((name) => `${id}.${name}`));
  const template = button("Template", () => saveCsv([["time_s", ...titles]], "signals.csv"), "small");
  const inputs = card(
    "Signals",
    h("div.actions", {}, fileName, template),
    zone,
    h("div.toolbar", {}, field("Deviation from", reference), places.element),
    h("fieldset.links", {}, h("legend", {}, "Methods side by side"), ticks),
    options.element,
  );
  return {
    element: h("div.view", {}, h("h1.unseen", {}, "Signals"), inputs, traced.element, compared.element),
    enter: ({ place }) => place && places.add(place),
  };
}
