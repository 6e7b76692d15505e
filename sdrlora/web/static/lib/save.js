// Frames as files.

import { el } from "./dom.js";
import { xlsx } from "./xlsx.js";

export function jsonLines(frames) {
  const lines = frames.map(({ record }) => `${JSON.stringify(record)}\n`);
  return new Blob(lines, { type: "application/jsonl" });
}

/** The record's plain fields, and then the network and the line that the terminal shows. */
export function spreadsheet(frames) {
  const rows = frames.map(({ record, network, summary }) => {
    const { [network]: _fields, ...plain } = record;
    return { ...plain, network, summary };
  });
  const names = [...new Set(rows.flatMap(Object.keys))];
  return xlsx("Frames", [names, ...rows.map((row) => names.map((name) => row[name]))]);
}

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
