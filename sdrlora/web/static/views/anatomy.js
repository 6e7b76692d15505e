// A frame as the receiver saw it: on the air, dechirped, and the tracks of its phase and timing.

import {
  bytesOf,
  colour,
  dot,
  font,
  imageOf,
  line,
  rule,
  surface,
  ticks,
  write,
} from "../lib/canvas.js";
import { el, fill } from "../lib/dom.js";
import { fixed } from "../lib/format.js";
import { address } from "../stream.js";

// As in `sdrlora plot --frame`.
const PARTS = {
  preamble: "#56b4e9",
  "sync word": "#e69f00",
  delimiter: "#cc79a7",
  padding: "#999999",
  header: "#f0e442",
  payload: "#009e73",
};
const [LEFT, STRIP, TITLE, AXIS] = [42, 8, 24, 22]; // pixels
const CHIRP_PX = 9; // the least width of a chirp; a longer frame scrolls
const LEAST_SPAN = 0.1; // turns or chips: a steady track should look steady
const GONE = "The samples of this frame are not kept. Only the latest frames have an anatomy.";
const ALONE = "This frame does not decode from its own samples alone, so only they are shown.";

export function anatomy(frame) {
  if (frame.number === null) return el("p.faint", GONE);
  const holder = el("div.anatomy", el("p.faint.pending", "Dissecting…"));
  fetch(address(`page/anatomy/${frame.run}/${frame.number}`))
    .then(async (response) =>
      response.ok ? figure(await response.json(), frame.record) : el("p.faint", GONE),
    )
    .catch(() => el("p.faint", "The program cannot be reached."))
    .then((content) => fill(holder, content));
  return holder;
}

function figure(data, record) {
  const panels = [airPanel(data), ...(data.chirps ? chirpPanels(data, 2 ** record.sf) : [])];
  const parts = partsOf(data, record.preamble);
  const { canvas } = surface("The frame's anatomy", (context, width) =>
    draw(context, width, data, panels, parts),
  );
  canvas.style.height = `${panels.reduce((sum, panel) => sum + panel.height + TITLE, STRIP + AXIS)}px`;
  canvas.style.minWidth = `${Math.min((CHIRP_PX * record.duration_s) / data.symbol_s, 4000)}px`;
  const keys = parts.map(({ name, chirps, measured = chirps }) => {
    const mark = el("i.swatch");
    mark.style.background = PARTS[name];
    return el(
      "span",
      mark,
      `${name} ${chirps}`,
      measured < chirps && `, last ${measured} measured`,
    );
  });
  return [data.chirps ? el("div.legend", keys) : el("p.faint", ALONE), el("div.sideways", canvas)];
}

/** The receiver measures only the end of a long preamble. */
function partsOf({ chirps, symbol_s, span_s }, preamble) {
  const parts = [];
  for (const [index, name] of chirps?.parts.entries() ?? []) {
    if (parts.at(-1)?.name !== name) parts.push({ name, chirps: 0, from: chirps.start_s[index] });
    parts.at(-1).chirps++;
    parts.at(-1).to = chirps.start_s[index + 1] ?? chirps.start_s[index] + symbol_s;
  }
  if (parts[0]?.name === "preamble") {
    const from = span_s[0] > -symbol_s ? span_s[0] : 0;
    Object.assign(parts[0], { chirps: preamble, measured: parts[0].chirps, from });
  }
  return parts;
}

function pictureOf({ levels, width }) {
  const image = imageOf(bytesOf(levels), width);
  const picture = el("canvas", { width, height: image.height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

// A panel has a `title`, a `height`, a `range`, and `paint(context, x, y)`.
function airPanel({ air, span_s: [from, to] }) {
  const [picture, edge] = [pictureOf(air), air.span_hz / 2000];
  const paint = (context, x, y) => {
    context.imageSmoothingQuality = "high";
    context.drawImage(picture, x(from), y(edge), x(to) - x(from), y(-edge) - y(edge));
  };
  return {
    title: "On the air, kHz from the carrier",
    height: 130,
    range: [-edge, edge],
    dark: true,
    paint,
  };
}

function chirpPanels({ chirps, symbol_s }, chips) {
  const picture = pictureOf(chirps.bins);
  const middles = chirps.start_s.map((start) => start + symbol_s / 2);
  function paintBins(context, x, y) {
    context.imageSmoothingEnabled = false;
    Object.assign(context, { strokeStyle: "#5ce1a0", lineWidth: 1 });
    const wide = x(symbol_s) - x(0);
    for (const [index, start] of chirps.start_s.entries()) {
      context.drawImage(
        picture,
        index,
        0,
        1,
        picture.height,
        x(start),
        y(chips),
        wide,
        y(0) - y(chips),
      );
      dot(context, x(middles[index]), y(chirps.symbols[index]), Math.min(4.5, wide / 2.4));
      context.stroke();
    }
  }
  function track(title, height, ...series) {
    const all = series.flatMap(([values]) => values);
    const [low, high] = [Math.min(...all), Math.max(...all)];
    const spare = Math.max(0.2 * (high - low), (LEAST_SPAN - (high - low)) / 2);
    const paint = (context, x, y) => {
      for (const [values, ink] of series) {
        line(
          context,
          values.map((value, index) => [x(middles[index]), y(value)]),
          colour(ink),
          1.5,
        );
      }
    };
    return { title, height, range: [low - spare, high + spare], paint };
  }
  return [
    {
      title: "Dechirped bins, the decided one circled",
      height: 140,
      range: [-0.04 * chips, 1.04 * chips],
      dark: true,
      paint: paintBins,
    },
    track(
      "Decided bin, and its best rival in red, dB over the noise",
      60,
      [chirps.rival_db, "bad"],
      [chirps.decided_db, "text"],
    ),
    track("Carrier phase, turns", 60, [chirps.phase_turns, "text"]),
    track("Timing, chips", 60, [chirps.delay_chips, "text"]),
  ];
}

function draw(context, width, { span_s: [from, to] }, panels, parts) {
  const x = (seconds) => LEFT + ((seconds - from) / (to - from)) * (width - LEFT);
  const paintParts = (top, height, alpha) => {
    context.globalAlpha = alpha;
    for (const part of parts) {
      context.fillStyle = PARTS[part.name];
      context.fillRect(x(part.from), top, x(part.to) - x(part.from) - 1, height);
    }
    context.globalAlpha = 1;
  };
  context.font = font(11);
  paintParts(0, STRIP, 1);
  let bottom = STRIP;
  for (const { title, height, range, dark, paint } of panels) {
    const top = bottom + TITLE;
    const y = (value) => top + ((range[1] - value) / (range[1] - range[0])) * height;
    bottom = top + height;
    write(context, title, LEFT, top - 9, colour("muted"));
    context.fillStyle = colour(dark ? "night" : "ground");
    context.fillRect(LEFT, top, width - LEFT, height);
    if (!dark) paintParts(top, height, 0.14);
    const { values, digits } = ticks(...range, Math.min(height / 12, 8));
    for (const value of values)
      write(context, fixed(value, digits), LEFT - 6, y(value), colour("faint"), "right");
    paint(context, x, y);
  }
  const { values, digits } = ticks(1000 * from, 1000 * to, width / 90);
  for (const ms of values.filter((each) => x(each / 1000) < width - 24)) {
    rule(context, x(ms / 1000), bottom, x(ms / 1000), bottom + 4, colour("faint"));
    write(context, `${fixed(ms, digits)} ms`, x(ms / 1000), bottom + 14, colour("muted"), "center");
  }
}
