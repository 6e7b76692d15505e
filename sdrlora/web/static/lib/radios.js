// Where there are several radios: their names, their states, and the choice of one.

import { chooseRadio, on, store } from "../store.js";
import { el, offer } from "./dom.js";

const STALE_MS = 6000; // without a report, the radio has gone quiet

export const areSeveral = () => store.radioNames.size > 1 || store.stationNames.size > 1;

/** After its station, where there are several of those. */
export const radioOf = ({ station, radio }) =>
  [store.stationNames.size > 1 && station, radio].filter(Boolean).join(" ");

export const radios = () =>
  [...store.radios.values()]
    .filter(({ health }) => health)
    .sort((a, b) => a.name.localeCompare(b.name));

export function stateOf({ health, reportedMs }) {
  if (health.ended) return "ended";
  return performance.now() - reportedMs > STALE_MS ? "waiting" : "live";
}

export const haveEnded = () =>
  store.program.ended || (radios().length > 0 && radios().every(({ health }) => health.ended));

/** The station's radios that have sent no sample yet. A lone one may be known by no name. */
export function unopened() {
  const never = (store.station?.radios ?? []).filter((each) => each.last_sample_age_s === null);
  return store.radios.has("") ? [] : never.filter(({ name }) => !store.radios.has(name));
}

/** The radios that heard the node's frames, of those that are kept. */
export const radiosOf = (node) =>
  [...(store.heardBy.get(node.key)?.values() ?? [])].map(radioOf).filter(Boolean).sort().join(", ");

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
