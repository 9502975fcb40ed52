// The network, coloured by who sets its frequency or by how fast that falls.

import { button, card, choice, field, figures, fill, h } from "../lib/dom.js";
import { counted, figure, largestFirst } from "../lib/format.js";
import { eventFields } from "../parts/event.js";
import { exportButtons } from "../parts/exports.js";
import { saveCsv } from "../parts/files.js";
import { basis, Outlet, resultNotices } from "../parts/messages.js";
import { converterStepField, dividerChoice, hasBranches, METHODS } from "../parts/methods.js";
import { NetworkCanvas } from "../parts/network-canvas.js";
import { branchItems, busItems, Picker, sourceItems } from "../parts/picker.js";
import { topTable } from "../parts/table.js";
import { byConverters, byRocof, bySource } from "./colourings.js";
import { inspect } from "./inspector.js";

const COLOURINGS = [["source", "A source's coefficient"], ["converters", "Converter share"], ["rocof", "RoCoF for an event"]];
const EXTENTS = [["", "Whole network"], ...[40, 120, 400].map((most) => [most, `Nearest ${most} buses`])];
const MOST_READABLE = 500; // buses

export const diagramView = (grid, go) => new Diagram(grid, go);

class Diagram {
  colouring = null;
  place = null;

  constructor(grid, go) {
    Object.assign(this, { grid, go });
    [this.summary, this.inspector] = [new Outlet(), new Outlet()];
    [this.title, this.exports, this.ranking] = [h("h2"), h("div"), h("div")];
    this.canvas = new NetworkCanvas(grid, (place) => this.select(place));
    const picture = h(
      "section.card",
      { "aria-label": "Network diagram" },
      h("div.card-head", {}, this.title, this.exports),
      this.summary.element,
      this.canvas.element,
      this.canvas.controls,
    );
    const side = h("div.stack", {}, this.inspector.element, this.ranking);
    this.element = h("div.view", {}, h("h1.unseen", {}, "Diagram"), this.toolbar(), h("div.with-side", {}, picture, side));
    this.inspector.set(card("Who sets the frequency?", null, h("p.muted", {}, "Click a bus or branch, or find one by name.")));
  }

  toolbar() {
    const recolour = () => this.recolour();
    this.kind = choice(COLOURINGS, recolour);
    this.source = new Picker(sourceItems(this.grid), recolour, { id: this.grid.largestSource.id });
    this.event = eventFields(this.grid, recolour);
    this.target = choice([["buses", "Buses"], ["branches", "Branch currents"]], recolour);
    this.divider = dividerChoice(() => {
      this.recolour();
      this.describe();
    });
    this.extent = choice(EXTENTS, () => this.frame());
    const places = [...busItems(this.grid), ...branchItems(this.grid)];
    const find = new Picker(places, ({ kind, id }) => this.select({ kind, id }, true), { placeholder: "id or name" });
    this.step = converterStepField(recolour);
    this.fields = {
      source: field("Source", this.source.element),
      target: field("At", this.target),
      divider: field("Divider", this.divider.element),
    };
    return h(
      "div.toolbar",
      {},
      field("Colour by", this.kind),
      [Object.values(this.fields), this.event.element, this.step.element],
      field("Find a bus or branch", find.element),
      field("Show", this.extent),
    );
  }

  /** Other views link here with an `event` to colour by, or a `place` to select. */
  enter({ event, converterStep, place }) {
    if (event) {
      this.kind.value = "rocof";
      this.event.set(event);
      this.step.set(converterStep);
    }
    if (event || !this.entered) this.recolour();
    if (!this.entered) this.frame();
    if (place) this.select(place, true);
    this.entered = true;
  }

  recolour() {
    const [grid, kind, divider] = [this.grid, this.kind.value, this.divider.chosen()];
    this.fields.source.hidden = kind !== "source";
    this.fields.target.hidden = kind === "rocof" || !hasBranches(divider);
    this.fields.divider.hidden = kind === "rocof";
    this.event.element.hidden = this.step.element.hidden = kind !== "rocof";
    const onBranches = !this.fields.target.hidden && this.target.value === "branches";
    const load = {
      source: (signal) => bySource(grid, this.source.id, divider, onBranches, signal),
      converters: (signal) => byConverters(grid, divider, onBranches, signal),
      rocof: (signal) => byRocof(grid, this.event.get(), this.step.get(), signal),
    }[kind];
    this.summary.show(async (signal) => {
      this.paint(null);
      const colouring = await load(signal);
      this.paint(colouring);
      return [colouring.figures && figures(colouring.figures), basis(colouring.basis), resultNotices(grid, colouring.warnings)];
    });
  }

  paint(colouring) {
    this.colouring = colouring;
    this.title.textContent = colouring?.title ?? "Network";
    this.canvas.colour(colouring);
    fill(this.ranking, colouring && this.rankingCard(colouring));
    fill(this.exports, colouring && this.exportButtons(colouring));
  }

  exportButtons({ request, title, unit, values, onBranches }) {
    const rows = () => (onBranches ? this.grid.branches : this.grid.buses).map(({ id, index }) => [id, values[index]]);
    const more = [
      ["CSV", () => saveCsv([[onBranches ? "branch" : "bus", `${title}, ${unit}`], ...rows()], "diagram.csv")],
      ["Picture (PNG)", () => this.canvas.save("diagram.png")],
    ];
    return exportButtons(request, "diagram", { formats: ["json", "npz", "mat"], more });
  }

  rankingCard({ values, unit, onBranches }) {
    const [kind, elements] = onBranches ? ["branch", this.grid.branches] : ["bus", this.grid.buses];
    const ranked = largestFirst(elements.filter(({ index }) => values[index] != null), ({ index }) => values[index]);
    const link = ({ id }) => button(onBranches ? id : this.grid.busName(id), () => this.select({ kind, id }, true), "link");
    const columns = [
      { title: onBranches ? "Branch" : "Bus", cell: link },
      { title: "", unit, cell: ({ index }) => figure(values[index]) },
    ];
    const missing = elements.length - ranked.length;
    const remark = missing > 0 && h("p.muted", {}, `${counted(missing, kind, `${kind}es`)} without a frequency, in grey.`);
    return card("Largest values", null, topTable("Largest values", columns, ranked), remark);
  }

  /** `bringNear` is for a place chosen away from the picture, which may be out of sight or a speck. */
  async select(place, bringNear = false) {
    this.place = place;
    this.canvas.select(place);
    this.describe();
    if (bringNear && this.grid.buses.length > MOST_READABLE) this.extent.value ||= EXTENTS[1][0];
    if (bringNear && this.extent.value) await this.frame();
    this.canvas.reveal(this.grid.busOf(place));
  }

  describe() {
    if (!this.place) return;
    const actions = { select: (place) => this.select(place, true), go: this.go };
    const chosen = this.divider.chosen();
    const divider = this.place.kind === "bus" || hasBranches(chosen) ? chosen : METHODS.extended_fixed;
    this.inspector.show((signal) => inspect(this.grid, this.place, divider, actions, signal));
  }

  frame() {
    const { grid, place } = this;
    const centre = place ? grid.busOf(place) : (this.colouring?.marked ?? grid.bus.get(grid.largestSource.bus));
    return this.canvas.show(this.extent.value ? grid.around(centre, Number(this.extent.value)) : grid.buses);
  }
}
