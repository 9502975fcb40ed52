// The open case: a stored network and state, indexed by id. A place is {kind: "bus" | "branch", id, end?}.

import { call } from "./api.js";

const byId = (items) => new Map(items.map((item) => [item.id, item]));

export async function loadGrid(stateId, signal) {
  const state = await call({ path: `v1/states/${encodeURIComponent(stateId)}` }, signal);
  return new Grid(await call({ path: `v1/networks/${state.network_id}` }, signal), state);
}

export class Grid {
  constructor(network, state) {
    Object.assign(this, { network, state, path: `v1/states/${state.id}` });
    const [voltages, switching, outputs, draws] = [state.buses, state.branches, state.generators, state.loads].map(byId);
    this.buses = network.buses.map((bus, index) => ({
      ...bus, ...voltages.get(bus.id), index, branches: [], sources: [], load_mw: 0,
    }));
    this.bus = byId(this.buses);
    this.branches = [...network.branches, ...network.switches].map((branch, index) => ({
      ...branch, ...switching.get(branch.id), index, from: this.bus.get(branch.from_bus), to: this.bus.get(branch.to_bus),
    }));
    this.branch = byId(this.branches);
    this.sources = network.generators
      .map((unit) => ({ ...unit, ...outputs.get(unit.id) }))
      .filter((unit) => unit.in_service);
    this.source = byId(this.sources);

    for (const branch of this.branches) for (const bus of [branch.from, branch.to]) bus.branches.push(branch);
    for (const unit of this.sources) this.bus.get(unit.bus).sources.push(unit);
    for (const load of network.loads.map((each) => ({ ...each, ...draws.get(each.id) }))) {
      if (load.in_service) this.bus.get(load.bus).load_mw += load.p_mw ?? 0;
    }
    this.sourcesByOutput = this.sources.toSorted((one, other) => (other.p_mw ?? 0) - (one.p_mw ?? 0));
    this.largestSource = this.sourcesByOutput[0];
  }

  /** The buses nearest to one, nearest first, counting branches. */
  around(centre, most) {
    const found = new Set([centre]);
    for (const bus of found) {
      if (found.size >= most) break;
      for (const other of neighbours(bus)) found.add(other);
    }
    return [...found].slice(0, most);
  }

  branchesWithin(buses) {
    const inside = new Set(buses);
    return this.branches.filter((branch) => inside.has(branch.from) && inside.has(branch.to));
  }

  /** The bus of a place or an event: a branch's from bus, and a generator's terminal. */
  busOf({ kind, id, bus }) {
    if (kind.startsWith("branch")) return this.branch.get(id).from;
    return this.bus.get(kind === "generator_trip" ? this.network.generators.find((unit) => unit.id === id).bus : (bus ?? id));
  }

  /** An id with the name, if the bus has one. */
  busName(id) {
    const name = this.bus.get(id)?.name?.trim();
    return name && name !== id ? `${id} ${name}` : id;
  }
}

export const neighbours = (bus) => bus.branches.map((branch) => (branch.from === bus ? branch.to : branch.from));
export const isConverter = (unit) => unit.kind !== "synchronous";

/** The API's `buses` and `branches` for these places. */
export function selectionOf(places) {
  return {
    buses: places.filter(({ kind }) => kind === "bus").map(({ id }) => id),
    branches: places.filter(({ kind }) => kind === "branch").map(({ id, end = "from" }) => ({ id, end })),
  };
}

/** The places of a reply's rows: its buses, then its branches. */
export function placesOf({ buses, branches }) {
  return [
    ...buses.ids.map((id) => ({ kind: "bus", id })),
    ...branches.ids.map((id, row) => ({ kind: "branch", id, end: branches.ends[row] })),
  ];
}

export const placeName = ({ kind, id, end = "from" }) => (kind === "bus" ? `Bus ${id}` : `Branch ${id}, ${end} end`);
