// One event in time: the network coloured frame by frame, beside the traces.

import { choice, field, figures, fill, h } from "../lib/dom.js";
import { eventName, hertz, quantity } from "../lib/format.js";
import { verdictOf } from "../lib/limits.js";
import { exportButtons } from "../parts/exports.js";
import { basis, Outlet, resultNotices } from "../parts/messages.js";
import { NetworkCanvas } from "../parts/network-canvas.js";
import { busItems, Picker } from "../parts/picker.js";
import { Player } from "../parts/player.js";
import { isAboutModels, modelSummary } from "./models.js";
import { COLOURS, replayColours } from "./replay-colours.js";
import { replayTraces } from "./replay-traces.js";
import { badge } from "./trip-table.js";

/** Stands beside the worst until the user chooses one. Buses in other islands do not move at all. */
function calmestBus({ ids, largest_rocof_hz_s: rocof }) {
  const size = (row) => Math.abs(rocof[row]) || Infinity;
  return ids[[...ids.keys()].reduce((best, row) => (size(row) < size(best) ? row : best))];
}

export class Replay {
  #run = null; // {result, time, window}
  #colourAt = null;
  #chart = null;
  #isChosen = false;

  /** `limits` gives the limits in force. `onchange` is called when the user changes what a link holds. */
  constructor(grid, limits, onchange) {
    Object.assign(this, { grid, limits, onchange, summary: new Outlet(), traces: new Outlet() });
    [this.title, this.verdict, this.exports, this.notes] = [h("h2"), h("span"), h("div"), h("div.stack")];
    this.canvas = new NetworkCanvas(grid, (place) => this.#choose(grid.busOf(place).id));
    this.player = new Player(() => this.#drawFrame(), onchange);
    this.bus = new Picker(busItems(grid), ({ id }) => this.#choose(id), { id: "" });
    this.colour = choice(COLOURS, () => {
      this.#recolour();
      onchange();
    });
    this.choices = h("div.toolbar", {}, field("Colour by", this.colour), field("Chosen bus", this.bus.element));
    const map = h("div.stack", {}, this.canvas.element, this.canvas.controls);
    this.stage = h("div.stack", {}, this.player.element, h("div.columns", {}, map, this.traces.element), this.notes);
    this.element = h(
      "section.card.replay",
      { "aria-label": "Replay", hidden: true },
      h("div.card-head", {}, h("div.actions", {}, this.title, this.verdict), this.exports),
      h("div.spread", {}, this.summary.element, this.choices),
      this.stage,
    );
    this.canvas.show(grid.buses);
  }

  get link() {
    return { bus: this.#isChosen ? this.bus.id : null, colour: this.colour.value, t: this.#run ? this.player.seconds.toFixed(2) : null };
  }

  /** `load(signal)` resolves to {reply, settings, request?}. `link` holds the `bus`, `colour` and `t` to restore. */
  show(event, load, { where = "", link = {} } = {}) {
    if (this.grid.bus.has(link.bus)) this.#hold(link.bus);
    if (COLOURS.some(([kind]) => kind === link.colour)) this.colour.value = link.colour;
    this.player.pause();
    this.title.textContent = `Replay: ${eventName(event)}${where}`;
    this.stage.hidden ||= this.element.hidden;
    this.choices.hidden = this.stage.hidden;
    [this.#run, this.element.hidden, this.stage.inert] = [null, false, true];
    for (const part of [this.verdict, this.exports]) fill(part);
    const task = async (signal) => {
      try {
        return this.#start(await load(signal), link.t);
      } finally {
        if (!signal.aborted) this.stage.hidden = this.choices.hidden = !this.#run;
      }
    };
    return this.summary.show(task, "Simulating").then(this.onchange);
  }

  /** After the limits or the chosen bus have changed. */
  redraw() {
    if (!this.#run) return;
    const [run, limits] = [this.#run, this.limits()];
    fill(this.verdict, badge(verdictOf(run.result, limits)));
    this.canvas.select({ kind: "bus", id: this.bus.id });
    this.traces.show(async () => {
      const [legend, chart] = await replayTraces(this.grid, run, this.bus.id, limits);
      (this.#chart = chart).pointAt(this.player.seconds);
      return [legend, chart];
    }, "Drawing");
  }

  #start({ reply, settings, request }, seconds) {
    const [grid, [result]] = [this.grid, reply.results];
    fill(this.exports, request && exportButtons(request, "response"));
    if (result.error) {
      fill(this.verdict, badge(verdictOf(result)));
      const { message, remedy } = result.error;
      return h("div.problem", {}, h("strong", {}, "This event has no result to replay"), message, h("span.remedy", {}, remedy));
    }
    const { worst, buses, coi } = result;
    const { rocof_window_s: window, frequency_window_s = 0.1, sample_rate_hz } = settings;
    [this.#run, this.#colourAt, this.stage.inert] = [{ result, time: reply.time_s, window }, null, false];
    if (!this.#isChosen) this.bus.set(calmestBus(buses));
    // A still picture says most one window after the event.
    this.player.load(reply.time_s, Number(seconds ?? window));
    this.#recolour();
    this.redraw();
    const method = `Frequency is taken over ${frequency_window_s} s and RoCoF over ${window} s, ${sample_rate_hz} times a second. No protection acts.`;
    fill(this.notes, resultNotices(grid, reply.warnings.filter((each) => !isAboutModels(each))), basis(method, modelSummary(reply)));
    return figures([
      [`Worst RoCoF, at ${grid.busName(worst.rocof_bus)}`, quantity(worst.largest_rocof_hz_s, "Hz/s")],
      [`Nadir, at ${grid.busName(worst.nadir_bus)}`, `${result.nadir_at_end ? "≤ " : ""}${hertz(grid, worst.nadir_deviation_hz)} Hz`],
      ["Centre of inertia", `${quantity(coi.largest_rocof_hz_s, "Hz/s")}, ${hertz(grid, coi.nadir_deviation_hz)} Hz`],
    ]);
  }

  #hold(id) {
    this.bus.set(id);
    this.#isChosen = true;
  }

  #choose(id) {
    this.#hold(id);
    this.canvas.reveal(this.grid.bus.get(id));
    this.redraw();
    this.onchange();
  }

  #recolour() {
    if (!this.#run) return;
    this.#colourAt = replayColours(this.grid, this.#run, this.colour.value);
    this.canvas.colour(this.#colourAt(this.player.sample));
  }

  #drawFrame() {
    if (this.#colourAt) this.canvas.animate(this.#colourAt(this.player.sample));
    this.#chart?.pointAt(this.player.seconds);
  }
}
