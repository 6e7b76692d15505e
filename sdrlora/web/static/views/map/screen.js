// From places on the Earth to pixels, for one drawing of the map.

import { eastOf, project, unproject, worldMetres } from "../../lib/geo.js";

/** `view` is the middle `x` and `y` on the unit square, and its `scale` in pixels. */
export function screenOf(view, width, height) {
  function point(place) {
    const [x, y] = project(place);
    return [width / 2 + eastOf(view.x, x) * view.scale, height / 2 + (y - view.y) * view.scale];
  }

  /** A line that sets out near `start` and takes each step the shorter way round the world. */
  function path(start, places) {
    let [[left], [east]] = [point(start), project(start)];
    return places.map((place) => {
      const [x] = project(place);
      [left, east] = [left + eastOf(east, x) * view.scale, x];
      return [left, point(place)[1]];
    });
  }

  return {
    width,
    height,
    point,
    path,
    holds: ([x, y]) => x >= 0 && y >= 0 && x <= width && y <= height,
    placeAt: (x, y) =>
      unproject([view.x + (x - width / 2) / view.scale, view.y + (y - height / 2) / view.scale]),
    metresAPixel: worldMetres(unproject([view.x, view.y])[0]) / view.scale,
  };
}
