// Where there are several radios: their names, their states, and the choice of one.

import { chooseRadio, on, store } from "../store.js";
import { el, offer } from "./dom.js";

const STALE_MS = 6000; // without a report, the radio has gone quiet

export const areSeveral = () => store.radioNames.size > 1;

export const radios = () =>
  [...store.radios.values()]
    .filter(({ health }) => health)
    .sort((a, b) => a.name.localeCompare(b.name));

export function stateOf({ health, reportedMs }) {
  if (health.ended) return "ended";
  return performance.now() - reportedMs > STALE_MS ? "waiting" : "live";
}

export const haveEnded = () => radios().length > 0 && radios().every(({ health }) => health.ended);

/** The radios that heard the node's frames, of those that are kept. */
export const radiosOf = (node) => [...(store.heardBy.get(node.key) ?? [])].sort().join(", ");

export function radioChooser() {
  const onchange = () => chooseRadio(select.value);
  const select = el("select", { ariaLabel: "Radio", hidden: true, onchange });
  on(["band"], () => {
    const names = [...store.radios.keys()].sort();
    offer(
      select,
      names.map((name) => [name, name]),
    );
    Object.assign(select, { value: store.radio?.name ?? "", hidden: names.length < 2 });
  });
  return select;
}
