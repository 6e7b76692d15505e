// What lies under the nodes: the graticule, the range rings and the scale.

import { colour, haloed, line, roundStep, rule, ticks, write } from "../../lib/canvas.js";
import { distance } from "../../lib/format.js";
import { degrees, eastOf, travel } from "../../lib/geo.js";

const MOST_RING_M = 3e6; // wider rings are no use on this projection

export function drawGraticule(context, { width, height, point, placeAt }) {
  const [[north, west], [south, east]] = [placeAt(0, 0), placeAt(width, height)];
  for (const latitude of ticks(south, north, height / 70).values) {
    const [, y] = point([latitude, west]);
    rule(context, 0, y, width, y, colour("grid"));
  }
  for (const longitude of ticks(west, east, width / 70).values) {
    const x = (width * (longitude - west)) / (east - west);
    rule(context, x, 0, x, height, colour("grid"));
  }
  const [latitude, longitude] = placeAt(width / 2, height / 2);
  const middle = degrees([latitude, 360 * eastOf(0, longitude / 360)], 3);
  write(context, middle, width - 12, height - 16, colour("faint"), "right");
}

/** Returns each one's label, and where that could go. */
export function drawRings(context, { width, height, point, path, metresAPixel }, middle) {
  const step = roundStep((metresAPixel * Math.min(width, height)) / 7);
  const radii = [1, 2, 3, 4, 5].map((n) => n * step).filter((metres) => metres <= MOST_RING_M);
  const [x, y] = point(middle);
  rule(context, x - 4, y, x + 4, y, colour("ring"));
  rule(context, x, y - 4, x, y + 4, colour("ring"));
  return radii.map((metres) => {
    const places = Array.from({ length: 121 }, (_, n) => travel(middle, 3 * n, metres));
    const ring = path(middle, places);
    line(context, ring, colour("ring"), 1, [3, 4]);
    return [distance(metres), [42, 78, 18, 102, 60, 0].map((n) => ring[n])];
  });
}

export function drawScale(context, { height, metresAPixel }) {
  const metres = roundStep(40 * metresAPixel);
  const [end, y] = [14 + metres / metresAPixel, height - 13];
  const bracket = [
    [14, y - 5],
    [14, y],
    [end, y],
    [end, y - 5],
  ];
  line(context, bracket, colour("muted"), 1.5);
  haloed(context, distance(metres), end + 7, y - 3, colour("muted"));
}
