// Which part of a record to use, how to read it, and an event during it.

import { choice, field, h, numberIn, numberInput } from "../lib/dom.js";
import { eventFields } from "./event.js";
import { csvFields } from "./files.js";

const UNITS = [["", "As titled"], ["hz", "Hz"], ["hz_deviation", "Hz deviation"], ["pu_speed", "pu speed"], ["pu_deviation", "pu deviation"]];

export function recordOptions(grid, onchange) {
  const numbers = {
    start_s: ["From, s", numberInput({ onchange })],
    end_s: ["To, s", numberInput({ onchange })],
    smoothing_window_s: ["Smoothing, s", numberInput({ onchange, min: 0 })],
    max_gap_s: ["Fill gaps to, s", numberInput({ onchange, min: 0 })],
  };
  const [unit, csv, event] = [choice(UNITS, onchange), csvFields(onchange), eventFields(grid, onchange)];
  event.element.hidden = true;
  const eventTime = numberInput({
    placeholder: "none",
    onchange: () => {
      event.element.hidden = eventTime.value === "";
      onchange();
    },
  });
  const fields = [
    h("div.toolbar", {}, Object.values(numbers).map((pair) => field(...pair)), field("Unit of bare columns", unit), csv.elements),
    h("div.toolbar", {}, field("Event at, s", eventTime), event.element),
  ];
  return {
    element: h("details", {}, h("summary", {}, "Window, units, and an event during the record"), h("div.stack", {}, fields)),
    get: () => ({
      ...Object.fromEntries(Object.entries(numbers).map(([name, [, input]]) => [name, numberIn(input)])),
      unit: unit.value || undefined,
      ...csv.get(),
      events: event.element.hidden ? undefined : [{ ...event.get(), time_s: numberIn(eventTime) }],
    }),
  };
}
