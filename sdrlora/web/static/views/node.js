// One node: what it has said of itself, its SNR over time, and its latest frames.

import { ticks } from "../lib/canvas.js";
import { button, clickable, el, svg } from "../lib/dom.js";
import {
  count,
  distance,
  duration,
  hops,
  NETWORKS,
  nodeName,
  plain,
  signed,
} from "../lib/format.js";
import { areaOf, degrees, metresBetween, placeOf } from "../lib/geo.js";
import { endName } from "../lib/links.js";
import { areSeveral, radioOf, radiosOf } from "../lib/radios.js";
import { age, battery, facts, snr, swatch } from "../lib/widgets.js";
import { nodeOf, shownFrames, shownLinks } from "../past.js";
import { set } from "../store.js";
import { gist, time } from "./frames.js";

const [MOST_FRAMES, MOST_LINKS] = [20, 20];
const [WIDTH, HEIGHT, LEFT, BOTTOM] = [420, 150, 34, 22]; // of the chart

export function nodeSheet(node) {
  const frames = shownFrames().filter((frame) => frame.node === node.key);
  const links = shownLinks().filter(({ from, to }) => [from.node, to.node].includes(node.key));
  const about = facts([
    ["Last heard", age(node.last_heard_s)],
    ["Frames", count(node.frames)],
    ["Hops", hops(node.hops)],
    ["Heard by", areSeveral() && (radiosOf(node) || null)],
    ["Battery", node.battery_percent !== null && battery(node)],
    ["Voltage", node.voltage !== null && `${node.voltage.toFixed(2)} V`],
    ["Short name", node.short_name && el("bdi", plain(node.short_name))],
    ["Position", node.latitude !== null && position(node)],
    ["Altitude", node.altitude_m !== null && `${node.altitude_m} m`],
    ["Address", node.id && el("code", node.id)],
  ]);
  const key = el("small", "● direct   ○ through a relay, whose signal it then is, or unknown");
  return {
    name: nodeName(node),
    about: [NETWORKS[node.network], node.role?.replaceAll("_", " ")].filter(Boolean).join(" · "),
    sections: [
      [null, about],
      ["SNR in dB", chart(node.snr_history), key],
      links.length && [
        links.length > MOST_LINKS
          ? `The ${MOST_LINKS} busiest of ${count(links.length)} links`
          : "Links",
        el(
          "table",
          el(
            "tbody",
            links.slice(0, MOST_LINKS).map((link) => linkRow(link, node)),
          ),
        ),
      ],
      frames.length && [
        "Latest frames",
        el("table", el("tbody", frames.slice(-MOST_FRAMES).reverse().map(row))),
      ],
    ],
  };
}

/** With no more digits than it has. It leads to the map. */
function position(node) {
  const [area, place] = [areaOf(node), placeOf(node)];
  const digits = area
    ? Math.min(5, Math.max(0, Math.ceil(-Math.log10(area[1][1] - place[1])) + 1))
    : 5;
  const reach = area && Math.max(...area.map((corner) => metresBetween(place, corner)));
  const show = () => {
    location.replace("#map"); // in place of the sheet's entry in the history
    set({ selectedNode: node.key, details: null });
  };
  return [
    button(degrees(place, digits), show, { className: "link", title: "Show on the map" }),
    area && el("small", ` blurred: within ${distance(reach)}`),
  ];
}

/** The nodes that share a mark on the map. */
export function spotSheet(keys) {
  const nodes = keys.map(nodeOf).filter(Boolean);
  const entry = (node) =>
    el(
      "tr",
      {
        ...clickable(() => set({ selectedNode: node.key, details: { node: node.key } })),
        data: { network: node.network },
      },
      el("td", swatch(node.network), el("b", el("bdi", nodeName(node)))),
      el("td.heard", age(node.last_heard_s)),
    );
  return {
    name: `${count(nodes.length)} nodes`,
    about: "on one spot of the map",
    sections: [[null, el("table", el("tbody", nodes.map(entry)))]],
  };
}

function linkRow({ network, from, to, snr_db, frames }, node) {
  const [verb, other] = to.node === node.key ? ["hears", from] : ["heard by", to];
  return el(
    "tr",
    el("td.heard", verb),
    el("td", endName(network, other)),
    el("td.snr", snr_db !== null && snr(snr_db)),
    el("td.count", `${count(frames)}×`),
  );
}

function row(frame) {
  return el(
    "tr",
    clickable(() => set({ details: { frame } })),
    el("td.time", time(frame)),
    el("td.radio", radioOf(frame.record)),
    el("td.snr", snr(frame.record.snr_db)),
    el("td.content", el("bdi", gist(frame))),
  );
}

function chart(history) {
  const levels = history.map(([, db]) => db);
  const [low, high] = [Math.min(...levels) - 3, Math.max(...levels) + 3];
  const lastS = history.at(-1)[0];
  const spanS = Math.max(lastS - history[0][0], 10);
  const x = (seconds) => WIDTH - 8 - ((lastS - seconds) / spanS) * (WIDTH - LEFT - 16);
  const y = (db) => ((high - db) / (high - low)) * (HEIGHT - BOTTOM - 6) + 6;
  const label = (text, left, top, anchor) =>
    svg("text", { x: left, y: top, "text-anchor": anchor }, text);
  const direct = history.filter(([, , relays]) => relays === 0);
  return svg(
    "svg",
    {
      class: "chart",
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": "SNR over time",
    },
    ticks(low, high, 5).values.map((db) => [
      svg("line", { x1: LEFT, x2: WIDTH, y1: y(db), y2: y(db) }),
      label(signed(db, 0), LEFT - 6, y(db) + 4, "end"),
    ]),
    label(`${duration(spanS)} before`, LEFT, HEIGHT - 3, "start"),
    label("last heard", WIDTH, HEIGHT - 3, "end"),
    svg("polyline", { points: direct.map(([seconds, db]) => `${x(seconds)},${y(db)}`).join(" ") }),
    history.map(([seconds, db, relays]) =>
      svg("circle", { cx: x(seconds), cy: y(db), r: 3, class: relays === 0 ? "direct" : "" }),
    ),
  );
}
