// A worker that places buses so that distance on the page follows the number of branches between them.
// Stress is minimised by stochastic gradient descent (Zheng, Pawar and Goodman, arXiv:1710.04626).
// In a large island, a few pivots stand in for all distant buses, which keeps the work linear.

const MOST_FOR_ALL_PAIRS = 500;
const PIVOTS = 60;
const MOST_SIBLINGS = 8;
const SWEEPS = 30;
const GAP = 1.5;

// Takes the number of nodes and the edges as pairs of indices. Returns [x, y] per node, in branch lengths.
onmessage = ({ data: { count, edges } }) => {
  const adjacent = Array.from({ length: count }, () => new Set());
  for (const [from, to] of edges) {
    adjacent[from].add(to);
    adjacent[to].add(from);
  }
  const drawn = islands(adjacent).map((nodes) => {
    const local = new Map(nodes.map((node, index) => [node, index]));
    return { nodes, ...place(nodes.map((node) => [...adjacent[node]].map((other) => local.get(other)))) };
  });
  postMessage(pack(drawn, count));
};

function islands(adjacent) {
  const [seen, found] = [new Set(), []];
  for (const start of adjacent.keys()) {
    if (seen.has(start)) continue;
    const island = new Set([start]);
    for (const node of island) {
      seen.add(node);
      for (const other of adjacent[node]) island.add(other);
    }
    found.push([...island]);
  }
  return found.sort((one, other) => other.length - one.length);
}

function distancesFrom(start, adjacent) {
  const [distance, queue] = [new Int32Array(adjacent.length).fill(-1), [start]];
  distance[start] = 0;
  for (const node of queue) {
    for (const other of adjacent[node]) {
      if (distance[other] >= 0) continue;
      distance[other] = distance[node] + 1;
      queue.push(other);
    }
  }
  return distance;
}

/** Flat groups of four: a node to move, another node, the distance wanted between them, and a weight. */
function stressTerms(adjacent) {
  const [terms, count] = [[], adjacent.length];
  const add = (node, other, far, weight = 1) => far > 0 && terms.push(node, other, far, weight / far ** 2);
  if (count <= MOST_FOR_ALL_PAIRS) {
    for (const node of adjacent.keys()) distancesFrom(node, adjacent).forEach((far, other) => add(node, other, far));
    return Float32Array.from(terms);
  }
  for (const [node, near] of adjacent.entries()) {
    for (const [k, other] of near.entries()) {
      add(node, other, 1);
      for (let step = 1; step < Math.min(near.length, MOST_SIBLINGS); step++) add(other, near[(k + step) % near.length], 2);
    }
  }
  const nearest = new Int32Array(count).fill(count);
  for (let round = 0, pivot = 0; round < PIVOTS; round++) {
    distancesFrom(pivot, adjacent).forEach((far, node) => {
      add(node, pivot, far, Math.min(count / PIVOTS, far ** 2 / 4));
      nearest[node] = Math.min(nearest[node], far);
    });
    pivot = nearest.reduce((best, far, node) => (far > nearest[best] ? node : best), 0);
  }
  return Float32Array.from(terms);
}

function place(adjacent) {
  let seed = 1; // the same case always gives the same picture
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const [x, y] = [0, 1].map(() => Float64Array.from(adjacent, random));
  const terms = stressTerms(adjacent);
  let lightest = 1;
  for (let at = 0; at < terms.length; at += 4) {
    const to = 4 * Math.floor(random() * (at / 4 + 1));
    lightest = Math.min(lightest, terms[at + 3]);
    for (let k = 0; k < 4; k++) [terms[at + k], terms[to + k]] = [terms[to + k], terms[at + k]];
  }
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    const rate = (0.02 * lightest) ** (sweep / (SWEEPS - 1)) / lightest;
    for (let at = 0; at < terms.length; at += 4) {
      const node = terms[at];
      const dx = x[node] - x[terms[at + 1]];
      const dy = y[node] - y[terms[at + 1]];
      const length = Math.sqrt(dx * dx + dy * dy) || 1;
      const move = (Math.min(terms[at + 3] * rate, 1) * (length - terms[at + 2])) / (2 * length);
      x[node] -= move * dx;
      y[node] -= move * dy;
    }
  }
  return landscape(x, y);
}

/** Turns the long axis level, and moves the corner to the origin. */
function landscape(x, y) {
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  const covariance = (a, b) => mean(a.map((value, k) => value * b[k])) - mean(a) * mean(b);
  const angle = Math.atan2(2 * covariance(x, y), covariance(x, x) - covariance(y, y)) / 2;
  const [across, down] = [angle, angle + Math.PI / 2].map((axis) => {
    const along = x.map((value, k) => value * Math.cos(axis) + y[k] * Math.sin(axis));
    const least = along.reduce((a, b) => Math.min(a, b));
    return along.map((value) => value - least);
  });
  const [width, height] = [across, down].map((values) => values.reduce((a, b) => Math.max(a, b)) + GAP);
  return { across, down, width, height };
}

/** Islands in rows, the largest first. */
function pack(drawn, count) {
  const area = drawn.reduce((sum, { width, height }) => sum + width * height, 0);
  const [points, rowWidth] = [new Array(count), Math.max(drawn[0].width, Math.sqrt(1.5 * area))];
  let [left, top, bottom] = [0, 0, 0];
  for (const { nodes, across, down, width, height } of drawn) {
    if (left > 0 && left + width > rowWidth) [left, top] = [0, bottom];
    nodes.forEach((node, k) => (points[node] = [left + across[k], top + down[k]]));
    [left, bottom] = [left + width, Math.max(bottom, top + height)];
  }
  return points;
}
