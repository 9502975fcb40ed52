// The diagram's canvas: layout, panning, zooming and picking, by pointer and by keyboard.

import { button, checkbox, h, saveFile } from "../lib/dom.js";
import { quantity } from "../lib/format.js";
import { hasGeography } from "../lib/geography.js";
import { neighbours } from "../lib/grid.js";
import { placeBuses } from "../lib/placing.js";
import { scaleFor } from "../lib/scales.js";
import { Outlet } from "./messages.js";
import { LEGEND_HEIGHT, Scene } from "./network-drawing.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };
const KEYS = "Arrow keys move between buses; Shift and arrows pan; + and − zoom; 0 fits.";
// In pixels.
const MARGIN = 44;
const REACH = 9;
const LONGEST_BRANCH = 600;

export class NetworkCanvas {
  #points = new Map(); // by bus, in branch lengths
  #branches = [];
  #camera = { x: 0, y: 0, scale: 1, fitScale: 1, isFitted: true };
  #asked = null; // the colouring as given, before a scale is fitted to it
  #colouring = null;
  #place = null;
  #scene = null;
  #frame = 0;

  constructor(grid, onselect) {
    Object.assign(this, { grid, onselect, status: new Outlet() });
    this.canvas = h("canvas", { tabindex: 0, role: "application", "aria-label": "Network; arrow keys move between buses" });
    this.tip = h("div.tip", { hidden: true });
    this.spoken = h("div.unseen", { role: "status" });
    this.element = h("div.network", {}, this.canvas, this.tip, this.spoken, this.status.element);
    this.geography = h("input", { type: "checkbox", checked: true, onchange: () => this.show(this.buses) });
    this.controls = h(
      "div.actions",
      {},
      button("Zoom in", () => this.zoom(1.5), "small"),
      button("Zoom out", () => this.zoom(1 / 1.5), "small"),
      button("Fit", () => this.fit(), "small"),
      hasGeography(grid.buses) && checkbox("Geographic", this.geography),
      h("small.keys", {}, KEYS),
    );
    this.#listen();
    new ResizeObserver(() => (this.#camera.isFitted ? this.fit() : this.#redraw())).observe(this.canvas);
  }

  show(buses) {
    this.buses = buses;
    return this.status.show(async (signal) => {
      const branches = this.grid.branchesWithin(buses);
      const points = await placeBuses(buses, branches, this.geography.checked);
      signal.throwIfAborted();
      [this.#points, this.#branches] = [points, branches];
      this.colour(this.#asked);
      this.fit();
    }, "Laying out the network");
  }

  /** Unless the colouring has its own, the scale spans what is laid out, so that a neighbourhood shows its own differences. */
  colour(colouring) {
    const diverging = colouring?.onBranches;
    const values = [...(diverging ? this.#branches : this.#points.keys())].map(({ index }) => colouring?.values[index]);
    const scale = colouring?.scale ?? scaleFor(values, { diverging, outliers: diverging ? 0.02 : 0.005 });
    this.#asked = colouring;
    this.#colouring = colouring && { ...colouring, scale };
    this.#redraw();
  }

  /** The same colouring with other values: only the marks are painted again. */
  animate(colouring) {
    this.#colouring = this.#asked = colouring;
    this.#scene?.paint(colouring);
  }

  select(place) {
    this.#place = place;
    this.spoken.textContent = this.#caption(place);
    this.#redraw();
  }

  fit() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width) return;
    let [right, bottom] = [0, 0];
    for (const [x, y] of this.#points.values()) [right, bottom] = [Math.max(right, x), Math.max(bottom, y)];
    const margin = Math.min(MARGIN, width / 15, height / 15);
    const room = [(width - 2 * margin) / right, (height - LEGEND_HEIGHT - 2 * margin) / bottom];
    const scale = Math.min(...room, LONGEST_BRANCH / 4);
    this.#camera = { x: right / 2, y: bottom / 2, scale, fitScale: scale, isFitted: true };
    this.#redraw();
  }

  /** About a point on the canvas, which stays where it is. */
  zoom(factor, [left, top] = this.#middle()) {
    const { scale, fitScale } = this.#camera;
    const [next, middle] = [Math.min(Math.max(scale * factor, fitScale / 2), LONGEST_BRANCH), this.#middle()];
    this.#pan((left - middle[0]) * (1 - scale / next), (top - middle[1]) * (1 - scale / next));
    this.#camera.scale = next;
  }

  /** Centres a bus that is out of sight. */
  reveal(bus) {
    if (!this.#points.has(bus)) return;
    const middle = this.#middle();
    const offset = this.#pixel(bus).map((at, k) => at - middle[k]);
    if (offset.some((part, k) => Math.abs(part) > middle[k] - REACH)) this.#pan(...offset);
  }

  async save(name) {
    saveFile(await new Promise((resolve) => this.canvas.toBlob(resolve)), name);
  }

  #middle() {
    return [this.canvas.clientWidth / 2, (this.canvas.clientHeight - LEGEND_HEIGHT) / 2];
  }

  #pixel(bus, middle = this.#middle()) {
    const [[x, y], camera] = [this.#points.get(bus), this.#camera];
    return [middle[0] + (x - camera.x) * camera.scale, middle[1] + (y - camera.y) * camera.scale];
  }

  #pixels() {
    const middle = this.#middle();
    return new Map([...this.#points.keys()].map((bus) => [bus, this.#pixel(bus, middle)]));
  }

  #pan(right, down) {
    const camera = this.#camera;
    Object.assign(camera, { x: camera.x + right / camera.scale, y: camera.y + down / camera.scale, isFitted: false });
    this.#redraw();
  }

  #redraw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => {
      if (!this.canvas.clientWidth) return;
      const selected = this.#place && this.grid[this.#place.kind].get(this.#place.id);
      const scene = { pixels: this.#pixels(), branches: this.#branches, colouring: this.#colouring, selected };
      this.#scene = new Scene(this.canvas, { ...scene, branchLength: this.#camera.scale });
      this.#scene.paint(this.#colouring);
    });
  }

  #listen() {
    const { canvas, tip } = this;
    const at = (event) => [event.offsetX, event.offsetY];
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      drag = { last: at(event), length: 0 };
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!drag) return this.#hover(at(event));
      const step = [drag.last[0] - event.offsetX, drag.last[1] - event.offsetY];
      drag = { last: at(event), length: drag.length + Math.hypot(...step) };
      tip.hidden = true;
      this.#pan(...step);
    });
    canvas.addEventListener("pointerup", (event) => {
      const place = drag?.length < REACH / 2 && this.#placeAt(at(event));
      drag = null;
      if (place) this.onselect(place);
    });
    canvas.addEventListener("pointercancel", () => (drag = null));
    canvas.addEventListener("pointerleave", () => (tip.hidden = true));
    const onwheel = (event) => {
      event.preventDefault();
      tip.hidden = true;
      this.zoom(Math.exp(-Math.max(-100, Math.min(event.deltaY, 100)) / 400), at(event));
    };
    canvas.addEventListener("wheel", onwheel, { passive: false });
    canvas.addEventListener("keydown", (event) => this.#key(event));
  }

  #key(event) {
    const direction = ARROWS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !this.#points.size) return;
    if (direction && event.shiftKey) this.#pan(...direction.map((part) => 2 * MARGIN * part));
    else if (direction) this.#step(direction);
    else if (event.key in ZOOM_KEYS) this.zoom(ZOOM_KEYS[event.key]);
    else if (event.key === "0") this.fit();
    else return;
    event.preventDefault();
  }

  /** To the connected bus that lies most nearly in that direction. */
  #step([right, down]) {
    const current = this.#place && this.grid.busOf(this.#place);
    if (!this.#points.has(current)) return this.onselect({ kind: "bus", id: this.#points.keys().next().value.id });
    const [x, y] = this.#points.get(current);
    const alignment = (bus) => {
      const [otherX, otherY] = this.#points.get(bus);
      return ((otherX - x) * right + (otherY - y) * down) / Math.hypot(otherX - x, otherY - y);
    };
    const ahead = neighbours(current).filter((bus) => this.#points.has(bus) && alignment(bus) > 0);
    const [next] = ahead.sort((one, other) => alignment(other) - alignment(one));
    if (next) this.onselect({ kind: "bus", id: next.id });
  }

  /** The nearest bus within reach, or else the nearest branch. */
  #placeAt([left, top]) {
    const pixels = this.#pixels();
    let [found, nearest] = [null, REACH + 4];
    for (const [bus, [x, y]] of pixels) {
      const distance = Math.hypot(x - left, y - top);
      if (distance < nearest) [found, nearest] = [{ kind: "bus", id: bus.id }, distance];
    }
    if (found) return found;
    nearest = REACH;
    for (const branch of this.#branches) {
      const [[x, y], [toX, toY]] = [pixels.get(branch.from), pixels.get(branch.to)];
      const [dx, dy] = [toX - x, toY - y];
      const along = Math.min(Math.max(((left - x) * dx + (top - y) * dy) / (dx * dx + dy * dy), 0), 1);
      const distance = Math.hypot(x + along * dx - left, y + along * dy - top);
      if (distance < nearest) [found, nearest] = [{ kind: "branch", id: branch.id }, distance];
    }
    return found;
  }

  #hover([left, top]) {
    const place = this.#placeAt([left, top]);
    this.tip.hidden = !place;
    this.canvas.style.cursor = place ? "pointer" : "";
    if (!place) return;
    this.tip.textContent = this.#caption(place);
    const fits = Math.min(left + 12, this.canvas.clientWidth - this.tip.offsetWidth);
    Object.assign(this.tip.style, { left: `${Math.max(fits, 0)}px`, top: `${top + 16}px` });
  }

  #caption({ kind, id }) {
    const name = kind === "bus" ? `Bus ${this.grid.busName(id)}` : `Branch ${id}`;
    const colouring = this.#colouring;
    if (!colouring || (kind === "branch") !== Boolean(colouring.onBranches)) return name;
    return `${name}: ${quantity(colouring.values[this.grid[kind].get(id).index], colouring.unit, colouring.digits)}`;
  }
}
