// The fields that describe one event.

import { choice, field, h, numberIn, numberInput } from "../lib/dom.js";
import { branchItems, busItems, Picker, sourceItems } from "./picker.js";

const KINDS = [["generator_trip", "Generator trip"], ["load_step", "Load step"], ["branch_trip", "Branch trip"]];

export function eventFields(grid, onchange = () => {}) {
  const loaded = grid.buses.reduce((best, bus) => (bus.load_mw > best.load_mw ? bus : best));
  const pickers = {
    generator_trip: new Picker(sourceItems(grid), onchange, { id: grid.largestSource.id }),
    load_step: new Picker(busItems(grid), onchange, { id: loaded.id }),
    branch_trip: new Picker(branchItems(grid), onchange, { id: grid.branches[0]?.id ?? "" }),
  };
  const active = numberInput({ value: Math.ceil(loaded.load_mw / 10) || 1, onchange });
  const reactive = numberInput({ value: 0, onchange });
  const groups = {
    generator_trip: [field("Generator", pickers.generator_trip.element)],
    load_step: [field("At bus", pickers.load_step.element), field("Step, MW", active), field("Step, Mvar", reactive)],
    branch_trip: [field("Branch", pickers.branch_trip.element)],
  };
  const reveal = () => {
    for (const [name, fields] of Object.entries(groups)) for (const each of fields) each.hidden = name !== kind.value;
  };
  const kind = choice(KINDS, () => {
    reveal();
    onchange();
  });
  reveal();
  return {
    element: h("div.inline", {}, field("Event", kind), Object.values(groups)),
    get() {
      const { id } = pickers[kind.value];
      if (kind.value !== "load_step") return { kind: kind.value, id };
      return { kind: kind.value, bus: id, p_mw: numberIn(active) ?? 0, q_mvar: numberIn(reactive) ?? 0 };
    },
    set(event) {
      kind.value = event.kind;
      pickers[event.kind].set(event.id ?? event.bus);
      if (event.kind === "load_step") [active.value, reactive.value] = [event.p_mw, event.q_mvar];
      reveal();
    },
  };
}
