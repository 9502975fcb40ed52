// Starting a study from a schedule, and the studies that this state has.

import { call } from "../lib/api.js";
import { button, card, checkbox, choice, field, fill, form, h, numberIn, numberInput } from "../lib/dom.js";
import { capital, count, moment } from "../lib/format.js";
import { eventFields } from "../parts/event.js";
import { showRequest } from "../parts/exports.js";
import { csvFields, dropZone, saveCsv } from "../parts/files.js";
import { Outlet } from "../parts/messages.js";
import { converterStepField } from "../parts/methods.js";
import { busItems } from "../parts/picker.js";
import { placeList } from "../parts/places.js";
import { pagedTable } from "../parts/table.js";
import { followStudy, STUDY_KINDS } from "./study.js";

const RESULTS = [["each", "RoCoF, each generator trip"], ["event", "RoCoF, one event"], ["sets", "Coefficient sets"]];
const HINT = "CSV with a row for each hour, and columns such as G1.p_mw, G1.in_service or load_scale.";

export function studiesView(grid) {
  const [current, earlier] = [new Outlet(), new Outlet()];
  const open = (request) => {
    current.show(async (signal) => {
      const study = await call(request, signal);
      return followStudy(grid, study, list);
    });
    current.element.scrollIntoView({ block: "nearest" });
  };
  const columns = [
    { title: "Study", cell: ({ id, name }) => button(name || id, () => open({ path: `v1/studies/${id}` }), "link") },
    { title: "Result", cell: ({ kind }) => STUDY_KINDS[kind] },
    { title: "Status", cell: ({ status }) => capital(status) },
    { title: "Scenarios", numeric: true, cell: (study) => count(study.scenario_count) },
    { title: "Submitted", cell: (study) => moment(study.created_at) },
  ];
  const list = () => pagedTable(earlier, "Studies", columns, "v1/studies", { state_id: grid.state.id });
  const element = h(
    "div.view",
    {},
    h("h1.unseen", {}, "Studies"),
    newStudyCard(grid, open),
    current.element,
    card("Studies of this state", null, earlier.element),
  );
  return { element, enter: list };
}

function newStudyCard(grid, submit) {
  const fileName = h("strong");
  let file = null;
  const options = studyOptions(grid);
  const request = () => ({
    path: `${grid.path}/studies/upload`,
    files: { schedule: file },
    options: { name: file.name, ...options.get() },
  });
  const buttons = [h("button.primary", {}, "Run study"), button("Request", () => showRequest(request()))];
  for (const each of buttons) each.disabled = true;
  const zone = dropZone("Schedule", HINT, ([chosen]) => {
    file = chosen;
    fill(fileName, chosen.name);
    zone.classList.add("slim");
    for (const each of buttons) each.disabled = false;
  });
  const template = () => {
    const titles = grid.sources.flatMap(({ id }) => [`generators.${id}.p_mw`, `generators.${id}.in_service`]);
    saveCsv([["period", "load_scale", ...titles], [1, 1, ...grid.sources.flatMap(({ p_mw }) => [p_mw, 1])]], "schedule.csv");
  };
  return card(
    "New study",
    h("div.actions", {}, fileName, button("Template", template, "small")),
    form("form.stack", () => submit(request()), zone, options.elements, h("div.actions", {}, buttons)),
  );
}

function studyOptions(grid) {
  const [event, step, csv] = [eventFields(grid), converterStepField(), csvFields()];
  const tolerance = numberInput({ value: 0.001, min: 0, max: 1 });
  const toleranceField = field("Tolerance, Hz per Hz", tolerance);
  const reveal = () => {
    event.element.hidden = result.value !== "event";
    step.element.hidden = result.value === "sets";
    toleranceField.hidden = result.value !== "sets";
  };
  const result = choice(RESULTS, reveal);
  reveal();
  const kept = placeList(grid, "Keep values at bus", busItems(grid));
  const slack = choice([["", "The state's slack units"], ["all", "All machines, by rating"]]);
  const ignored = h("input", { placeholder: "price, reserve" });
  const commitment = h("input", { type: "checkbox" });
  const rarer = [field("Columns to pass over", ignored), csv.elements, checkbox("A machine at 0 MW is off", commitment)];
  return {
    elements: [
      h("div.toolbar", {}, field("Result", result), event.element, step.element, toleranceField, field("Imbalance goes to", slack)),
      kept.element,
      h("details", {}, h("summary", {}, "Reading the file"), h("div.toolbar", {}, rarer)),
    ],
    get() {
      const buses = kept.get().map(({ id }) => id);
      const events = [result.value === "each" ? { kind: "each_generator_trip" } : event.get()];
      return {
        ...(result.value === "sets"
          ? { coefficient_sets: { buses, tolerance: numberIn(tolerance) } }
          : { rocof: { buses, events, converter_step: step.get() } }),
        slack_generators: slack.value || undefined,
        commitment_from_dispatch: commitment.checked,
        ignore_columns: ignored.value.split(",").map((title) => title.trim()).filter(Boolean),
        ...csv.get(),
      };
    },
  };
}
