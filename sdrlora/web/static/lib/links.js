// The ends of a link, which a packet may name by as little as one byte.

import { el } from "./dom.js";
import { plain } from "./format.js";

/** Only one node that was heard fits the start of a key, but so may one that never was. */
export const isGuess = (network, { id, node }) => node !== `${network}:${id}`;

export function endName(network, end) {
  const name = el("bdi", plain(end.name ?? end.id.slice(0, 9)));
  if (end.node) return [name, isGuess(network, end) && "?"];
  return [name, el("small", end.candidates ? ` one of ${end.candidates}` : " unknown node")];
}
