// Asks for the response to every unit's trip: the largest first, in requests short enough to show progress.

import { call } from "./api.js";

const BATCH = 8; // events that the service steps together
const MOST = 8 * BATCH;
const QUICK_MS = 600;
const SLOW_MS = 8000;

export const tripOf = (id) => ({ kind: "generator_trip", id });
export const runningUnits = (grid) => grid.sourcesByOutput.filter((unit) => grid.bus.get(unit.bus).vm_pu > 0);

/** Yields a reply at a time. */
export async function* eachTrip(grid, units, settings, signal) {
  for (let [done, size] = [0, BATCH]; done < units.length; ) {
    const [events, start] = [units.slice(done, done + size).map(({ id }) => tripOf(id)), performance.now()];
    const reply = await call({ path: `${grid.path}/responses`, json: { buses: [], events, ...settings } }, signal);
    const took = performance.now() - start;
    done += size;
    if (took < QUICK_MS) size = Math.min(2 * size, MOST);
    else size = took > SLOW_MS ? BATCH : Math.max(size, 2 * BATCH);
    yield reply;
  }
}
