// One hour of a study of responses: its events, ranked, and the replay of one.

import { call, Refusal, send } from "../lib/api.js";
import { card, h } from "../lib/dom.js";
import { eventName } from "../lib/format.js";
import { ranked } from "../lib/limits.js";
import { replayRequest } from "../lib/series.js";
import { Outlet } from "../parts/messages.js";
import { GrowingTable } from "../parts/table.js";
import { modelNotes } from "./models.js";
import { Replay } from "./replay.js";
import { tripColumns } from "./trip-table.js";

const POLL_MS = 250;
const FIRST_ROWS = 3;

export class Hour {
  #results = [];
  #id = null;
  #shown = null;

  constructor(grid, study, limits, onchange) {
    Object.assign(this, { grid, study, limits, outlet: new Outlet(), replay: new Replay(grid, limits, onchange) });
    this.table = new GrowingTable("Events of the hour", FIRST_ROWS);
    this.element = h("div.stack", {}, this.outlet.element, this.replay.element);
  }

  get link() {
    return this.#id == null ? {} : { hour: this.#id, event: this.#results.indexOf(this.#shown), ...this.replay.link };
  }

  /** Replays its worst event, or the one that `link` names. */
  async open(id, link = {}) {
    this.replay.element.hidden = true;
    await this.outlet.show(async (signal) => {
      const query = new URLSearchParams({ scenario: id });
      const { items: [scenario] } = await call({ path: `v1/studies/${this.study.id}/results?${query}` }, signal);
      if (!scenario) throw Refusal.of(`The study has no result for '${id}'.`, "Choose another hour.", 404);
      if (!scenario.response) throw new Refusal(scenario.errors, 422);
      [this.#id, this.position, this.#results] = [id, scenario.position, scenario.response.results];
      if (this.#results.length) this.#play(this.#results[Number(link.event)] ?? ranked(this.#results, this.limits())[0], link);
      const models = card("Models", null, h("div.fills", { tabindex: 0 }, h("div.stack", {}, modelNotes(scenario.response))));
      return h("div.with-side.level", {}, card(`Events at ${id}`, null, this.table.element), models);
    }, "Reading the hour");
    this.element.scrollIntoView({ block: "start" });
  }

  redraw() {
    this.#drawTable();
    this.replay.redraw();
  }

  #drawTable() {
    const columns = tripColumns(this.grid, this.limits(), { choose: (result) => this.#play(result), isChosen: (result) => result === this.#shown });
    this.table.set(columns, ranked(this.#results, this.limits()));
  }

  #play(result, link) {
    const { grid, study, position } = this;
    const settings = replayRequest(grid, result.event, study.options.response);
    const load = async (signal) => ({ settings, reply: result.error ? { results: [result] } : await again(grid, study, position, settings, signal) });
    this.#shown = result;
    this.#drawTable();
    this.replay.show(result.event, load, { where: `, at ${this.#id}`, link });
  }
}

/** A study keeps no series of every bus, so the scenario is solved again as a study of its own, which is then deleted. */
async function again(grid, study, position, response, signal) {
  const scenario = await call({ path: `v1/studies/${study.id}/scenarios/${position}` }, signal);
  // The same content would be the same study, which another tab might delete.
  const name = `Replay ${Math.random().toString(36).slice(2, 8)}: ${eventName(response.events[0])}`.slice(0, 100);
  let own = await call({ path: `${grid.path}/studies`, json: { ...study.options, name, response, scenarios: [scenario] } });
  const path = `v1/studies/${own.id}`;
  try {
    while (["queued", "running"].includes(own.status)) {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      own = await call({ path }, signal);
    }
    const { items: [result] } = await call({ path: `${path}/results` }, signal);
    if (result?.response) return result.response;
    const faults = result?.errors ?? (own.error && [own.error]);
    throw faults ? new Refusal(faults) : Refusal.of("The replay was cancelled.", "Try again.");
  } finally {
    await send({ method: "DELETE", path }).catch(() => null);
  }
}
