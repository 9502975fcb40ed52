// Numbers and the API's names in words.

const withMinus = (text) => text.replaceAll("-", "−");

/** To a number of significant digits. */
export function figure(value, digits = 3) {
  if (value == null) return "none";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e7) return withMinus(value.toExponential(1));
  return withMinus(size >= 10 ** digits - 0.5 ? count(Math.round(value)) : value.toPrecision(digits));
}

/** To a number of decimals. */
export function fixed(value, decimals) {
  if (value == null) return "none";
  const text = value.toFixed(decimals);
  return withMinus(Number(text) === 0 ? text.replace("-", "") : text);
}

export const quantity = (value, unit, digits) => (value == null ? "none" : `${figure(value, digits)} ${unit}`);
/** A deviation as a frequency. */
export const hertz = (grid, deviation) => fixed(deviation == null ? null : grid.network.nominal_frequency_hz + deviation, 3);
export const count = (value) => value.toLocaleString("en");
export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;
export const moment = (stamp) => new Date(stamp).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export const KINDS = {
  synchronous: "synchronous machine",
  grid_forming: "grid-forming converter",
  grid_following: "grid-following converter",
};

export function eventName(event) {
  if (event.kind === "generator_trip") return `trip of generator ${event.id}`;
  if (event.kind === "branch_trip") return `trip of branch ${event.id}`;
  const reactive = event.q_mvar ? ` and ${event.q_mvar} Mvar` : "";
  return `load step of ${event.p_mw} MW${reactive} at bus ${event.bus}`;
}

/** A sorted copy, with the largest in size first. A missing value counts as zero. */
export const largestFirst = (items, value) => items.toSorted((a, b) => Math.abs(value(b) ?? 0) - Math.abs(value(a) ?? 0));

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
