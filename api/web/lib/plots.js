// Charts, drawn by Plotly. It is large, so it loads when the first chart is wanted.

import { Refusal } from "./api.js";
import { h } from "./dom.js";
import { shortened } from "./format.js";
import { INK, LINE_COLOURS } from "./scales.js";

const DASHES = ["solid", "dash", "dot", "dashdot"];
const AXIS = { automargin: true, gridcolor: "#e8ecf0", zerolinecolor: "#c5ccd4", linecolor: "#c5ccd4" };
let loading = null;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      reject(Refusal.of("The plotting library did not load.", "Check that the service is running."));
    };
    document.head.append(h("script", { src: "web/plotly.min.js", onload: resolve, onerror }));
  });
  return loading;
}

/** Plotly reads tags in labels and fills in %{…}, so every name passes through here. */
export const plain = (text) => text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

/** Lines beyond the palette differ by their dashes. */
export function lineStyle(position) {
  const dash = DASHES[Math.floor(position / LINE_COLOURS.length) % DASHES.length];
  return { color: LINE_COLOURS[position % LINE_COLOURS.length], dash, width: 1.6 };
}

export const axis = (title, more) => ({ ...AXIS, title: { text: title, standoff: 8, font: { size: 12 } }, ...more });

export const timeAxis = ({ time_origin }) => axis(time_origin ? `Time from ${plain(time_origin)}, s` : "Time, s");

export const difference = (values, others) =>
  values.map((value, k) => (value == null || others[k] == null ? null : value - others[k]));

/** A line in mHz from values in Hz. A missing sample leaves a gap. */
export function timeSeries(name, time, hertz, line) {
  const y = hertz.map((value) => value && 1000 * value);
  return { type: "scatter", mode: "lines", name, x: time, y, line, hovertemplate: "%{y:.4g} mHz at %{x:.4g} s" };
}

/** Categories by position, so that ids which look like numbers or dates keep their order and spelling. */
export function labelAxis(title, labels, { every = 1, ...more } = {}) {
  const tickvals = [...labels.keys()].filter((position) => position % every === 0);
  const ticktext = tickvals.map((position) => plain(shortened(labels[position], 28)));
  return axis(title, { tickvals, ticktext, showgrid: false, zeroline: false, ...more });
}

/** Resolves to an element that draws itself once it is on the page, and follows its width. `onpick` takes a clicked point. */
export async function chart(label, data, layout, onpick) {
  await loadPlotly();
  return Object.assign(h("freqdiv-chart", { role: "figure", "aria-label": label }), { plot: { data, layout }, onpick });
}

class Chart extends HTMLElement {
  #observer = new ResizeObserver(() => this.clientWidth && this.#draw());
  #cursor = h("div.cursor");
  #at = null;

  /** Marks an x without a redraw, which would be too slow for a replay. The side margins must be fixed. */
  pointAt(x) {
    this.#at = x;
    if (x == null || !this.layout) return;
    const { width, margin, xaxis } = this.layout;
    const share = (x - xaxis.range[0]) / (xaxis.range[1] - xaxis.range[0]);
    this.#cursor.hidden = share < 0 || share > 1;
    this.#cursor.style.translate = `${margin.l + share * (width - margin.l - margin.r)}px`;
    this.#cursor.style.insetBlock = `${margin.t}px ${margin.b}px`;
    if (this.#cursor.parentNode !== this) this.append(this.#cursor);
  }

  connectedCallback() {
    this.style.height = `${this.plot.layout.height}px`;
    this.#observer.observe(this);
  }

  disconnectedCallback() {
    this.#observer.disconnect();
    Plotly.purge(this);
  }

  #draw() {
    const layout = {
      font: { family: getComputedStyle(this).fontFamily, size: 12, color: INK },
      margin: { l: 10, r: 10, t: 28, b: 10 },
      hoverlabel: { namelength: -1 },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
      width: this.clientWidth,
      ...this.plot.layout,
    };
    // The buttons are named, since Plotly's own set may hold one that sends the data to its makers' site.
    const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
    const toImageButtonOptions = { filename: "freqdiv", scale: 2 };
    Plotly.react(this, this.plot.data, layout, { modeBarButtons, toImageButtonOptions, displaylogo: false });
    for (const type of ["plotly_click", "plotly_relayout"]) this.removeAllListeners(type);
    this.on("plotly_click", ({ points: [point] }) => this.onpick?.(point));
    this.on("plotly_relayout", () => this.pointAt(this.#at));
    this.pointAt(this.#at);
  }
}

customElements.define("freqdiv-chart", Chart);
