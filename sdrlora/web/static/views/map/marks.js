// The nodes on the map: their areas, tracks, marks and names.

import { colour, dot, font, haloed, line, shortened, write } from "../../lib/canvas.js";
import { distance, nodeName } from "../../lib/format.js";
import { areaOf, metresBetween, placeOf } from "../../lib/geo.js";
import { now } from "../../store.js";

const FRESH_S = 3; // for which a node that was just heard glows
const CROWD = 60; // above this many in view, marks are smaller and most names are left out
const APART_PX = 13; // marks that are closer would hide each other, and become one
const INSET_PX = [16, 42]; // of the arrows, from the sides and from the top and the bottom

// The busiest first, and then by key, so that marks and names do not flicker as nodes are heard.
const byRank = (a, b) => b.frames - a.frames || (a.key < b.key ? -1 : 1);

/** Each has `x`, `y` and `nodes`. A stray that is out of view has one at the edge, with an `angle`. */
export function marksOf(nodes, strays, screen) {
  const [inside, outside] = [[], []];
  for (const node of nodes.toSorted(byRank)) {
    const [x, y] = screen.point(placeOf(node));
    if (screen.holds([x, y])) join(inside, { x, y }, node, APART_PX);
    else if (strays.has(node)) join(outside, atTheEdge(x, y, screen), node, 2 * APART_PX);
  }
  return [...inside, ...outside];
}

function join(marks, at, node, apart) {
  const near = marks.find(({ x, y }) => (x - at.x) ** 2 + (y - at.y) ** 2 < apart ** 2);
  if (near) near.nodes.push(node);
  else marks.push({ ...at, nodes: [node] });
}

function atTheEdge(x, y, { width, height }) {
  const [dx, dy] = [x - width / 2, y - height / 2];
  const share = Math.min(
    (width / 2 - INSET_PX[0]) / Math.abs(dx),
    (height / 2 - INSET_PX[1]) / Math.abs(dy),
  );
  return { x: width / 2 + share * dx, y: height / 2 + share * dy, angle: Math.atan2(dy, dx) };
}

/** Nodes that share an area have it drawn once. */
export function drawAreas(context, screen, nodes, isChosen) {
  const blurred = nodes.filter(areaOf).sort((a, b) => isChosen(a) - isChosen(b));
  const areas = new Map(blurred.map((node) => [String(areaOf(node)), node]));
  for (const node of areas.values()) {
    const [[left, bottom], [right, top]] = areaOf(node).map(
      (corner) => screen.path(placeOf(node), [corner])[0],
    );
    const [box, ink] = [[left, top, right - left, bottom - top], colour(node.network)];
    Object.assign(context, { fillStyle: ink, strokeStyle: ink, lineWidth: 1 });
    context.globalAlpha = isChosen(node) ? 0.18 : 0.07;
    context.fillRect(...box);
    context.globalAlpha = isChosen(node) ? 0.9 : 0.35;
    context.strokeRect(...box);
  }
  context.globalAlpha = 1;
}

export function drawTracks(context, screen, nodes, isChosen) {
  for (const node of nodes.filter(({ track }) => track.length > 1)) {
    context.globalAlpha = nodes.length > CROWD && !isChosen(node) ? 0.3 : 0.6;
    line(context, screen.path(placeOf(node), node.track.toReversed()), colour(node.network), 3);
  }
  context.globalAlpha = 1;
}

const radiusOf = ({ nodes, angle }, crowded) =>
  nodes.length > 1 || angle !== undefined ? 8 : crowded ? 3.5 : 5.5;

export function drawMarks(context, marks, claim, isChosen) {
  context.font = font(10, 600);
  for (const mark of marks) {
    const { x, y, nodes, angle } = mark;
    const radius = radiusOf(mark, marks.length > CROWD);
    const mixed = nodes.some(({ network }) => network !== nodes[0].network);
    const [ink, ground] = [colour(mixed ? "muted" : nodes[0].network), colour("ground")];
    if (nodes.some((node) => isChosen(node) || now() - node.last_heard_s < FRESH_S)) {
      Object.assign(context, { fillStyle: ink, globalAlpha: 0.25 });
      dot(context, x, y, radius + 7);
      context.fill();
      context.globalAlpha = 1;
    }
    if (angle === undefined) dot(context, x, y, radius);
    else arrow(context, x, y, radius, angle);
    // A blurred position is hollow: the node is somewhere in its area, and hardly at its middle.
    const [fillStyle, strokeStyle] = nodes.every(areaOf) ? [ground, ink] : [ink, ground];
    Object.assign(context, { fillStyle, strokeStyle, lineWidth: 3 });
    context.stroke();
    context.fill();
    if (nodes.length > 1) {
      write(
        context,
        nodes.length > 99 ? "…" : `${nodes.length}`,
        x,
        y + 0.5,
        strokeStyle,
        "center",
      );
    }
    claim(x - radius, y - radius, 2 * radius, 2 * radius, true);
  }
}

function arrow(context, x, y, radius, angle) {
  context.beginPath();
  for (const turn of [0, 2.4, -2.4]) {
    context.lineTo(
      x + 1.2 * radius * Math.cos(angle + turn),
      y + 1.2 * radius * Math.sin(angle + turn),
    );
  }
  context.closePath();
}

/** An arrow also says how far its node is from `middle`. */
export function drawNames(context, marks, claim, isChosen, middle) {
  const crowded = marks.length > CROWD;
  const urgency = ({ nodes, angle }) => 2 * nodes.some(isChosen) + (angle !== undefined);
  context.font = font(crowded ? 11 : 12, 500);
  let spare = crowded ? 24 : CROWD;
  for (const mark of marks.toSorted((a, b) => urgency(b) - urgency(a))) {
    const node = mark.nodes.find(isChosen) ?? mark.nodes[0];
    const parts = [
      shortened(nodeName(node), 20),
      mark.nodes.length > 1 && `+${mark.nodes.length - 1}`,
      mark.angle !== undefined && `· ${distance(metresBetween(middle, placeOf(node)))}`,
    ];
    const text = parts.filter(Boolean).join(" ");
    const [wide, gap] = [context.measureText(text).width, radiusOf(mark, crowded) + 4];
    const spots = [
      [gap, 0],
      [-gap - wide, 0],
      [-wide / 2, -gap - 6],
      [-wide / 2, gap + 6],
    ];
    const free = ([dx, dy]) => claim(mark.x + dx - 2, mark.y + dy - 7, wide + 4, 14);
    const spot = spots.find(free) ?? (isChosen(node) && spots[0]);
    if (spot) haloed(context, text, mark.x + spot[0], mark.y + spot[1], colour("text"));
    if (spot && --spare === 0) break;
  }
}
