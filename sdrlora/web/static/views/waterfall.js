// The band: a spectrum over a waterfall, with the channels, each frame, and the interference.

import { colour, font, line, room, rule, shortened, surface, ticks, write } from "../lib/canvas.js";
import { button, el, emptyNote, heading } from "../lib/dom.js";
import * as format from "../lib/format.js";
import { gestures } from "../lib/gestures.js";
import { History } from "../lib/history.js";
import { radioChooser } from "../lib/radios.js";
import { on, set, store } from "../store.js";

const LEFT = 40; // margins in pixels

const SPECTRUM = 68;
const TOP = SPECTRUM + 24;
const USUAL_SPAN_S = matchMedia("(min-width: 1080px)").matches ? 20 : 10;
const CROWD = 60; // with this many frames in view, only the one pointed at has a label
const LAG_S = 0.3; // rows come in batches; staying this far behind makes them glide
const STEP_MS = 40;
const CALM = matchMedia("(prefers-reduced-motion: reduce)");

let history = null;
// Times are from the stream's start, and frequencies from its centre. `heldS` is the time at the
// top while the user looks back, and `lowHz` to `highHz` is what is in view.
let view = null;
let boxes = []; // of the frames as last drawn
let pointer = null;

export function mountWaterfall(panel) {
  const { canvas, redraw } = surface("Waterfall of the band", (...where) => {
    draw(...where);
    if (history && view.topS < newestS()) setTimeout(redraw, STEP_MS);
  });
  const tuning = el("span.note");
  const empty = emptyNote(
    "No samples yet",
    "The band appears here as they arrive, unless they are decoded in parallel.",
  );
  const act =
    (change) =>
    (...values) => {
      if (view) change(...values);
      reset.hidden = !view?.moved;
      redraw();
    };
  const reset = button("Reset", act(resetView), { hidden: true });
  const stretch = (label, ariaLabel, factor) =>
    button(
      label,
      act(() => stretchTime(factor)),
      { ariaLabel, title: ariaLabel },
    );
  const zooms = el(
    "div.joined",
    stretch("−", "Show more time", 2),
    stretch("+", "Show less time", 0.5),
  );
  panel.append(
    heading("Waterfall", tuning, reset, radioChooser(), zooms),
    el("div.stage", canvas, empty),
  );

  const plot = () => [canvas.clientWidth - LEFT, canvas.clientHeight - TOP];
  gestures(canvas, {
    pan: act((dx, dy) => pan(dx / plot()[0], dy / plot()[1])),
    zoom: act((factor, x) => zoom(factor, (x - LEFT) / plot()[0])),
    tap: (x, y) => boxAt(x, y) && set({ details: { frame: boxAt(x, y).frame } }),
    hover: act((x, y) => {
      pointer = x > LEFT ? [x, y] : null;
      canvas.classList.toggle("pointing", Boolean(boxAt(x, y)));
    }),
  });
  let stream = null; // the view is kept over a lost connection, but not for another stream
  on(["band", "rows"], () => {
    const { name, band, rows } = store.radio ?? {};
    if (band !== history?.band) {
      const before = stream;
      stream = JSON.stringify([store.run, name, band]);
      history = band && new History(band);
      if (stream !== before) resetView();
      tuning.textContent = band ? describe(band) : "";
      reset.hidden = !view?.moved;
    }
    history?.absorb(rows);
    empty.hidden = Boolean(history?.end);
  });
  on(["band", "rows", "frames", "health", "nodes"], redraw);
}

function describe({ center, rate }) {
  return [center && format.frequency(0, center), format.hertz(rate, "S/s")]
    .filter(Boolean)
    .join(" · ");
}

const newestS = () => history.end * history.band.row_s;
const oldestS = () => Math.max(0, history.end - history.band.rows) * history.band.row_s;
const health = () => store.radio.health;
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function resetView() {
  if (!history) return;
  const { rate, length_s } = history.band;
  const spanS = Math.min(USUAL_SPAN_S, length_s ?? USUAL_SPAN_S);
  view = { lowHz: -rate / 2, highHz: rate / 2, spanS, topS: 0, atMs: 0, heldS: null, moved: false };
}

function stretchTime(factor) {
  const { row_s, rows } = history?.band ?? {};
  if (rows)
    Object.assign(view, {
      spanS: clamp(view.spanS * factor, 50 * row_s, rows * row_s),
      moved: true,
    });
}

function showBand(lowHz, widthHz) {
  const { rate } = history.band;
  const low = clamp(lowHz, -rate / 2, rate / 2 - widthHz);
  Object.assign(view, { lowHz: low, highHz: low + widthHz, moved: true });
}

function zoom(factor, across) {
  if (!history) return;
  const [before, { rate }] = [view.highHz - view.lowHz, history.band];
  const after = clamp(before / factor, rate / 16, rate);
  showBand(view.lowHz + across * (before - after), after);
}

function pan(across, down) {
  if (!history) return;
  const widthHz = view.highHz - view.lowHz;
  showBand(view.lowHz - across * widthHz, widthHz);
  const topS = Math.max((view.heldS ?? view.topS) + down * view.spanS, oldestS() + view.spanS);
  view.heldS = down && topS < view.topS ? topS : down ? null : view.heldS;
}

/** Follow the newest row at the pace of the clock, hurrying or dawdling to keep LAG_S behind. */
function glide() {
  const [behindS, passedS] = [newestS() - view.topS, (performance.now() - view.atMs) / 1000];
  const leap = behindS < 0 || behindS > 5 * LAG_S || health()?.ended || CALM.matches;
  const stepS = Math.min(passedS, 0.1) * (0.5 + behindS / (2 * LAG_S));
  view.topS = leap ? newestS() : Math.min(newestS(), view.topS + stepS);
  view.atMs = performance.now();
}

function boxAt(x, y) {
  const near = (box) =>
    x >= box.x && x <= box.x + box.w && y >= box.y - 4 && y <= box.y + box.h + 4;
  return y > TOP ? boxes.filter(near).sort((a, b) => a.w * a.h - b.w * b.h)[0] : undefined;
}

function draw(context, width, height) {
  boxes = [];
  if (!history?.end) return;
  glide();
  const { band } = history;
  // What is being looked back at is forgotten in time, and the view then moves on with the oldest.
  if (view.heldS !== null)
    view.heldS = Math.min(Math.max(view.heldS, oldestS() + view.spanS), view.topS);
  const topS = view.heldS ?? view.topS;
  const right = width;
  const axes = {
    right,
    height,
    topS,
    x: (hz) => LEFT + ((hz - view.lowHz) / (view.highHz - view.lowHz)) * (right - LEFT),
    y: (seconds) => TOP + ((topS - seconds) / view.spanS) * (height - TOP),
  };
  context.font = font(11);
  drawTicks(context, axes);
  context.beginPath();
  context.rect(LEFT, 0, right - LEFT, height);
  context.clip();
  drawSpectrum(context, axes);
  context.beginPath();
  context.roundRect(LEFT, TOP, right - LEFT, height - TOP, [6, 0, 0, 0]);
  context.clip();
  context.fillStyle = colour("night");
  context.fillRect(LEFT, TOP, width, height);
  const halfBinHz = band.rate / band.bins / 2; // a bin's frequency is that of its middle
  const [from, to] = [-1, 1].map((side) => axes.x((side * band.rate) / 2 - halfBinHz));
  context.imageSmoothingQuality = "medium";
  history.draw(context, from, to - from, (row) => axes.y(row * band.row_s));
  for (const { offset_hz, bw } of tunedAlike(health()?.channels)) {
    for (const x of [axes.x(offset_hz - bw / 2), axes.x(offset_hz + bw / 2)]) {
      rule(context, x, TOP, x, height, "#ffffff30", 1, [2, 5]);
    }
  }
  drawFrames(context, axes);
  if (pointer) drawReadout(context, axes);
}

/** Of channels or interference, leaving out those of earlier recordings at other frequencies. */
const tunedAlike = (found = []) => found.filter(({ center }) => center === history.band.center);

function drawTicks(context, { x, y, right, height, topS }) {
  const { center } = history.band;
  const [unit, name] = center === null ? [1e3, "kHz"] : [1e6, "MHz"];
  const [low, high] = [view.lowHz, view.highHz].map((hz) => ((center ?? 0) + hz) / unit);
  const across = ticks(low, high, (right - LEFT) / 56);
  const claim = room(LEFT - 4, 0, right - 2, height);
  for (const value of across.values) {
    const [at, text] = [x(value * unit - (center ?? 0)), format.fixed(value, across.digits)];
    const wide = context.measureText(text).width;
    rule(context, at, TOP - 5, at, TOP, colour("faint"));
    if (claim(at - wide / 2, 0, wide, 1))
      write(context, text, at, TOP - 13, colour("muted"), "center");
  }
  write(context, name, LEFT - 7, TOP - 13, colour("faint"), "right");
  // A stream that goes on is timed back from now, and one that has ended from its start.
  const zeroS = health()?.ended ? 0 : view.topS;
  const down = ticks(topS - view.spanS - zeroS, topS - zeroS, (height - TOP) / 42);
  for (const value of down.values) {
    const at = y(value + zeroS);
    if (at < TOP + 6 || at > height - 8 || (health()?.ended && value < 0)) continue;
    const text = `${format.fixed(value, down.digits)}${down.digits > 1 ? "" : " s"}`;
    write(context, text, LEFT - 7, at, colour("muted"), "right");
  }
}

function drawSpectrum(context, { x, right }) {
  const { band, spectrum } = history;
  const [channels, interference] = [health()?.channels, health()?.interference].map(tunedAlike);
  for (const { offset_hz, bw } of channels) {
    const [from, to] = [x(offset_hz - bw / 2), x(offset_hz + bw / 2)];
    context.fillStyle = colour("wash");
    context.fillRect(from, 0, to - from, SPECTRUM);
    context.fillStyle = colour("accent");
    context.fillRect(from, SPECTRUM, to - from, 2);
  }
  const points = Array.from(spectrum, (level, bin) => [
    x((bin / band.bins - 0.5) * band.rate),
    SPECTRUM - 2 - history.share(level) * (SPECTRUM - 26),
  ]);
  line(context, points, colour("accent"), 1.2);
  const claim = room(LEFT, 0, right, SPECTRUM);
  context.font = font(11, 500);
  for (const found of interference) {
    const at = x(found.offset_hz);
    const half = Math.max(1, (x(found.offset_hz + found.width_hz) - at) / 2);
    context.fillStyle = colour("warn");
    context.fillRect(at - half, 16, 2 * half, 2);
    rule(context, at, 16, at, 24, colour("warn"));
    const text = `${format.disturbanceName(found)} ${format.signed(found.inr_db, 0)} dB`;
    const wide = context.measureText(text).width;
    const from = clamp(at - wide / 2, LEFT, right - wide - 4);
    if (claim(from, 0, wide + 4, 1)) write(context, text, from, 9, colour("warn"));
  }
}

function drawFrames(context, { x, y, right, height }) {
  for (const frame of store.frames.values()) {
    const { offset_hz, cfo_hz, bw, duration_s } = frame.record;
    const startS = frame.at_s - history.band.origin_s;
    const [top, bottom] = [y(startS + duration_s), y(startS)];
    if ((frame.record.radio ?? "") !== store.radio.name) continue;
    if (startS < 0 || top > height || bottom < TOP) continue;
    const [from, to] = [x(offset_hz + cfo_hz - bw / 2), x(offset_hz + cfo_hz + bw / 2)];
    boxes.push({ frame, x: from, y: top, w: to - from, h: Math.max(bottom - top, 2) });
  }
  const pointed = pointer && boxAt(...pointer);
  const ink = ({ record, network }) =>
    colour(`lit-${record.crc === "bad" ? "bad" : (network ?? "lora")}`);
  for (const box of boxes) {
    Object.assign(context, {
      strokeStyle: ink(box.frame),
      lineWidth: box === pointed ? 2.5 : boxes.length < CROWD ? 1.25 : 0.75,
    });
    context.setLineDash(box.frame.record.crc === "bad" ? [4, 3] : []);
    context.beginPath();
    context.roundRect(box.x - 1, box.y - 1, box.w + 2, box.h + 2, 3);
    context.stroke();
  }
  context.setLineDash([]);
  // Oldest first, so that a label once placed stays where it is.
  const claim = room(LEFT, 0, right, height + 20);
  for (const box of boxes) claim(box.x, box.y, box.w, box.h, true);
  const inside = room(LEFT, 0, right, height + 20);
  context.font = font(10.5, 500);
  for (const box of boxes.filter((each) => boxes.length < CROWD || each === pointed)) {
    const top = box.y + box.h / 2 - 7.5;
    const wide = (text) => context.measureText(text).width + 10;
    const texts = labels(box.frame);
    const spots = [
      ...texts.map((text) => [text, box.x + box.w + 4, claim]),
      ...texts.map((text) => [text, box.x - wide(text) - 4, claim]),
      ...texts.filter((text) => wide(text) < box.w - 6).map((text) => [text, box.x + 3, inside]),
    ];
    const [text, left] = spots.find(([each, at, take]) => take(at, top, wide(each), 15)) ?? [];
    if (text) tag(context, text, left, top, ink(box.frame));
  }
}

/** The fullest first. A relayed frame has the relay's SNR, so it is marked. */
function labels({ record, node, relayed }) {
  const sender = store.nodes.get(node);
  const name = sender ? format.nodeName(sender) : `SF${record.sf}`;
  const level = `${relayed ? "↻ " : ""}${format.signed(record.snr_db, 0)} dB`;
  const [full, word] = [shortened(name, 20), shortened(name.split(" ")[0], 10)];
  return [`${full}  ${level}`, `${word}  ${level}`, word];
}

function tag(context, text, left, top, ink) {
  context.beginPath();
  context.roundRect(left, top, context.measureText(text).width + 10, 15, 4);
  context.fillStyle = "#070818d8";
  context.fill();
  write(context, text, left + 5, top + 8, ink);
}

function drawReadout(context, { right, height }) {
  const hz = view.lowHz + ((pointer[0] - LEFT) / (right - LEFT)) * (view.highHz - view.lowHz);
  rule(context, pointer[0], TOP, pointer[0], height, "#ffffff50");
  const text = format.frequency(hz, history.band.center);
  const left = Math.min(pointer[0] + 6, right - context.measureText(text).width - 14);
  tag(context, text, left, TOP + 4, "#fff");
}
