// What an import read, assumed and left out; for any other case, what is stored.

import { button, card, facts, h, saveFile } from "../lib/dom.js";
import { capital, count, figure, KINDS, quantity } from "../lib/format.js";
import { exportButtons } from "../parts/exports.js";
import { basis, idList, noticeList } from "../parts/messages.js";
import { table, topTable } from "../parts/table.js";

const FORMATS = { psse_raw: "PSS/E RAW", matpower: "MATPOWER", matpower_mat: "MATPOWER MAT", pandapower: "pandapower" };
const ORIGINS = { machines: "The machines table", case: "The case file", assumed: "Assumed" };
const STORED = "freqdiv.import";
let last = JSON.parse(sessionStorage.getItem(STORED));

/** The service does not keep reports, so the tab keeps its last one across a reload. */
export function rememberImport(request, reply) {
  const files = Object.fromEntries(Object.entries(request.files).map(([role, { name }]) => [role, { name }]));
  last = { request: { ...request, files }, reply };
  try {
    sessionStorage.setItem(STORED, JSON.stringify(last));
  } catch {
    sessionStorage.removeItem(STORED); // over the browser's quota
  }
}

export function reportView(grid, go) {
  const element = h("div.view");
  const enter = () => {
    const isImport = last?.reply.state_id === grid.state.id;
    const title = h("h1", {}, isImport ? "Import report" : "Case report");
    const next = [button("Rank the trips", () => go("events"), "primary"), button("Show the diagram", () => go("diagram"))];
    element.replaceChildren(
      h("div.spread", {}, title, h("div.actions", {}, next)),
      ...(isImport ? importCards(last) : []),
      h("div.columns", {}, storedCards(grid)),
      sourcesCard(grid),
    );
  };
  return { element, enter };
}

function importCards({ request, reply }) {
  const { format, version, read, machines, assumed, left_out, stored_solution: stored, power_flow: flow } = reply.report;
  const listed = new Set([...assumed, ...left_out].map(({ message }) => message));
  const others = reply.warnings.filter(({ message }) => !listed.has(message));
  const save = () => saveFile(new Blob([JSON.stringify(reply, null, 1)]), "import-report.json");
  const notices = (title, list, whenEmpty) =>
    card(title, null, list.length ? h("div.warnings", {}, noticeList(list)) : h("p.muted", {}, whenEmpty));
  const machineColumns = [
    { title: "From", cell: ({ origin }) => ORIGINS[origin] ?? origin },
    { title: "Kind", cell: ({ kind }) => capital(KINDS[kind]) },
    { title: "Units", cell: ({ ids }) => (ids.length > 5 ? idList(ids) : ids.join(", ")) },
  ];
  const readCard = card(
    "Read",
    exportButtons(request, "import-report", { formats: [], more: [["JSON", save]] }),
    facts([
      ["Files", Object.values(request.files).map(({ name }) => name).join(", ")],
      ["Format", `${FORMATS[format] ?? format} ${version ?? ""}`],
      ...Object.entries(read).map(([name, number]) => [capital(name), count(number)]),
    ]),
  );
  const flowCard = card(
    "Power flow",
    null,
    facts([
      ["The file holds a solution", stored.is_solved ? "yes" : "no"],
      ["Its worst mismatch", `${quantity(stored.max_mismatch_mva, "MVA")} at bus ${stored.worst_bus}`],
      ["Iterations", flow.iterations],
      ["Largest voltage change", quantity(flow.max_voltage_change_pu, "pu", 2)],
      ["Largest angle change", quantity(flow.max_angle_change_deg, "degrees", 2)],
      ["Slack output change", quantity(flow.slack_change_mw, "MW")],
    ]),
    basis("A solved file that moves little shows that its network was read as its author meant."),
  );
  return [
    h("div.columns", {}, readCard, flowCard),
    h("div.columns", {}, notices("Assumed", assumed, "Nothing was assumed."), notices("Left out", left_out, "Nothing was left out.")),
    ...(others.length ? [notices("Other warnings", others)] : []),
    card("Machine data", null, table("Machine data", machineColumns, machines)),
  ];
}

function storedCards({ network, state }) {
  const stored = (title, path, { id }, fact) => {
    const actions = exportButtons({ path: `${path}/${id}` }, title.toLowerCase(), { formats: ["json"] });
    return card(title, actions, facts([["Id", h("code", {}, id)], fact]));
  };
  return [
    stored("Network", "v1/networks", network, ["Generators, in service or not", count(network.generators.length)]),
    stored("State", "v1/states", state, ["Worst mismatch", quantity(state.max_mismatch_mva, "MVA", 2)]),
  ];
}

function sourcesCard(grid) {
  const given = (value) => (value == null ? "–" : figure(value));
  const columns = [
    { title: "Generator", cell: ({ id }) => id },
    { title: "Bus", cell: ({ bus }) => grid.busName(bus) },
    { title: "Kind", cell: ({ kind }) => capital(KINDS[kind]) },
    { title: "Output", unit: "MW", cell: ({ p_mw }) => given(p_mw) },
    { title: "Rating", unit: "MVA", cell: ({ rating_mva }) => given(rating_mva ?? grid.network.base_mva) },
    { title: "Reactance", unit: "pu on rating", cell: ({ x_pu }) => given(x_pu) },
    { title: "Inertia H", unit: "s", cell: (unit) => (unit.infinite_inertia ? "infinite" : given(unit.inertia_s)) },
  ];
  return card("Generators in service", null, topTable("Generators in service", columns, grid.sourcesByOutput));
}
