// One frame: how it came in, its anatomy, its network's fields and its bytes.

import { button, el } from "../lib/dom.js";
import {
  channelOf,
  count,
  fixed,
  hertz,
  moment,
  NETWORKS,
  nodeName,
  plain,
  signed,
} from "../lib/format.js";
import { areSeveral } from "../lib/radios.js";
import { facts } from "../lib/widgets.js";
import { nodeOf } from "../past.js";
import { set } from "../store.js";
import { anatomy } from "./anatomy.js";

const CRC = { ok: "good", none: "none sent", bad: el("span.badge.bad", "damaged") };

export function frameSheet(frame) {
  const { record, network, node } = frame;
  const sender = nodeOf(node);
  const openSender = () => set({ selectedNode: node, details: { node } });
  const marks = [
    record.inverted && "inverted",
    record.ldro && "LDRO",
    record.implicit && "no header",
    record.long_interleaver && "long interleaver",
  ];
  const radio = facts([
    ["Sender", sender && button(el("bdi", nodeName(sender)), openSender, { className: "link" })],
    ["Station", record.station],
    ["Radio", areSeveral() && record.radio],
    ["Channel", channelOf(record)],
    ["Mode", [`SF${record.sf}`, hertz(record.bw), record.cr, ...marks.filter(Boolean)].join(" · ")],
    ["SNR", `${signed(record.snr_db)} dB`],
    ["Power", `${fixed(record.power_dbfs, 1)} dBFS`],
    ["Carrier", `${signed(record.cfo_hz, 0)} Hz`],
    ["Start", [`${record.time_s.toFixed(6)} s`, el("small", ` sample ${count(record.sample)}`)]],
    ["Air time", `${fixed(1000 * record.duration_s, 1)} ms`],
    ["Preamble", `${record.preamble} chirps`],
    ["Sync word", record.sync_word + (record.sync_word_guessed ? " (a guess)" : "")],
    ["CRC", CRC[record.crc]],
    ["Confidence", record.confidence < 1 ? `${fixed(100 * record.confidence, 2)}%` : null],
    ["File", record.file],
  ]);
  return {
    name: frame.number === null ? "Stored frame" : `Frame ${frame.number}`,
    about: `${NETWORKS[network] ?? "LoRa"} · ${moment(record.timestamp, record.time_s)}`,
    sections: [
      [null, radio],
      ["Anatomy", anatomy(frame)],
      network && [
        NETWORKS[network] ?? network,
        el("div.fields", facts(flattened(record[network]))),
      ],
      [`Payload, ${record.length} B`, dump(record.payload_hex)],
    ],
  };
}

/** Nested fields as [dotted name, text]. */
function flattened(value, name = "") {
  const isNested = (each) => typeof each === "object" && each !== null;
  if (!isNested(value) || (Array.isArray(value) && !value.some(isNested))) {
    return [[name, el("bdi", plain(Array.isArray(value) ? value.join(", ") : String(value)))]];
  }
  return Object.entries(value).flatMap(([key, each]) =>
    flattened(each, name ? `${name}.${key}` : key),
  );
}

/** Eight bytes to a group, and as many groups to a line as fit. */
function dump(hex) {
  const letter = (pair) =>
    pair >= "20" && pair < "7f" ? String.fromCharCode(Number.parseInt(pair, 16)) : "·";
  const groups = (hex.match(/.{1,16}/g) ?? []).map((group, index) => {
    const pairs = group.match(/../g);
    const offset = (8 * index).toString(16).padStart(2, "0");
    return el(
      "div",
      el("span.faint", offset),
      el("span", pairs.join(" ").padEnd(23)),
      el("span.faint", pairs.map(letter).join("")),
    );
  });
  return el("div.dump", groups);
}
