// A draft channel map as a table that the user corrects.

import { choice, fill, h, newId } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { topTable } from "./table.js";

const ELEMENTS = [["", "Not read"], ["bus", "Bus"], ["branch", "Branch"], ["generator", "Generator"], ["time", "Time"]];
const STATUSES = { unknown: ["over", "Unknown"], guessed: ["open", "Guessed"], matched: ["within", "Matched"], edited: ["within", "Edited"] };
const FIELDS = { element: "Element", id: "Id", end: "End", quantity: "Quantity", unit: "Unit" };
const FIRST_ROWS = 20;

/** `get` gives the map as it stands. `onchange` is called after every edit. */
export function channelTable(grid, { channels, units }, onchange) {
  const ids = { bus: grid.bus, branch: grid.branch, generator: new Map(grid.network.generators.map((unit) => [unit.id, unit])) };
  const suggest = (known) => h("datalist", { id: newId() }, [...known.values()].map(({ id, name }) => h("option", { value: id }, name)));
  const lists = Object.fromEntries(Object.entries(ids).map(([element, known]) => [element, suggest(known)]));
  const order = Object.keys(STATUSES);
  const entries = channels.map((entry) => ({ ...entry })).sort((one, other) => order.indexOf(one.status) - order.indexOf(other.status));
  const made = new Map();
  const controls = (entry) => made.get(entry) ?? made.set(entry, rowControls(entry, { ids, lists, units }, onchange)).get(entry);
  const hasFiles = new Set(entries.map(({ file }) => file)).size > 1;
  const columns = [
    { title: "Channel", cell: ({ channel, file }) => [h("span.name", {}, channel), hasFiles && h("small.remark", {}, file)] },
    ...Object.entries({ status: "Status", ...FIELDS }).map(([name, title]) => ({ title, cell: (entry) => controls(entry)[name] })),
  ];
  const sent = ({ channel, file, element, id, end, quantity, unit }) =>
    element in ids
      ? { channel, file, element, id: id || undefined, end: element === "branch" ? end : undefined, quantity: quantity || undefined, unit: unit || undefined }
      : { channel, file, element: element || undefined, unit: (element && unit) || undefined };
  const tally = order.map((status) => [status, entries.filter((entry) => entry.status === status).length]).filter(([, number]) => number);
  return {
    element: h("div.channels", {}, topTable("Channels", columns, entries, FIRST_ROWS), Object.values(lists)),
    summary: tally.map(([status, number]) => `${count(number)} ${status}`).join(", "),
    get: () => entries.map(sent),
  };
}

function rowControls(entry, { ids, lists, units }, onchange) {
  const options = (values) => [...new Set(values)].map((value) => h("option", { value }, value.replaceAll("_", " ")));
  const controls = {
    status: h("span"),
    element: choice(ELEMENTS),
    id: h("input", { size: 12, autocomplete: "off" }),
    end: choice([["from", "From"], ["to", "To"]]),
    quantity: h("select", {}, options(["", ...Object.keys(units), entry.quantity ?? ""])),
    unit: h("select"),
  };
  const draw = () => {
    const known = ids[entry.element];
    fill(controls.unit, options([...(units[entry.quantity] ?? []), entry.unit ?? ""]));
    for (const name of Object.keys(FIELDS)) controls[name].value = entry[name] ?? (name === "end" ? "from" : "");
    controls.id.hidden = controls.quantity.hidden = controls.unit.hidden = !known;
    controls.end.hidden = entry.element !== "branch";
    controls.id.setAttribute("list", lists[entry.element]?.id ?? "");
    const isWrong = Boolean(known && !known.has(entry.id));
    const [kind, words] = isWrong ? ["over", entry.id ? `No such ${entry.element}` : "Needs an id"] : (STATUSES[entry.status] ?? STATUSES.matched);
    controls.id.ariaInvalid = isWrong;
    fill(controls.status, h(`span.badge.${kind}`, {}, words));
  };
  for (const [name, title] of Object.entries(FIELDS)) {
    controls[name].ariaLabel = `${title} of ${entry.channel}`;
    controls[name].addEventListener("change", () => {
      Object.assign(entry, { [name]: controls[name].value.trim(), status: "edited" });
      if (name === "quantity" && !units[entry.quantity]?.includes(entry.unit)) entry.unit = units[entry.quantity]?.[0];
      draw();
      onchange();
    });
  }
  draw();
  return controls;
}
