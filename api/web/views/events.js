// Every unit's trip, ranked against the user's limits, above the replay of one.

import { keepInAddress } from "../lib/address.js";
import { call } from "../lib/api.js";
import { button, card, choice, field, fill, h } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { ranked } from "../lib/limits.js";
import { replayRequest } from "../lib/series.js";
import { eachTrip, runningUnits, tripOf } from "../lib/trips.js";
import { showRequest } from "../parts/exports.js";
import { saveCsv } from "../parts/files.js";
import { limitFields } from "../parts/limit-fields.js";
import { problemBox } from "../parts/messages.js";
import { Picker, sourceItems } from "../parts/picker.js";
import { GrowingTable } from "../parts/table.js";
import { windowFields } from "../parts/window-fields.js";
import { modelNotes } from "./models.js";
import { Replay } from "./replay.js";
import { overallVerdict, tripColumns } from "./trip-table.js";

const ORDERS = [["limits", "Share of a limit"], ["rocof", "RoCoF"], ["nadir", "Nadir"]];
const FIRST_ROWS = 5;
const CAUTIONS = {
  growing_oscillation: "may be unstable",
  low_voltage_after_event: "deep voltage dip",
  protection_would_act: "protection would act",
};

export const eventsView = (grid) => new Events(grid);

class Events {
  results = [];
  cautions = [];
  shown = null; // the unit whose trip is replayed
  followsWorst = true; // until the user picks a trip, or touches the replay
  #controller = null;

  constructor(grid) {
    Object.assign(this, { grid, units: runningUnits(grid) });
    this.limits = limitFields(grid, () => {
      this.draw();
      this.replay.redraw();
      this.keep();
    });
    this.windows = windowFields(() => this.restart());
    this.order = choice(ORDERS, () => {
      this.draw();
      this.keep();
    });
    const find = new Picker(sourceItems(grid), ({ id }) => this.choose(id), { placeholder: "id or bus" });
    this.replay = new Replay(grid, this.limits.get, () => this.keep());
    for (const type of ["pointerdown", "keydown"]) this.replay.element.addEventListener(type, () => (this.followsWorst = false));
    [this.verdict, this.progress, this.models] = [h("div.verdict", { role: "status" }), h("div"), h("div.stack")];
    this.table = new GrowingTable("Trips", FIRST_ROWS);
    const request = () => ({ path: `${grid.path}/responses`, json: { buses: [], events: [{ kind: "each_generator_trip" }], ...this.windows.get() } });
    const actions = h("div.actions", {}, button("Download", () => this.save(), "small"), button("Request", () => showRequest(request()), "small"));
    const head = h("div.card-head", {}, h("div.actions", {}, h("h2", {}, "Trips"), this.verdict), actions);
    const models = card("Models", null, h("div.fills", { tabindex: 0 }, this.models));
    this.element = h(
      "div.view",
      {},
      h("h1.unseen", {}, "Events"),
      h("div.toolbar", {}, this.limits.elements, this.windows.elements, field("Rank by", this.order), field("Replay the trip of", find.element)),
      h("div.with-side.level", {}, h("section.card", { "aria-label": "Trips" }, head, this.progress, this.table.element), models),
      this.replay.element,
    );
  }

  enter({ link }) {
    const isLinked = Object.keys(link).length > 0;
    if (this.#controller && !isLinked) return this.keep();
    const before = JSON.stringify(this.windows.get());
    this.limits.fromLink(link);
    this.windows.fromLink(link);
    this.order.value = ORDERS.some(([by]) => by === link.rank) ? link.rank : "limits";
    if (link.trip != null) {
      this.followsWorst = false;
      this.play(link.trip, link);
    }
    if (this.#controller && before === JSON.stringify(this.windows.get())) this.draw();
    else this.rank();
  }

  keep() {
    const replayed = this.shown != null && { trip: this.shown, ...this.replay.link };
    keepInAddress(this.element, { ...this.limits.toLink(), ...this.windows.toLink(), rank: this.order.value, ...replayed });
  }

  restart() {
    if (this.shown != null) this.play(this.shown);
    this.rank();
  }

  /** Goes on from the `earlier` results. */
  async rank(earlier = []) {
    this.#controller?.abort();
    const controller = (this.#controller = new AbortController());
    const [bar, words] = [h("progress", { max: this.units.length, "aria-label": "Trips simulated" }), h("span.muted")];
    const goOn = () => this.rank(this.results);
    const stop = () => {
      controller.abort();
      fill(this.progress, button("Rank the rest", goOn, "small")).firstChild.focus();
    };
    words.textContent = "Simulating. The first run of an installation also compiles the models.";
    fill(this.progress, h("div.progress", { "aria-busy": "true" }, bar, words, button("Stop", stop, "small")));
    this.results = earlier;
    if (!earlier.length) this.cautions = [];
    this.draw();
    try {
      for await (const reply of eachTrip(this.grid, this.units.slice(earlier.length), this.windows.get(), controller.signal)) {
        if (!this.element.isConnected) return;
        if (!this.results.length) fill(this.models, modelNotes(reply));
        this.results = [...this.results, ...reply.results];
        this.cautions.push(...reply.warnings.filter(({ code }) => code in CAUTIONS));
        [bar.value, words.textContent] = [this.results.length, `${count(this.results.length)} of ${counted(this.units.length, "trip")}`];
        if (this.shown == null || this.results.length === this.units.length) this.playWorst();
        this.draw();
      }
      fill(this.progress);
    } catch (error) {
      if (!controller.signal.aborted) fill(this.progress, problemBox(error, goOn));
    }
  }

  get ranking() {
    return ranked(this.results, this.limits.get(), this.order.value);
  }

  draw() {
    const columns = tripColumns(this.grid, this.limits.get(), {
      choose: ({ event }) => this.choose(event.id),
      isChosen: ({ event }) => event.id === this.shown,
      output: ({ event }) => this.grid.source.get(event.id).p_mw,
      remarks: ({ event }) => this.cautions.filter(({ ids }) => ids.includes(event.id)).map(({ code }) => CAUTIONS[code]),
    });
    this.table.set(columns, this.ranking);
    fill(this.verdict, this.results.length > 0 && overallVerdict(this.results, this.units.length, this.limits.get()));
  }

  /** The worst that has something to show. */
  playWorst() {
    const { event } = this.ranking.find(({ error }) => !error) ?? this.ranking[0];
    if (this.followsWorst && event.id !== this.shown) this.play(event.id);
  }

  choose(id) {
    this.followsWorst = false;
    this.play(id);
    this.draw();
    this.replay.element.scrollIntoView({ block: "nearest" });
  }

  play(id, link) {
    const settings = replayRequest(this.grid, tripOf(id), this.windows.get());
    const request = { path: `${this.grid.path}/responses`, json: settings };
    this.shown = id;
    this.replay.show(tripOf(id), async (signal) => ({ reply: await call(request, signal), settings, request }), { link });
  }

  save() {
    const figures = ["largest_rocof_hz_s", "rocof_bus", "nadir_deviation_hz", "nadir_bus"];
    const row = ({ event, worst, nadir_at_end, error }) => [event.id, ...figures.map((key) => worst[key]), nadir_at_end, error?.code];
    saveCsv([["generator", ...figures, "nadir_at_end", "error"], ...this.ranking.map(row)], "trips.csv");
  }
}
