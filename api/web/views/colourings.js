// What the diagram is coloured by. Each resolves to {title, unit, values, request, basis, warnings}, with
// `values` by the index of the bus or, if `onBranches`, of the branch.

import { call, Refusal } from "../lib/api.js";
import { eventName, quantity } from "../lib/format.js";
import { isConverter } from "../lib/grid.js";
import { rocofBasis } from "../parts/methods.js";

export async function bySource(grid, id, divider, onBranches, signal) {
  const found = await response(grid, (unit) => unit.id === id, divider, onBranches, signal);
  const basis = `How far frequency moves here when that of ${id} alone moves by 1 Hz. ${divider.basis}`;
  return { ...found, title: `Coefficient of ${id}`, basis, marked: grid.bus.get(grid.source.get(id).bus) };
}

export async function byConverters(grid, divider, onBranches, signal) {
  const found = await response(grid, isConverter, divider, onBranches, signal);
  const sum = grid.sources.some(isConverter)
    ? "The sum of the coefficients of all converters, grid-following and grid-forming."
    : "This case has no converter in service.";
  return { ...found, title: "Converter share", basis: `${sum} ${divider.basis}` };
}

/** A sum of columns is the estimate for 1 Hz at those sources: one solve, where the matrix may be gigabytes. */
async function response(grid, moves, divider, onBranches, signal) {
  const signals = Object.fromEntries(grid.sources.map((unit) => [unit.id, { frequency_deviation_hz: [moves(unit) ? 1 : 0] }]));
  const selection = onBranches ? { branches: "all" } : { buses: "all" };
  const request = { path: `${grid.path}/estimates`, json: { ...selection, ...divider.options, time_s: [0], signals } };
  const { buses, branches, warnings } = await call(request, signal);
  const rows = onBranches
    ? branches.frequency_deviation_hz.filter((_, row) => branches.ends[row] === "from")
    : buses.frequency_deviation_hz;
  return { unit: "Hz per Hz", values: rows.map(([value]) => value), onBranches, request, warnings };
}

export async function byRocof(grid, event, converter_step, signal) {
  const request = { path: `${grid.path}/rocof`, json: { buses: "all", events: [event], converter_step } };
  const { results: [result], warnings } = await call(request, signal);
  if (result.error) throw new Refusal([result.error], 422);
  return {
    title: `RoCoF after the ${eventName(event)}`,
    unit: "Hz/s",
    values: result.buses.rocof_hz_s,
    figures: [
      ["Worst bus", grid.busName(result.worst_bus)],
      ["RoCoF there", quantity(result.worst_rocof_hz_s, "Hz/s")],
      ["At the centre of inertia", quantity(result.coi_rocof_hz_s, "Hz/s")],
      ["Machines pick up", quantity(result.imbalance_mw, "MW")],
    ],
    marked: grid.busOf(event),
    basis: rocofBasis(converter_step),
    request,
    warnings,
  };
}
