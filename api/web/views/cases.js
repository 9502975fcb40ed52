// Opening a case: from files, an example, or what the service has stored.

import { call, Refusal } from "../lib/api.js";
import { button, card, checkbox, choice, field, fill, form, h, numberIn, numberInput } from "../lib/dom.js";
import { count, figure, moment } from "../lib/format.js";
import { dropZone } from "../parts/files.js";
import { Outlet } from "../parts/messages.js";
import { pagedTable, table } from "../parts/table.js";
import { rememberImport } from "./report.js";

export const EXAMPLES = [
  {
    file: "wscc9_dynamics",
    name: "Watch a trip cross a 9-bus grid",
    about: "Two machines and a wind farm, with typical dynamic models. Ranks the trips and replays the worst.",
    view: "events",
  },
  {
    file: "wscc9_wind",
    name: "WSCC 9-bus with a wind farm in place of G3",
    about: "Two machines and a grid-following converter.",
    caveat: "This network is a reconstruction, fitted to the tables of the paper (arXiv:2507.15362).",
  },
  {
    file: "ieee39_converters",
    name: "IEEE 39-bus with four converters",
    about: "The New England system, with converters in place of four machines.",
  },
];
const ROLES = [["case", "Case"], ["dynamics", "Dynamic data (DYR)"], ["machines", "Machines table (CSV)"], ["coordinates", "Bus coordinates (CSV)"]];

export function casesView(_, go) {
  const stored = new Outlet();
  const element = h(
    "div.view",
    {},
    h("h1", {}, "Open a case"),
    h("div.columns", {}, importCard(go), examplesCard(go)),
    card("Stored cases", null, stored.element),
  );
  return { element, enter: () => listNetworks(stored, go) };
}

function importCard(go) {
  const [outlet, list] = [new Outlet(), h("div")];
  const submit = h("button.primary", { disabled: true }, "Import");
  const options = importOptions();
  let chosen = [];

  const setFiles = (entries) => {
    chosen = entries;
    const remove = (entry) => button("Remove", () => setFiles(chosen.filter((each) => each !== entry)), "link.word");
    const columns = [
      { title: "File", cell: ({ file }) => file.name },
      { title: "Read as", cell: ({ role }) => role },
      { title: "", cell: remove },
    ];
    fill(list, chosen.length > 0 && table("Chosen files", columns, chosen));
    submit.disabled = !chosen.length;
    outlet.set();
  };
  const add = async (files) => {
    const added = await Promise.all(files.map(async (file) => ({ file, role: await roleChoice(file) })));
    setFiles([...chosen.filter((old) => !added.some(({ role }) => role.value === old.role.value)), ...added]);
    submit.focus();
  };
  const run = async (signal) => {
    const files = Object.fromEntries(chosen.map(({ file, role }) => [role.value, file]));
    if (!files.case || Object.keys(files).length < chosen.length) {
      throw Refusal.of("An import takes one case file, and at most one of each other kind.", "Correct the list above.");
    }
    const request = { path: "v1/imports", files, options: options.get() };
    const reply = await call(request, signal);
    rememberImport(request, reply);
    go("report", { stateId: reply.state_id });
  };
  const hint = "PSS/E RAW with its DYR, MATPOWER, pandapower JSON, or a zip of them. CSV files may add machine data and bus coordinates.";
  const zone = dropZone("Case files", hint, add, { multiple: true });
  const start = () => outlet.show(run, "Reading the files and solving the power flow");
  return card("Your files", null, form("form.stack", start, zone, list, options.element, submit), outlet.element);
}

async function roleChoice(file) {
  const role = choice(ROLES);
  role.ariaLabel = `Read ${file.name} as`;
  role.value = { dyr: "dynamics", csv: "machines", tsv: "machines" }[file.name.split(".").at(-1).toLowerCase()] ?? "case";
  const head = role.value === "machines" ? await file.slice(0, 4096).text().catch(() => "") : "";
  // Without the zero bytes of UTF-16.
  if (/(?<![a-z])lat(itude)?(?![a-z])/i.test(head.replaceAll("\0", ""))) role.value = "coordinates";
  return role;
}

function importOptions() {
  const frequency = numberInput({ min: 1, placeholder: "from file" });
  const loads = choice([["impedance", "Impedances"], ["file", "The file's ZIP shares"]]);
  const voltages = choice([["auto", "Automatic"], ["stored", "Stored"], ["scheduled", "Scheduled"]]);
  const encoding = h("input", { placeholder: "such as cp1251" });
  const [limits, strict] = [0, 1].map(() => h("input", { type: "checkbox" }));
  const fields = [
    field("Nominal frequency, Hz", frequency),
    field("Loads act as", loads),
    field("Voltage set-points", voltages),
    field("Code page", encoding),
    checkbox("Apply reactive limits", limits),
    checkbox("Refuse rather than assume", strict),
  ];
  return {
    element: h("details", {}, h("summary", {}, "Options"), h("div.toolbar", {}, fields)),
    get: () => ({
      nominal_frequency_hz: numberIn(frequency),
      load_model: loads.value,
      hold_voltages: voltages.value,
      encoding: encoding.value.trim() || undefined,
      reactive_limits: limits.checked,
      strict: strict.checked,
      read_coordinates: true,
    }),
  };
}

function examplesCard(go) {
  const outlet = new Outlet();
  const open = async ({ file, view = "diagram" }, signal) => {
    const { network, state } = await call({ path: `examples/${file}.json` }, signal);
    const { id } = await call({ path: "v1/networks", json: network }, signal);
    go(view, { stateId: (await call({ path: `v1/networks/${id}/states`, json: state }, signal)).id });
  };
  const offer = (example) =>
    h(
      "button.example",
      { onclick: () => outlet.show((signal) => open(example, signal), "Opening") },
      h("strong", {}, example.name),
      h("span.muted", {}, example.about, " ", example.caveat),
    );
  return card("Examples", null, EXAMPLES.map(offer), outlet.element);
}

function listNetworks(outlet, go) {
  const columns = [
    { title: "Network", cell: (each) => button(each.name || "Unnamed", () => openNetwork(outlet, each, go), "link") },
    { title: "Buses", numeric: true, cell: (each) => count(each.bus_count) },
    { title: "Branches", numeric: true, cell: (each) => count(each.branch_count) },
    { title: "Generators", numeric: true, cell: (each) => count(each.generator_count) },
    { title: "Stored", cell: (each) => moment(each.created_at) },
  ];
  pagedTable(outlet, "Stored networks", columns, "v1/networks");
}

/** Opens its only state, or lists them. */
function openNetwork(outlet, network, go) {
  const path = `v1/networks/${network.id}/states`;
  const open = (state) => go("diagram", { stateId: state.id });
  const columns = [
    { title: "State", cell: (each) => button(each.name || each.id, () => open(each), "link") },
    { title: "Worst mismatch", unit: "MVA", cell: (each) => figure(each.max_mismatch_mva, 2) },
    { title: "Stored", cell: (each) => moment(each.created_at) },
  ];
  outlet.show(async (signal) => {
    const { items } = await call({ path: `${path}?limit=2` }, signal);
    if (items.length === 1) return open(items[0]);
    const states = new Outlet();
    pagedTable(states, "Stored states", columns, path);
    const back = button("All networks", () => listNetworks(outlet, go), "small");
    return [h("div.actions", {}, back, h("strong", {}, network.name)), states.element];
  });
}
