// Who hears whom, on the map. A link with an end that is only a guess is dashed.

import { colour } from "../../lib/canvas.js";
import { placeOf } from "../../lib/geo.js";
import { isGuess } from "../../lib/links.js";

const CROWD = 150; // above this many, lines are fainter
const DASH = [5, 4];

/** A line for each pair of placed nodes. It stands for the `links` both ways, and is sure if one is. */
export function linesOf(links, nodes) {
  const lines = new Map();
  for (const { network, from, to } of links) {
    const ends = [from.node, to.node].sort().map((key) => nodes.get(key));
    if (!ends.every((node) => node && node.latitude !== null)) continue;
    const key = JSON.stringify(ends.map((node) => node.key));
    const line = lines.get(key) ?? { network, ends, guessed: true, links: 0 };
    line.guessed &&= isGuess(network, from) || isGuess(network, to);
    line.links++;
    lines.set(key, line);
  }
  return [...lines.values()];
}

/** Those of a chosen node stand out. Lines that look alike are stroked together. */
export function drawLinks(context, screen, lines, isChosen) {
  const alike = new Map();
  for (const line of lines) {
    const look = String([line.network, line.guessed, line.ends.some(isChosen)]);
    if (!alike.has(look)) alike.set(look, []);
    alike.get(look).push(line);
  }
  const faint = lines.length > CROWD || lines.some(({ ends }) => ends.some(isChosen));
  for (const same of alike.values()) {
    const [{ network, guessed, ends }] = same;
    const chosen = ends.some(isChosen);
    context.beginPath();
    for (const line of same) {
      const places = line.ends.map(placeOf);
      const [from, to] = screen.path(places[0], places);
      context.moveTo(...from);
      context.lineTo(...to);
    }
    Object.assign(context, { strokeStyle: colour(network), lineWidth: chosen ? 2 : 1 });
    context.globalAlpha = chosen ? 1 : faint ? 0.25 : 0.7;
    context.setLineDash(guessed ? DASH : []);
    context.stroke();
  }
  context.setLineDash([]);
  context.globalAlpha = 1;
}
