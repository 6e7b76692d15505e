// What the drawn views share: a sharp canvas, round ticks, a colour scale, and labels that make way.

import { on } from "../store.js";
import { el } from "./dom.js";

export const font = (size, weight = 400) => `${weight} ${size}px ${colour("font")}`;

let colours = {};

/** A custom property of the theme. Change the theme, and then announce "theme". */
export function colour(name) {
  colours[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  return colours[name];
}
on(["theme"], () => {
  colours = {};
  for (const canvas of document.querySelectorAll("canvas"))
    canvas.dispatchEvent(new Event("retheme"));
});

/** A canvas that CSS sizes. `draw(context, width, height)` works in CSS pixels. */
export function surface(label, draw) {
  const canvas = el("canvas", { role: "img", ariaLabel: label });
  let pending = false;
  function paint() {
    pending = false;
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width || !height) return;
    const [wide, high] = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== wide || canvas.height !== high) {
      Object.assign(canvas, { width: wide, height: high });
    }
    const context = canvas.getContext("2d");
    context.clearRect(0, 0, wide, high);
    context.save();
    context.scale(wide / width, high / height);
    context.textBaseline = "middle";
    context.lineJoin = "round";
    draw(context, width, height);
    context.restore();
  }
  function redraw() {
    if (!pending) requestAnimationFrame(paint);
    pending = true;
  }
  new ResizeObserver(redraw).observe(canvas);
  canvas.addEventListener("retheme", redraw);
  return { canvas, redraw };
}

/** The least of 1, 2 or 5 times a power of ten that is no less than `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.9999);
}

/** At most about `most` round values from `low` to `high`, and the decimals that they need. */
export function ticks(low, high, most) {
  const step = roundStep((high - low) / Math.max(most, 1));
  const values = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) values.push(n * step);
  return { values, step, digits: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

export function line(context, points, stroke, width = 1, dash = []) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  Object.assign(context, { strokeStyle: stroke, lineWidth: width });
  context.setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

export function rule(context, x0, y0, x1, y1, ...style) {
  const sharp = (at) => Math.round(at) + 0.5;
  line(context, [[x0, y0].map(sharp), [x1, y1].map(sharp)], ...style);
}

export function dot(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

export function write(context, text, x, y, fill, align = "left") {
  Object.assign(context, { fillStyle: fill, textAlign: align });
  context.fillText(text, x, y);
}

export function haloed(context, text, x, y, ink, align = "left") {
  Object.assign(context, { strokeStyle: colour("ground"), lineWidth: 4, textAlign: align });
  context.strokeText(text, x, y);
  write(context, text, x, y, ink, align);
}

export function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

/** Returns a function that claims a rectangle inside these bounds, unless it is taken already. */
export function room(left, top, right, bottom) {
  const taken = [];
  return (x, y, width, height, force = false) => {
    const inside = x >= left && y >= top && x + width <= right && y + height <= bottom;
    const hits = ([a, b, w, h]) => x < a + w && a < x + width && y < b + h && b < y + height;
    if (!force && (!inside || taken.some(hits))) return false;
    taken.push([x, y, width, height]);
    return true;
  };
}

const HEAT_STOPS = [
  "070818",
  "1c1147",
  "4f147b",
  "862781",
  "bb3977",
  "e95662",
  "fc8c63",
  "fec98d",
  "fcfdbf",
];

/** 256 colours of rising lightness, as the pixels of an ImageData. */
export const HEAT = new Uint32Array(
  Uint8ClampedArray.from({ length: 1024 }, (_, byte) => {
    const at = ((byte >> 2) / 256) * (HEAT_STOPS.length - 1);
    const part = (stop) => Number.parseInt(`${HEAT_STOPS[stop]}ff`.substr(2 * (byte & 3), 2), 16);
    const below = Math.floor(at);
    return part(below) + (part(below + 1) - part(below)) * (at - below);
  }).buffer,
);

export function bytesOf(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

export function imageOf(levels, width, palette = HEAT) {
  const pixels = new Uint32Array(levels.length);
  for (let at = 0; at < levels.length; at++) pixels[at] = palette[levels[at]];
  return new ImageData(new Uint8ClampedArray(pixels.buffer), width);
}
