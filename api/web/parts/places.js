// A list of buses or branch ends that the user adds to and removes from.

import { field, fill, h } from "../lib/dom.js";
import { placeName } from "../lib/grid.js";
import { Picker } from "./picker.js";

const FIRST_BUSES = 4;

/** Starts with the buses that have the largest loads. */
export function placeList(grid, label, items, onchange = () => {}) {
  const loaded = grid.buses.toSorted((one, other) => other.load_mw - one.load_mw).slice(0, FIRST_BUSES);
  const places = new Map(loaded.map(({ id }) => ({ kind: "bus", id })).map((place) => [placeName(place), place]));
  const chips = h("div.actions");
  const chip = (name) => {
    const remove = () => {
      places.delete(name);
      picker.input.focus();
      draw();
      onchange();
    };
    return h("button.chip", { type: "button", onclick: remove, "aria-label": `Remove ${name}` }, `${name} ×`);
  };
  const draw = () => fill(chips, [...places.keys()].map(chip));
  const add = (place) => {
    places.set(placeName(place), place);
    draw();
    onchange();
  };
  const picker = new Picker(items, add, { placeholder: "id or name" });
  draw();
  return { element: h("div.toolbar", {}, field(label, picker.element), chips), get: () => [...places.values()], add };
}
