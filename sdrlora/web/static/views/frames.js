// The table of frames, newest first, which can be paused, filtered and saved.

import { button, clickable, el, fill, heading, offer, table, toggle } from "../lib/dom.js";
import { keepForEachView, matches, searchBox, unmatchedNote, wordsIn } from "../lib/filter.js";
import { channelOf, clock, count, date, hertz, NETWORKS, nodeName, plain } from "../lib/format.js";
import { areSeveral, haveEnded, radioOf, radios } from "../lib/radios.js";
import { jsonLines, save, spreadsheet } from "../lib/save.js";
import { hintList, snr, swatch } from "../lib/widgets.js";
import { isPast, nodeOf, past, shownFrames } from "../past.js";
import { on, onWhileShown, set, store } from "../store.js";

const KINDS = { "": "All", good: "Good", bad: "Damaged", ...NETWORKS };
const COLUMNS = [
  { name: "time", title: "Time", cell: time },
  { name: "radio", title: "Radio", cell: ({ record }) => areSeveral() && radioOf(record) },
  { name: "channel", title: "Channel", cell: ({ record }) => channelOf(record) },
  {
    name: "mode",
    title: "Mode",
    cell: ({ record }) => [`SF${record.sf}`, el("small", ` ${hertz(record.bw)}`)],
  },
  { name: "snr", title: "SNR", cell: ({ record }) => snr(record.snr_db) },
  { name: "length", title: "Size", cell: ({ record }) => [record.length, el("small", " B")] },
  { name: "content", title: "Content", cell: content },
];

const senderOf = ({ node }) => (nodeOf(node) ? nodeName(nodeOf(node)) : null);

/** A frame from a range of time has no number, and needs its date. */
export function time({ number, record: { timestamp, time_s } }) {
  return [
    number === null && timestamp && el("small", `${date(timestamp)} `),
    clock(timestamp, time_s),
  ];
}

/** What a frame is about, more briefly than its summary where the network allows. */
export function gist(frame) {
  const fields = frame.record[frame.network] ?? {};
  if (typeof fields.text === "string") return `“${plain(fields.text)}”`;
  const kind = fields.port ?? fields.type;
  const start = kind ? frame.summary.indexOf(kind) : -1;
  return frame.summary.slice(Math.max(start, 0));
}

function content(frame) {
  const sender = senderOf(frame);
  const damaged = frame.record.crc === "bad" && el("span.badge.bad", "damaged");
  return [
    swatch(frame.network),
    damaged,
    sender && el("b", el("bdi", sender)),
    frame.relayed && el("span.relayed", "relayed"),
    el("bdi", gist(frame)),
  ];
}

function isOfKind({ network, record }, kind) {
  return ["", network, record.crc === "bad" ? "bad" : "good"].includes(kind);
}

/** Why the list is empty, and what to do about it. */
function mountEmpty(note) {
  let said = null;
  on(["health", "program", "past"], () => {
    const ofRadios = radios().flatMap(({ name, health }) =>
      health.hints.map((hint) => (areSeveral() ? `${name}: ${hint}` : hint)),
    );
    const hints = isPast() ? [] : [...ofRadios, ...store.program.hints];
    const [title, hint] = isPast()
      ? past.frames.whyEmpty("frames")
      : haveEnded()
        ? ["No frames were decoded", "The samples have ended."]
        : ["No frames yet", "Each is listed the moment that it is decoded."];
    if (said === String([title, hints])) return; // or a command that is being copied is deselected
    said = String([title, hints]);
    fill(note, el("strong", title), hints.length ? hintList(hints) : el("span", hint));
  });
  return note;
}

function present() {
  const heard = isPast() ? (past.frames.answer?.total ?? 0) : store.heard.frames;
  return { frames: shownFrames(), heard };
}

export function mountFrames(panel) {
  let paused = null; // the frames as they were, and how many had been heard
  let shown = [];
  const note = el("span.note");
  const search = searchBox("Filter frames", render);
  const kind = el("select", { ariaLabel: "Kind of frame", onchange: render });
  offer(kind, Object.entries(KINDS));
  keepForEachView(search, kind);
  const pause = toggle("Pause", (wanted) => {
    paused = wanted ? present() : null;
    render();
  });
  const saver = (label, name, encode, title) =>
    button(label, () => save(name, encode(shown.toReversed())), { title });
  const savers = [
    saver("JSONL", "frames.jsonl", jsonLines, "Save these frames as JSON lines, for programs"),
    saver("XLSX", "frames.xlsx", spreadsheet, "Save these frames for a spreadsheet"),
  ];
  const rowProps = (frame) => ({
    ...clickable(() => set({ details: { frame } })),
    data: { network: frame.network ?? "lora" },
  });
  const rows = table(COLUMNS, rowProps, (frame) => `${areSeveral()} ${senderOf(frame)}`);
  const empty = mountEmpty(el("div.empty"));
  const unmatched = unmatchedNote("No frame matches", [search, kind], render);
  panel.append(
    heading("Frames", note, search, kind, pause, el("div.joined.roomy", savers)),
    el("div.stage", rows.element, empty, unmatched),
  );

  function render() {
    const { frames, heard } = paused ?? present();
    const wanted = (frame) =>
      isOfKind(frame, kind.value) &&
      (!search.value || matches(wordsIn(rows.rowOf(frame)), search.value));
    shown = frames.filter(wanted).reverse();
    rows.show(shown);
    const missed = isPast() ? 0 : store.heard.frames - heard;
    const total =
      shown.length === heard ? count(heard) : `${count(shown.length)} of ${count(heard)}`;
    note.textContent = missed > 0 ? `${count(missed)} new` : heard ? total : "";
    empty.hidden = heard > 0 || missed > 0;
    pause.hidden = isPast();
    unmatched.hidden = shown.length > 0 || frames.length === 0;
    kind.classList.toggle("roomy", !kind.value); // a filter that is at work stays in sight
    for (const control of savers) control.disabled = shown.length === 0;
  }
  on(["run", "range"], () => paused && pause.click());
  onWhileShown(panel, ["band", "past"], render);
  on(["frames"], () => panel.offsetParent && !isPast() && render());
}
