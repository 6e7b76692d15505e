// Small pieces that several views show.

import { now, on } from "../store.js";
import { el, svg } from "./dom.js";
import { duration, NETWORKS, NONE, signed } from "./format.js";

/** Takes the network's colour from the nearest `data-network`. */
export const swatch = (network) => el("i.swatch", { title: NETWORKS[network] ?? "LoRa" });

export const snr = (db) => [signed(db), el("small", " dB")];

const ageText = (seconds) => (now() - seconds < 2 ? "now" : `${duration(now() - seconds)} ago`);

/** How long ago that was, kept up to date. */
export const age = (seconds) => el("span", { data: { since: seconds } }, ageText(seconds));
on(["health", "frames"], () => {
  for (const each of document.querySelectorAll("[data-since]")) {
    const text = ageText(Number(each.dataset.since));
    if (each.textContent !== text) each.textContent = text;
  }
});

export function meter(share, level = "fine") {
  const bar = el("i");
  bar.style.width = `${Math.min(100, 100 * share)}%`;
  return el("span.meter", { data: { level } }, bar);
}

export function battery({ battery_percent: charge, powered, voltage }) {
  const volts = voltage === null ? null : `${voltage.toFixed(2)} V`;
  if (charge === null) return volts ?? el("span.faint", NONE);
  const gauge = meter(charge / 100, charge <= 20 ? "bad" : "fine");
  return el("span.charge", { title: volts ?? "" }, gauge, powered ? "ext." : `${charge}%`);
}

/** Values in order, on a scale of at least `leastSpan`. It stretches to its box. */
export function sparkline(values, leastSpan) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const y = (value) => 10 - (16 * (value - (low + high) / 2)) / Math.max(high - low, leastSpan);
  const x = (index) => 98 - (96 * (values.length - 1 - index)) / Math.max(values.length - 1, 5);
  const points = values.map((value, index) => `${x(index).toFixed(1)},${y(value).toFixed(1)}`);
  return svg(
    "svg",
    { class: "spark", viewBox: "0 0 100 20", preserveAspectRatio: "none", "aria-hidden": true },
    svg("polyline", { points: points.join(" ") }),
    points.length > 0 && svg("path", { d: `M${points.at(-1)}h0.01` }),
  );
}

/** The terminal's lines on what to try. */
export function hintList(hints) {
  return el(
    "ul.hints",
    hints.map((hint) => el("li", hint)),
  );
}

/** [name, value] pairs, without those that have no value. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => (value ?? false) !== false);
  return el(
    "dl",
    known.map(([name, value]) => el("div", el("dt", name), el("dd", value))),
  );
}
