// The report's lists. Each takes the `report`, the chosen `station`, the `nodes` by key, and `list`.

import { clickable, el } from "../../lib/dom.js";
import {
  channelOf,
  clock,
  count,
  date,
  dateAndMinute,
  hops,
  NETWORKS,
  NONE,
  nodeName,
  percent,
  plain,
  signed,
  span,
} from "../../lib/format.js";
import { endName } from "../../lib/links.js";
import { snr, swatch } from "../../lib/widgets.js";
import { nodeOf } from "../../past.js";
import { set } from "../../store.js";
import { bar, barKey, wide } from "./parts.js";

const SNR_DB = [-20, 15]; // the ends of a bar: from the limit of SF12 to a near neighbour
const MOST_NAMED = 3; // of a relay's candidates

export const stationName = (name) => plain(name ?? "unnamed");

const nameOf = (nodes, key) => (nodes.has(key) ? nodeName(nodes.get(key)) : plain(key));
const named = (network, name) => [swatch(network), el("b", { title: name }, el("bdi", name))];
const wordsOf = (nodes, key) => (key ? `${nameOf(nodes, key)} ${key}` : "");
const opening = ({ node }) =>
  clickable(() => nodeOf(node) && set({ selectedNode: node, details: { node } }));

/** The columns of a list of air times, which has the most first. */
function airColumns(station, items, parts) {
  const most = items[0]?.air_time_s || 1;
  return [
    ["gauge", "", (item) => bar(...parts(item).map(([seconds, doubt]) => [seconds / most, doubt]))],
    ["figure", "Air time", ({ air_time_s }) => span(air_time_s)],
    ["figure.spare", "Share", ({ air_time_s }) => percent(air_time_s / (station.air_time_s || 1))],
  ];
}

export function stations({ report, station, list }, choose) {
  const heardBy = ({ station: name }, alone) =>
    count(
      report.nodes.filter(
        ({ heard_by: by }) =>
          by.some((each) => each.station === name) && (!alone || by.length === 1),
      ).length,
    );
  return wide(
    list({
      title: "Stations",
      about: "choose whose figures are shown below",
      items: report.stations,
      props: (each) => ({
        ...clickable(() => choose(report.stations.indexOf(each))),
        ariaCurrent: String(each === station),
      }),
      columns: [
        ["who", "Station", (each) => el("b", stationName(each.station))],
        ["figure.spare", "Listened", ({ listened_s }) => span(listened_s)],
        ["figure", "Frames", ({ frames }) => count(frames)],
        ["figure.spare", "Damaged", ({ damaged }) => count(damaged)],
        ["figure", "Nodes", (each) => heardBy(each, false)],
        ["figure", "Only here", (each) => heardBy(each, true)],
      ],
    }),
  );
}

export function heard({ report, station, nodes, list }) {
  const items = report.nodes.flatMap((node) => {
    const here = node.heard_by.find((by) => by.station === station.station);
    return here ? [{ ...node, here, others: node.heard_by.filter((by) => by !== here) }] : [];
  });
  const level = ({ snr_db }) => (snr_db === null ? "relayed" : `${signed(snr_db)} dB`);
  const elsewhere = ({ others }) => {
    const text = others.map((by) => `${stationName(by.station)} ${level(by)}`).join(", ");
    return others.length > 0 && el("small.under", { title: text }, text);
  };
  const gauge = ({ here: { snr_db }, hops: relays }) =>
    snr_db === null
      ? el("small", relays ? hops(relays) : "never known direct")
      : bar([Math.max(0.02, (snr_db - SNR_DB[0]) / (SNR_DB[1] - SNR_DB[0])), "sure"]);
  return list({
    title: "Heard",
    about: "the SNR is the mean of direct frames",
    items: items.sort((a, b) => b.here.frames - a.here.frames),
    none: "No node was heard.",
    words: ({ node }) => wordsOf(nodes, node),
    props: opening,
    columns: [
      ["who", "Node", (node) => [named(node.network, nodeName(node)), elsewhere(node)]],
      ["gauge.spare", "", gauge],
      ["figure", "SNR", ({ here }) => (here.snr_db === null ? NONE : snr(here.snr_db))],
      ["figure", "Frames", ({ here }) => count(here.frames)],
      ["figure.spare", "Direct", ({ here }) => count(here.direct)],
    ],
  });
}

export function quiet({ report, nodes, list }) {
  return list({
    title: "Gone quiet",
    about: `silent for far longer than usual${report.stations.length > 1 ? ", at every station" : ""}`,
    items: report.nodes.filter((node) => node.quiet),
    none: "No node has gone quiet.",
    words: ({ node }) => wordsOf(nodes, node),
    props: ({ node }) => (nodeOf(node) ? opening({ node }) : {}),
    columns: [
      ["who", "Node", (node) => named(node.network, nodeName(node))],
      ["when.spare", "Last heard", ({ last_heard }) => dateAndMinute(last_heard)],
      ["figure", "Silent", ({ silent_s }) => span(silent_s)],
      ["figure", "Usual gap", ({ usual_gap_s }) => (usual_gap_s ? span(usual_gap_s) : NONE)],
    ],
  });
}

export function byNode({ station, nodes, list }) {
  const items = station.by_node.map((each) => ({
    ...each,
    network: nodes.get(each.node)?.network,
  }));
  const parts = ({ own_s, relaying_s }) => [
    [own_s, "sure"],
    [relaying_s, "likely"],
  ];
  return list({
    title: "Air time by node",
    about: "copies of its packets count for their relays",
    items,
    none: "No node was heard.",
    key: barKey({ sure: "its own packets", likely: "likely its relaying" }),
    words: ({ node }) => wordsOf(nodes, node),
    props: opening,
    columns: [
      ["who", "Node", ({ node, network }) => named(network, nameOf(nodes, node))],
      ...airColumns(station, items, parts),
      ["figure.spare", "Copies", ({ relayed_s }) => (relayed_s ? span(relayed_s) : NONE)],
    ],
  });
}

/** APRS gives a whole call sign. A mesh gives a byte or so, which several nodes may share. */
function doubtOf({ network, relay, likely }) {
  if (network === "aprs" && relay !== "?") return "sure";
  return likely ? "likely" : "unsure";
}

function relayName(each, nodes) {
  const { network, relay, likely, candidates } = each;
  if (relay === "?") return [swatch(network), "not named in the packets"];
  if (doubtOf(each) === "sure") return named(network, plain(relay));
  const others = candidates
    .filter(({ node }) => node !== likely)
    .map(({ node }) => nameOf(nodes, node));
  const listed = others
    .slice(0, MOST_NAMED)
    .flatMap((name, at) => [at > 0 && ", ", el("bdi", name)]);
  const verdict = likely
    ? ["likely ", el("b", el("bdi", nameOf(nodes, likely)))]
    : others.length
      ? `one of ${others.length}`
      : "no node heard fits";
  const rest = others.length > MOST_NAMED && ` and ${others.length - MOST_NAMED} more`;
  return [
    swatch(network),
    el("code", relay),
    " ",
    verdict,
    others.length > 0 &&
      el("small.under", { title: others.join(", ") }, likely && "or ", listed, rest),
  ];
}

export function byRelay({ station, nodes, list }) {
  return list({
    title: "Air time by relay",
    about: "a mesh names a relay by a byte or so, which others may share",
    items: station.by_relay,
    none: "No frame was relayed.",
    key: barKey({ sure: "named", likely: "likely", unsure: "unknown" }),
    words: ({ relay, candidates }) =>
      [relay, ...candidates.map(({ node }) => wordsOf(nodes, node))].join(" "),
    columns: [
      ["who.wrapping", "Relay", (each) => relayName(each, nodes)],
      ...airColumns(station, station.by_relay, (each) => [[each.air_time_s, doubtOf(each)]]),
    ],
  });
}

export function byKind({ station, list }) {
  return list({
    title: "Air time by kind",
    about: "with relayed copies",
    items: station.by_kind,
    none: "No frames.",
    columns: [
      [
        "who",
        "Kind",
        ({ network, kind }) => [named(network, plain(kind)), el("small.spare", NETWORKS[network])],
      ],
      ...airColumns(station, station.by_kind, ({ air_time_s }) => [[air_time_s, "sure"]]),
      ["figure.spare", "Frames", ({ frames }) => count(frames)],
    ],
  });
}

export function overlaps({ station, nodes, list }) {
  const both =
    (cell) =>
    ({ frames }) =>
      frames.map((frame) => el("div", cell(frame)));
  const what = ({ crc, kind, node, relay }) => [
    node && el("b", el("bdi", nameOf(nodes, node))),
    relay && el("span.relayed", "relayed"),
    crc === "bad" ? el("span.badge.bad", "damaged") : plain(kind),
  ];
  const when = ({ timestamp, overlap_s }) => [
    el("div", el("small", `${date(timestamp)} `), clock(timestamp)),
    el("small", `for ${span(overlap_s)}`),
  ];
  return list({
    title: "Overlaps",
    about: `the latest ${count(station.overlaps.length)} pairs that one radio heard at once, in bands that meet`,
    items: station.overlaps.toReversed(),
    none: "No frames overlapped.",
    words: ({ frames }) => frames.map(({ node }) => wordsOf(nodes, node)).join(" "),
    columns: [
      ["when", "Time", when],
      ["who", "Frames", both(what)],
      ["when.spare", "Channel", both((frame) => [channelOf(frame), el("small", ` SF${frame.sf}`)])],
      ["figure.spare", "SNR", both(({ snr_db }) => snr(snr_db))],
    ],
  });
}

export function links({ report, list }) {
  return wide(
    list({
      title: "Links",
      about: "who hears whom; ? is a guess from the start of a key",
      items: report.links,
      none: "No traceroute, neighbour info or path told of any.",
      words: ({ from, to }) => [from, to].map(({ id, name }) => `${id} ${name ?? ""}`).join(" "),
      columns: [
        [
          "who.wrapping",
          "Sender",
          ({ network, from }) => [swatch(network), endName(network, from)],
        ],
        ["who.wrapping", "Heard by", ({ network, to }) => endName(network, to)],
        ["who.spare", "Told by", ({ sources }) => sources.join(", ")],
        ["figure", "SNR", ({ snr_db }) => (snr_db === null ? NONE : snr(snr_db))],
        ["figure.spare", "Frames", ({ frames }) => count(frames)],
      ],
    }),
  );
}
