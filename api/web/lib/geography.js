// Places buses by their coordinates, on a plain projection that is true at their middle latitude.

import { neighbours } from "./grid.js";

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const SPREAD = 0.25; // between buses that share a place, in typical spacings

const isLocated = (bus) => bus.latitude_deg != null && bus.longitude_deg != null;

/** A few located buses, or all in one place, make no map. */
export function hasGeography(buses) {
  const located = buses.filter(isLocated);
  return 2 * located.length >= buses.length && new Set(located.map(({ latitude_deg: y, longitude_deg: x }) => `${x} ${y}`)).size > 1;
}

/** A map from bus to [right, down], from 0, in typical spacings between buses. */
export function geographicPoints(buses) {
  const located = buses.filter(isLocated);
  const squeeze = Math.cos(((located.reduce((sum, bus) => sum + bus.latitude_deg, 0) / located.length) * Math.PI) / 180);
  // From one of the buses, so that a grid across the date line stays whole.
  const east = (bus) => ((bus.longitude_deg - located[0].longitude_deg + 540) % 360) - 180;
  const places = new Map(located.map((bus) => [bus, [squeeze * east(bus), -bus.latitude_deg]]));
  // A bus without coordinates joins the nearest that has them; an island without any goes to a corner.
  const wanted = new Set(buses);
  for (const [bus, place] of places) for (const other of neighbours(bus)) if (wanted.has(other) && !places.has(other)) places.set(other, place);
  const [low, high] = [Math.min, Math.max].map((pick) => corner(places.values(), pick));
  const spacing = Math.hypot(high[0] - low[0], high[1] - low[1]) / (2 * Math.sqrt(buses.length)) || 1;
  const sharing = new Map();
  const points = buses.map((bus) => {
    const place = places.get(bus) ?? low;
    const earlier = sharing.get(String(place)) ?? 0;
    sharing.set(String(place), earlier + 1);
    const [reach, angle] = [SPREAD * Math.sqrt(earlier), earlier * GOLDEN_ANGLE];
    return [place[0] / spacing + reach * Math.cos(angle), place[1] / spacing + reach * Math.sin(angle)];
  });
  const [left, top] = corner(points, Math.min);
  return new Map(buses.map((bus, k) => [bus, [points[k][0] - left, points[k][1] - top]]));
}

const corner = (points, pick) => [...points].reduce((found, [x, y]) => [pick(found[0], x), pick(found[1], y)]);
