// Where buses are drawn: by their coordinates, or by their connections.

import { geographicPoints, hasGeography } from "./geography.js";

const laidOut = new WeakMap(); // so that a case's views share the whole network's layout

/** Resolves to a map from bus to [right, down]. */
export async function placeBuses(buses, branches, byGeography) {
  if (byGeography && hasGeography(buses)) return geographicPoints(buses);
  if (!laidOut.has(buses)) laidOut.set(buses, layOut(buses, branches));
  return laidOut.get(buses);
}

function layOut(buses, branches) {
  const position = new Map(buses.map((bus, index) => [bus, index]));
  const worker = new Worker(new URL("layout.js", import.meta.url), { type: "module" });
  worker.postMessage({ count: buses.length, edges: branches.map(({ from, to }) => [position.get(from), position.get(to)]) });
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => resolve(new Map(buses.map((bus, index) => [bus, data[index]])));
    worker.onerror = () => reject(new Error("the network could not be laid out."));
  }).finally(() => worker.terminate());
}
