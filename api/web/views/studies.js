// Starting a study from a schedule, and the studies that this state has.

import { keepInAddress } from "../lib/address.js";
import { call } from "../lib/api.js";
import { button, card, checkbox, choice, field, fill, form, h, numberIn, numberInput } from "../lib/dom.js";
import { capital, count, moment } from "../lib/format.js";
import { eventFields } from "../parts/event.js";
import { showRequest } from "../parts/exports.js";
import { csvFields, dropZone, saveCsv } from "../parts/files.js";
import { limitFields } from "../parts/limit-fields.js";
import { Outlet } from "../parts/messages.js";
import { converterStepField } from "../parts/methods.js";
import { busItems } from "../parts/picker.js";
import { placeList } from "../parts/places.js";
import { pagedTable } from "../parts/table.js";
import { windowFields } from "../parts/window-fields.js";
import { followStudy, STUDY_KINDS } from "./study.js";

const RESULTS = [
  ["response", "RoCoF and nadir, largest trips"],
  ["each", "RoCoF at 0 s, each generator trip"],
  ["event", "RoCoF at 0 s, one event"],
  ["sets", "Coefficient sets"],
];
const HINT = "CSV with a row for each hour, and columns such as G1.p_mw, G1.in_service or load_scale.";

export function studiesView(grid) {
  const [current, earlier] = [new Outlet(), new Outlet()];
  let kept = {};
  const open = (request, link = {}) => {
    current.show(async (signal) => {
      const study = await call(request, signal);
      const keep = (more) => kept.study === study.id && keepInAddress(element, (kept = { study: study.id, ...more }));
      keepInAddress(element, (kept = { study: study.id, ...link }));
      return followStudy(grid, study, list, link, keep);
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
  const enter = ({ link }) => {
    list();
    const isNew = link.study != null && ["study", "hour", "event"].some((key) => link[key] !== kept[key]?.toString());
    if (isNew) open({ path: `v1/studies/${encodeURIComponent(link.study)}` }, link);
    else keepInAddress(element, kept);
  };
  return { element, enter };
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
  const [trips, limits, windows] = [numberInput({ value: 8, min: 1, step: 1, required: true }), limitFields(grid), windowFields()];
  const ofResponse = h("div.inline", {}, field("Trips an hour", trips), limits.elements, windows.elements);
  const reveal = () => {
    ofResponse.hidden = result.value !== "response";
    event.element.hidden = result.value !== "event";
    step.element.hidden = !["each", "event"].includes(result.value);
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
      h("div.toolbar", {}, field("Result", result), ofResponse, event.element, step.element, toleranceField, field("Imbalance goes to", slack)),
      kept.element,
      h("details", {}, h("summary", {}, "Reading the file"), h("div.toolbar", {}, rarer)),
    ],
    get() {
      const buses = kept.get().map(({ id }) => id);
      const events = [result.value === "each" ? { kind: "each_generator_trip" } : event.get()];
      const { rocof: rocof_limit_hz_s, fall: nadir_limit_hz } = limits.get();
      const largest = [{ kind: "largest_infeeds", count: numberIn(trips) }];
      const wanted = {
        response: { response: { buses, events: largest, rocof_limit_hz_s, nadir_limit_hz, ...windows.get() } },
        sets: { coefficient_sets: { buses, tolerance: numberIn(tolerance) } },
      };
      return {
        ...(wanted[result.value] ?? { rocof: { buses, events, converter_step: step.get() } }),
        slack_generators: slack.value || undefined,
        commitment_from_dispatch: commitment.checked,
        ignore_columns: ignored.value.split(",").map((title) => title.trim()).filter(Boolean),
        ...csv.get(),
      };
    },
  };
}
