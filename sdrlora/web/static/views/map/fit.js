// Which part of the world the map shows by itself.

import { areaOf, eastOf, placeOf, project } from "../../lib/geo.js";

const CLOSEST_SCALE = 256 * 2 ** 13;
const LEAST_REACH = 2e-4; // of the world's width, about 5 km: no mesh counts as smaller
const STRAY = 6; // times as far from the middle as the node before it

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The mesh's `middle`, its `reach` from there, and the nodes `near` it; the rest are strays. */
export function meshOf(nodes) {
  const points = nodes.map((node) => project(placeOf(node)));
  // The mean direction is amid the nodes, even if they lie on both sides of the date line.
  const sum = (part) => points.reduce((total, [x]) => total + part(2 * Math.PI * x), 0);
  const amid = Math.atan2(sum(Math.sin), sum(Math.cos)) / (2 * Math.PI);
  const x = amid + median(points.map(([east]) => eastOf(amid, east)));
  const y = median(points.map(([, south]) => south));
  const away = points.map(([east, south]) => Math.hypot(eastOf(x, east), south - y));
  const ranked = away.map((far) => Math.max(far, LEAST_REACH)).sort((a, b) => a - b);
  const gap = ranked.findIndex((far, at) => 2 * at > ranked.length && far > STRAY * ranked[at - 1]);
  const reach = ranked.at(gap < 0 ? -1 : gap - 1);
  return { middle: [x, y], reach, near: nodes.filter((_, at) => away[at] <= reach) };
}

/** The view that holds a mesh: its nodes, their areas, and the nearby parts of their tracks. */
export function fit({ middle: [x, y], reach, near }, width, height) {
  const offset = (place) => [eastOf(x, project(place)[0]), project(place)[1] - y];
  const points = near.flatMap((node) => [
    ...(areaOf(node) ?? [placeOf(node)]).map(offset),
    ...node.track.map(offset).filter((point) => Math.hypot(...point) <= STRAY * reach),
  ]);
  const [[west, east], [north, south]] = [0, 1].map((axis) =>
    points.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [1, -1]),
  );
  return {
    x: x + (west + east) / 2,
    y: y + (north + south) / 2,
    scale: Math.min(
      (0.78 * width) / (east - west),
      (0.74 * height) / (south - north),
      CLOSEST_SCALE,
    ),
  };
}
