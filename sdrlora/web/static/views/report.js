// Who was heard, and who used the air: /api/report as charts and lists.

import { el, fill, heading, offer } from "../lib/dom.js";
import { searchBox } from "../lib/filter.js";
import { count, dateAndMinute, day, minute, percent, span } from "../lib/format.js";
import { past } from "../past.js";
import { onWhileShown } from "../store.js";
import { byHour, byHourOfDay, channels } from "./report/hours.js";
import {
  byKind,
  byNode,
  byRelay,
  heard,
  links,
  overlaps,
  quiet,
  stationName,
  stations,
} from "./report/lists.js";
import { lister } from "./report/parts.js";

const MOST_REPORTED = 20000; // nodes or links

function tiles(
  { station, frames, damaged, air_time_s, listened_s, overlapped, overlapped_damaged },
  nodes,
) {
  const receptions = nodes.flatMap(({ heard_by }) =>
    heard_by.filter((by) => by.station === station),
  );
  const direct = receptions.filter((each) => each.direct).length;
  const tile = (name, figure, about) =>
    el("div.tile", el("h3", name), el("strong", figure), el("small", about));
  return el(
    "div.tiles",
    tile("Frames", count(frames), `${count(damaged)} damaged`),
    tile("Nodes heard", count(receptions.length), `${count(direct)} of them directly`),
    tile("Air time", span(air_time_s), `in ${span(listened_s)} of listening`),
    tile(
      "Overlapped",
      percent(overlapped / (frames || 1)),
      `${count(overlapped)} frames, ${count(overlapped_damaged)} damaged`,
    ),
  );
}

function caveats(report, { undated }) {
  const cut = ["nodes", "links"].filter((name) => report[name].length >= MOST_REPORTED);
  return [
    undated > 0 &&
      `${count(undated)} frames had no date, so their hours are not when they were sent.`,
    ...cut.map((name) => `The report is cut at ${count(MOST_REPORTED)} ${name}.`),
  ].map((line) => line && el("p.faint.caveat", line));
}

export function mountReport(panel) {
  const [note, body, empty] = [el("span.note"), el("div.scroll"), el("div.empty")];
  const chooser = el("select", { ariaLabel: "Station", hidden: true, onchange: render });
  const search = searchBox("Filter the report by node", render);
  panel.append(heading("Report", note, search, chooser), el("div.stage", body, empty));
  const lengths = new Map(); // of the lists that the user has unfolded, by title
  let drawn;

  function render() {
    const report = past.report.answer;
    const all = report?.stations ?? [];
    drawn = report;
    empty.hidden = all.length > 0;
    if (report)
      offer(
        chooser,
        all.map(({ station }) => [station ?? "", stationName(station)]),
      );
    chooser.hidden = all.length < 2;
    note.textContent = all.length
      ? `${dateAndMinute(report.since)} to ${day(report.until)} ${minute(report.until)}`
      : "";
    if (!all.length) {
      const [title, hint] = past.report.whyEmpty("frames");
      fill(empty, el("strong", title), el("span", hint));
      return fill(body);
    }
    const station = all[chooser.selectedIndex];
    const nodes = new Map(report.nodes.map((node) => [node.node, node]));
    const given = { report, station, nodes, list: lister(lengths, search.value.trim()) };
    const choose = (at) => {
      chooser.selectedIndex = at;
      render();
    };
    const cards = [
      byHour,
      byHourOfDay,
      channels,
      heard,
      quiet,
      byNode,
      byRelay,
      byKind,
      overlaps,
      links,
    ];
    fill(
      body,
      all.length > 1 && el("div.cards", stations(given, choose)),
      tiles(station, report.nodes),
      caveats(report, station),
      el(
        "div.cards",
        cards.map((card) => card(given)),
      ),
    );
  }
  onWhileShown(panel, ["past"], () => (drawn && drawn === past.report.answer) || render());
}
