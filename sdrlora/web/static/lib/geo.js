// The Earth as a sphere, and Web Mercator with the world as a unit square.

const RADIUS_M = 6371009;
const RAD = Math.PI / 180;
const MOST_LATITUDE = 85.0511; // where the square ends

export function project([latitude, longitude]) {
  const north = Math.max(-MOST_LATITUDE, Math.min(MOST_LATITUDE, latitude));
  return [longitude / 360 + 0.5, 0.5 - Math.asinh(Math.tan(north * RAD)) / (2 * Math.PI)];
}

export function unproject([x, y]) {
  return [Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RAD, (x - 0.5) * 360];
}

/** How far east of `x` a point on the square is, the shorter way round the world. */
export const eastOf = (x, point) => point - x - Math.round(point - x);

export const placeOf = (node) => [node.latitude, node.longitude];

/**
 * The south-west and north-east corners of where a node may be, or null if its position is exact.
 * Meshtastic keeps the top bits of each coordinate, in 1e-7 degrees, and sends the cell's middle.
 */
export function areaOf({ latitude, longitude, precision_bits: bits }) {
  if (!(bits > 0 && bits < 32)) return null;
  const half = 2 ** (31 - bits) * 1e-7;
  return [-half, half].map((d) => [Math.max(-90, Math.min(90, latitude + d)), longitude + d]);
}

export function metresBetween([latitude, longitude], [toLatitude, toLongitude]) {
  const haversine = (angle) => Math.sin((angle * RAD) / 2) ** 2;
  const across = Math.cos(latitude * RAD) * Math.cos(toLatitude * RAD);
  const whole = haversine(toLatitude - latitude) + across * haversine(toLongitude - longitude);
  return 2 * RADIUS_M * Math.asin(Math.sqrt(Math.min(whole, 1)));
}

/** The metres that the square's width stands for, at a latitude. */
export const worldMetres = (latitude) => 2 * Math.PI * RADIUS_M * Math.cos(latitude * RAD);

/** Where a great circle leads, from a place on a bearing in degrees. */
export function travel([latitude, longitude], bearing, metres) {
  const [from, turn, arc] = [latitude * RAD, bearing * RAD, metres / RADIUS_M];
  const sine = Math.sin(from) * Math.cos(arc) + Math.cos(from) * Math.sin(arc) * Math.cos(turn);
  const east = Math.atan2(
    Math.sin(turn) * Math.sin(arc) * Math.cos(from),
    Math.cos(arc) - Math.sin(from) * sine,
  );
  return [Math.asin(sine) / RAD, longitude + east / RAD];
}

export function degrees([latitude, longitude], digits) {
  const part = (value, sides) => `${Math.abs(value).toFixed(digits)}°${sides[Number(value < 0)]}`;
  return `${part(latitude, "NS")} ${part(longitude, "EW")}`;
}
