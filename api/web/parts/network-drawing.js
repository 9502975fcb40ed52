// Paints one frame of the diagram, legend included, so that a saved picture explains itself.

import { figure, shortened } from "../lib/format.js";
import { isConverter, neighbours } from "../lib/grid.js";
import { INK, NO_VALUE } from "../lib/scales.js";

export const LEGEND_HEIGHT = 58;
const ACCENT = "#d55e00";
const LINE = "#b9c2cb";
const LARGEST_MARK = 11; // pixels of radius
const LABELLED_SPACING = 22; // pixels between buses
const MOST_LABELS = 150; // beyond which only generators' buses have one
const MOST_RINGS_LABELLED = 12;
const DASHES = [3, 4];
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0]];

/** What lies under and over the buses' marks is painted once, so that a replay's frames are quick. */
export class Scene {
  constructor(canvas, { pixels, branches, colouring, selected, branchLength }) {
    const { clientWidth: width, clientHeight: height } = canvas;
    const font = `12px ${getComputedStyle(canvas).fontFamily}`;
    const layers = [canvas, document.createElement("canvas"), document.createElement("canvas")];
    const [pen, under, over] = layers.map((layer) => penFor(layer, width, height, font));
    const inSight = ([x, y]) => x > -LARGEST_MARK && y > -LARGEST_MARK && x < width + LARGEST_MARK && y < height + LARGEST_MARK;
    const visible = [...pixels.keys()].filter((bus) => inSight(pixels.get(bus)));
    const spacing = Math.min(branchLength, Math.sqrt((width * height) / visible.length));
    const usual = Math.min(Math.max(spacing / 4.5, colouring?.leastRadius ?? 2), LARGEST_MARK);
    const radius = colouring?.onBranches ? usual / 1.8 : usual;
    Object.assign(this, { pen, under, over, width, height, pixels, radius, marks: colouring?.onBranches && usual <= 3 ? [] : visible });

    under.fillStyle = "#fff";
    under.fillRect(0, 0, width, height);
    drawBranches(under, branches, pixels, colouring, selected, usual);
    const marked = [colouring?.marked ?? []].flat().filter((bus) => pixels.has(bus));
    for (const bus of marked) ring(over, pixels.get(bus), radius * 1.4 + 5, INK, DASHES);
    if (pixels.has(selected)) ring(over, pixels.get(selected), radius * 1.4 + 4, ACCENT, []);
    const ringed = [selected, ...marked.slice(0, MOST_RINGS_LABELLED)].filter((bus) => pixels.has(bus));
    drawLabels(over, ringed, spacing < LABELLED_SPACING ? [] : visible, pixels, radius, width);
    drawLegend(over, colouring, width, height - LEGEND_HEIGHT);
  }

  paint(colouring) {
    const { pen, width, height } = this;
    pen.drawImage(this.under.canvas, 0, 0, width, height);
    for (const bus of bySize(this.marks, colouring)) {
      const colour = colouring && !colouring.onBranches ? colourOf(bus, colouring) : "#fff";
      mark(pen, shapeOf(bus), this.pixels.get(bus), this.radius, colour);
    }
    pen.drawImage(this.over.canvas, 0, 0, width, height);
  }
}

function penFor(canvas, width, height, font) {
  [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  const pen = canvas.getContext("2d");
  pen.scale(canvas.width / width, canvas.height / height);
  return Object.assign(pen, { font, textBaseline: "middle", lineJoin: "round", lineCap: "round" });
}

const colourOf = (element, { scale, values }) => scale.colour(values[element.index]);

/** The largest values go on top, where marks overlap. */
function bySize(elements, colouring) {
  const zero = colouring?.zero ?? 0;
  const size = (element) => Math.abs((colouring?.values[element.index] ?? zero) - zero);
  return elements.toSorted((one, other) => size(one) - size(other));
}

function drawBranches(pen, branches, pixels, colouring, selected, radius) {
  const onBranches = colouring?.onBranches;
  const line = (branch, colour, thickness) => {
    pen.setLineDash(branch.in_service ? [] : [2, 3 + thickness]);
    stroke(pen, colour, thickness, [pixels.get(branch.from), pixels.get(branch.to)]);
  };
  const thickness = onBranches ? Math.max(radius / 1.8, 1.5) : Math.max(radius / 6, 0.6);
  if (branches.includes(selected)) line(selected, ACCENT, thickness + 6);
  for (const branch of onBranches ? bySize(branches, colouring) : branches) {
    if (onBranches) line(branch, radius > 3 ? "#7d8894" : LINE, thickness + (radius > 3 ? 1.2 : 0.5));
    line(branch, onBranches ? colourOf(branch, colouring) : LINE, thickness);
  }
}

function shapeOf({ sources }) {
  if (!sources.length) return "circle";
  return sources.every(isConverter) ? "diamond" : "square";
}

function stroke(pen, colour, thickness, points) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: thickness });
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}

function mark(pen, shape, [x, y], radius, colour) {
  const reach = 1.35 * radius;
  pen.beginPath();
  if (shape === "circle") pen.arc(x, y, radius, 0, 2 * Math.PI);
  else if (shape === "square") pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  else for (const [dx, dy] of [[-1, 0], [0, -1], [1, 0], [0, 1], [-1, 0]]) pen.lineTo(x + dx * reach, y + dy * reach);
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#46525e", lineWidth: radius > 3 ? 1 : 0.2 });
  pen.fill();
  pen.stroke();
}

function ring(pen, [x, y], radius, colour, dashes) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: dashes.length ? 1.5 : 2.5 });
  pen.setLineDash(dashes);
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
  pen.setLineDash([]);
}

/** Each label takes the free side of its bus that is furthest from the branches, or is left out. */
function drawLabels(pen, ringed, visible, pixels, radius, canvasWidth) {
  const taken = visible.map((bus) => [...pixels.get(bus).map((at) => at - radius), 2 * radius, 2 * radius]);
  const isFree = ([x, y, w, h]) =>
    x >= 0 && x + w <= canvasWidth && !taken.some(([X, Y, W, H]) => x < X + W && X < x + w && y < Y + H && Y < y + h);
  Object.assign(pen, { strokeStyle: "#fff", fillStyle: INK, lineWidth: 3, textAlign: "left" });
  const generating = visible.filter(({ sources }) => sources.length);
  for (const bus of new Set([...ringed, ...generating, ...(visible.length > MOST_LABELS ? [] : visible)])) {
    const [unit, ...more] = bus.sources;
    const text = shortened(unit && !more.length && !unit.id.startsWith(bus.id) ? `${bus.id} · ${unit.id}` : bus.id, 24);
    const [[x, y], width, gap] = [pixels.get(bus), pen.measureText(text).width, 1.4 * radius + (ringed.includes(bus) ? 7 : 1)];
    const others = neighbours(bus).filter((other) => pixels.has(other)).map((other) => pixels.get(other));
    const crowding = ([right, down]) =>
      Math.max(-1, ...others.map(([X, Y]) => ((X - x) * right + (Y - y) * down) / Math.hypot(X - x, Y - y)));
    const boxes = SIDES.toSorted((one, other) => crowding(one) - crowding(other))
      .map(([right, down]) => [x - width / 2 + right * (gap + width / 2), y - 6 + down * (gap + 5), width, 12]);
    const box = boxes.find(isFree) ?? (ringed.includes(bus) && boxes[0]);
    if (!box) continue;
    taken.push(box);
    pen.strokeText(text, box[0], box[1] + 6);
    pen.fillText(text, box[0], box[1] + 6);
  }
}

function drawLegend(pen, colouring, width, top) {
  pen.fillStyle = "#fff";
  pen.fillRect(0, top, width, LEGEND_HEIGHT);
  stroke(pen, "#e1e6eb", 1, [[0, top], [width, top]]);
  const write = (text, x, y, textAlign = "left", most = width) => {
    Object.assign(pen, { fillStyle: INK, textAlign });
    pen.fillText(text, x, top + y, most);
  };
  const keys = [["circle", "Bus", "#fff"], ["square", "Machine", "#fff"], ["diamond", "Converter", "#fff"], ["circle", "No value", NO_VALUE]];
  if (colouring?.markedAs) keys.push(["ring", colouring.markedAs]);
  const rows = Math.ceil(keys.length / 2);
  keys.forEach(([shape, label, colour], k) => {
    const [x, y] = [width - 160 + 80 * Math.floor(k / rows), rows > 2 ? 13 + 17 * (k % rows) : 20 + 22 * (k % rows)];
    if (shape === "ring") ring(pen, [x, top + y], 6, INK, DASHES);
    else mark(pen, shape, [x, top + y], 5, colour);
    write(label, x + 11, y);
  });
  if (!colouring) return;
  const { scale, title, unit, onBranches } = colouring;
  const [left, length] = [10, Math.min(320, width - 200)];
  const gradient = pen.createLinearGradient(left, 0, left + length, 0);
  scale.stops.forEach((stop, k) => gradient.addColorStop(k / (scale.stops.length - 1), stop));
  pen.fillStyle = gradient;
  pen.fillRect(left, top + 24, length, 11);
  write(`${title}${onBranches ? " at the from end" : ""}, ${unit}`, left, 13, "left", width - 190);
  // Enough digits to tell the ends apart.
  const digits = Math.min(Math.max(Math.ceil(Math.log10(Math.max(scale.high, -scale.low) / (scale.high - scale.low))) + 2, 3), 8);
  write((scale.clipsLow ? "≤ " : "") + figure(scale.low, digits), left, 46);
  if (length > 160) write(figure((scale.low + scale.high) / 2, digits), left + length / 2, 46, "center");
  write((scale.clipsHigh ? "≥ " : "") + figure(scale.high, digits), left + length, 46, "right");
}
