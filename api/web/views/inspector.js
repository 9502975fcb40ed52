// Who sets the frequency of one bus or branch end.

import { call } from "../lib/api.js";
import { button, card, facts, h } from "../lib/dom.js";
import { counted, fixed, KINDS, largestFirst, quantity } from "../lib/format.js";
import { isConverter, placeName, selectionOf } from "../lib/grid.js";
import { exportButtons } from "../parts/exports.js";
import { basis, resultNotices } from "../parts/messages.js";
import { bar, table } from "../parts/table.js";

const SOURCES_SHOWN = 8;
const LINKS_SHOWN = 40;

export async function inspect(grid, place, divider, { select, go }, signal) {
  const request = { path: `${grid.path}/coefficients`, json: { ...selectionOf([place]), ...divider.options } };
  const reply = await call(request, signal);
  const isBus = place.kind === "bus";
  const [row] = (isBus ? reply.buses : reply.branches).frequency;
  const link = (label, target) => button(label, () => select(target), "link");
  return card(
    isBus ? `Bus ${grid.busName(place.id)}` : placeName(place),
    exportButtons(request, "coefficients"),
    resultNotices(grid, reply.warnings),
    row[0] != null && shares(grid, reply.sources.map((id, column) => ({ ...grid.source.get(id), value: row[column] })), link),
    basis(`Divider: ${divider.label.toLowerCase()}. Before any event.`),
    isBus ? busFacts(grid.bus.get(place.id), link) : branchFacts(grid, place, link),
    h("div.actions", {}, button("Heat maps here", () => go("heat-maps", { place }), "small"), button("Add to traces", () => go("signals", { place }), "small")),
  );
}

function shares(grid, units, link) {
  const total = (some) => some.reduce((sum, { value }) => sum + value, 0);
  const ranked = largestFirst(units, ({ value }) => value);
  const rest = ranked.slice(SOURCES_SHOWN);
  const rows = [...ranked.slice(0, SOURCES_SHOWN), ...(rest.length ? [{ value: total(rest) }] : [])];
  const longest = Math.max(...rows.map(({ value }) => Math.abs(value))) || 1;
  const name = (unit) => [
    link(unit.id, { kind: "bus", id: unit.bus }),
    isConverter(unit) && h("small", { title: KINDS[unit.kind] }, " converter"),
  ];
  const columns = [
    { title: "Set by", cell: (unit) => (unit.id ? name(unit) : counted(rest.length, "other")) },
    { title: "", cell: ({ value }) => bar(value / longest) },
    { title: "", unit: "Hz per Hz", cell: ({ value }) => fixed(value, 3) },
  ];
  const sums = `Sum ${fixed(total(units), 3)}, of which converters ${fixed(total(units.filter(isConverter)), 3)}.`;
  return [table("Who sets the frequency", columns, rows), basis(sums)];
}

function busFacts(bus, link) {
  const branches = bus.branches.slice(0, LINKS_SHOWN).map((branch) => {
    return link(branch.id, { kind: "branch", id: branch.id, end: branch.from === bus ? "from" : "to" });
  });
  return facts([
    bus.base_kv > 0 && ["Nominal", `${bus.base_kv} kV`],
    bus.vm_pu != null && ["Voltage", `${fixed(bus.vm_pu, 3)} pu at ${fixed(bus.va_deg, 1)}°`],
    bus.load_mw !== 0 && ["Load", quantity(bus.load_mw, "MW")],
    bus.sources.length > 0 && ["Generators", bus.sources.map(({ id }) => id).join(", ")],
    branches.length > 0 && ["Branches", h("span.links", {}, branches, bus.branches.length > LINKS_SHOWN && "…")],
  ]);
}

function branchFacts(grid, place, link) {
  const branch = grid.branch.get(place.id);
  const other = place.end === "to" ? "from" : "to";
  const busLink = ({ id }) => link(grid.busName(id), { kind: "bus", id });
  return facts([
    ["From bus", busLink(branch.from)],
    ["To bus", busLink(branch.to)],
    ["Reactance", branch.x_pu == null ? "a switch" : quantity(branch.x_pu, "pu")],
    !branch.in_service && ["Status", "open"],
    ["Current", link(`See the ${other} end`, { ...place, end: other })],
  ]);
}
