// How the reception is going: the vital signs, each channel, and the interference.

import { el, emptyNote, fill, heading } from "../lib/dom.js";
import * as format from "../lib/format.js";
import { radioChooser, radios, stateOf, unopened } from "../lib/radios.js";
import { hintList, meter, sparkline } from "../lib/widgets.js";
import { chooseRadio, now, onWhileShown, store } from "../store.js";
import { downlinks } from "./downlinks.js";

// Each has its worry: `high` is where it starts, and `advice` what to do about it.
const VITALS = [
  {
    name: "Level",
    key: "level_dbfs",
    text: (db) => `${format.fixed(db, 0)} dBFS`,
    span: 10,
    high: -6,
    about: "Of the whole band",
    advice: "Near full scale: lower the gain",
  },
  {
    name: "Clipping",
    key: "clipping",
    text: format.percent,
    span: 0.01,
    high: 0.001,
    about: "Of the samples",
    advice: "Lower the gain",
  },
  {
    name: "Lost",
    key: "lost_s",
    text: (seconds) => `${Number(seconds.toPrecision(3))} s`,
    span: 1,
    high: 0,
    about: "Since the start",
    advice: "Check the load and the cable",
  },
  {
    name: "Load",
    key: "load",
    text: format.percent,
    span: 0.2,
    high: 0.9,
    about: "Of the time available",
    advice: "Listen to fewer channels or SFs",
  },
];

export function vitals(health) {
  return VITALS.map((vital) => {
    const value = health[vital.key];
    return {
      ...vital,
      shown: value === null ? format.NONE : vital.text(value),
      worrying: value !== null && value > vital.high,
    };
  });
}

function tile({ name, key, shown, worrying, span, about, advice }) {
  const history = [...store.radio.vitals.values()]
    .map((each) => each[key])
    .filter((value) => value !== null);
  return el(
    "div.tile",
    { data: { level: worrying ? "warn" : "fine" } },
    el("h3", name),
    el("strong", shown),
    sparkline(history, span),
    el("small", worrying ? advice : about),
  );
}

function grid(titles, rows) {
  const row = (tag, cells) =>
    el(
      "tr",
      cells.map((cell) => el(tag, cell)),
    );
  return el(
    "table",
    el("thead", row("th", titles)),
    el(
      "tbody",
      rows.map((cells) => row("td", cells)),
    ),
  );
}

function channel({ center, offset_hz, bw, frames, use, noise_dbfs }) {
  return [
    [el("b", format.frequency(offset_hz, center)), el("small", ` ${format.hertz(bw)}`)],
    el("span.use", meter(use), format.percent(use)),
    format.count(frames),
    noise_dbfs === null ? format.NONE : [format.fixed(noise_dbfs, 1), el("small", " dBFS")],
  ];
}

function disturbance(found) {
  return [
    el("b", format.disturbanceName(found)),
    found.kind === "bursts" ? format.NONE : format.frequency(found.offset_hz, found.center),
    [format.signed(found.inr_db, 0), el("small", " dB")],
    format.percent(found.share),
  ];
}

const STATES = { live: "live", waiting: "no samples", ended: "ended" };

/** Its rows are replaced with each report, which a whole click might not outlast. */
function radioTable() {
  const row = (radio) =>
    el(
      "tr",
      { onpointerup: () => chooseRadio(radio.name), ariaCurrent: String(radio === store.radio) },
      el("td", el("b", radio.name), el("small", STATES[stateOf(radio)])),
      vitals(radio.health).map(({ shown, worrying }) =>
        el("td", { data: { level: worrying ? "warn" : "fine" } }, shown),
      ),
    );
  const titles = ["Radio", ...VITALS.map(({ name }) => name)].map((title) => el("th", title));
  const absent = ({ name, trouble }) =>
    el(
      "tr.absent",
      el("td", el("b", name)),
      el(
        "td",
        { colSpan: VITALS.length, data: { level: "warn" } },
        trouble ? `Not opened: ${trouble}` : "Not opened yet",
      ),
    );
  const rows = [...radios().map(row), ...unopened().map(absent)];
  return el("table.radios", el("thead", el("tr", titles)), el("tbody", rows));
}

const section = (title, about) => el("h3", title, el("small", ` ${about}`));

function output({ name, working, trouble, queued, dropped }) {
  const marked = (worrying, text) =>
    el("span", { data: { level: worrying ? "warn" : "fine" } }, text);
  return [
    el("b", name),
    marked(!working, working ? "working" : (trouble ?? "failing")),
    format.count(queued),
    marked(dropped > 0, format.count(dropped)),
  ];
}

function outputs() {
  const all = store.station?.outputs ?? [];
  const table = grid(["Output", "State", "Queued", "Dropped"], all.map(output));
  table.className = "outputs";
  return all.length > 0 && [section("Outputs", "frames since the start"), table];
}

export function mountHealth(panel) {
  const [note, body] = [el("span.note"), el("div.scroll")];
  const empty = emptyNote("No samples yet", "Level, load and each channel's noise appear here.");
  const ofGateway = downlinks(panel);
  panel.append(heading("Health", note, radioChooser()), el("div.stage", body, empty));
  onWhileShown(panel, ["health", "station"], () => {
    const health = store.radio?.health;
    const table = (radios().length > 1 || unopened().length > 0) && radioTable();
    empty.hidden = Boolean(health || table || outputs());
    if (!health) return fill(body, table, outputs());
    const { frames, damaged } = store.heard;
    const heard = `${format.counted(frames, "frame")} in ${format.duration(now())}`;
    note.textContent = heard + (damaged ? `, ${format.count(damaged)} damaged` : "");
    const whole = health.streams > 1 ? `all ${health.streams} streams` : "the whole stream";
    fill(
      body,
      table,
      el("div.tiles", vitals(health).map(tile)),
      health.ended && el("p.faint.whole", `These are of ${whole}.`),
      ofGateway,
      health.hints.length > 0 && [section("Hints", "as in the terminal"), hintList(health.hints)],
      outputs(),
      section("Channels", `decoded frames in ${health.ended ? whole : "the last minute"}`),
      health.channels.length
        ? grid(["Channel", "Use", "Frames", "Noise floor"], health.channels.map(channel))
        : el("p.faint", health.ended ? "The scan found none." : "The scan has found none yet."),
      section("Interference", "since the start, the worst first"),
      health.interference.length
        ? grid(["Kind", "Where", "Over noise", "Time on"], health.interference.map(disturbance))
        : el("p.faint", "Nothing has stood out."),
    );
  });
}
