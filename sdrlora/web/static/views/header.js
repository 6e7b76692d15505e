// The top bar: the connection, the vital signs in brief, and light or dark.

import { el, fill } from "../lib/dom.js";
import { areSeveral, radios, stateOf, unopened } from "../lib/radios.js";
import { announce, isArchive, on, store } from "../store.js";
import { vitals } from "./health.js";

const STATES = {
  connecting: ["Connecting", ""],
  lost: ["Reconnecting", "The program has stopped, or cannot be reached"],
  refused: ["Refused", "The token has changed, or too many pages are open. Use the printed link"],
  connected: ["Connected", ""],
  live: ["Live", ""],
  waiting: ["No samples", "The program is waiting for a radio"],
  archive: ["Stored", "The program shows what was stored, and receives nothing"],
  ended: ["Ended", "The samples have ended"],
};

/** Of several radios, the one that is doing best counts. */
function overallState() {
  if (store.connection !== "open") return store.connection;
  if (isArchive()) return "archive";
  if (store.program.ended) return "ended";
  const states = [...radios().map(stateOf), ...unopened().map(() => "waiting")];
  return ["live", "waiting", "ended"].find((state) => states.includes(state)) ?? "connected";
}

/** Every radio's worries, and then the other signs of the one on show. */
function signs() {
  const all = radios().flatMap((radio) => {
    const state = stateOf(radio);
    const away = { name: "", shown: STATES[state][0], worrying: state !== overallState() };
    const own = store.connection === "open" && away.worrying ? [away] : vitals(radio.health);
    return own.map((sign) => ({ ...sign, radio }));
  });
  const calm = all.filter(({ radio, worrying }) => !worrying && radio === store.radio);
  return [...all.filter(({ worrying }) => worrying), ...calm].map((sign, at, shown) => {
    const named = areSeveral() && sign.radio !== shown[at - 1]?.radio;
    return el(
      "span",
      { data: { level: sign.worrying ? "warn" : "fine" } },
      named && el("i", sign.radio.name),
      sign.name,
      el("b", sign.shown),
    );
  });
}

/** Radios that have never opened, and outputs that do not work. */
function troubles() {
  const warning = (name, words) =>
    el("span", { data: { level: "warn" } }, el("i", name), el("b", words));
  const failing = (store.station?.outputs ?? []).filter(({ working }) => !working);
  return [
    ...unopened().map(({ name }) => warning(name, "Not opened")),
    ...failing.map(({ name }) => warning(name.split(" ")[0], "Failing")),
  ];
}

export function mountHeader(header) {
  const [link, brief] = [header.querySelector("#link"), header.querySelector("#vitals")];

  function showState() {
    fill(brief, troubles(), signs());
    const state = overallState();
    if (link.dataset.state === state) return;
    link.dataset.state = state;
    [link.textContent, link.title] = STATES[state];
  }
  on(["connection", "health", "program", "station"], showState);
  setInterval(showState, 1000);
  mountTheme(header.querySelector("#theme"));
}

/** The system's choice, until the user makes the other. */
function mountTheme(control) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const usual = () => (system.matches ? "dark" : "light");
  const { dataset } = document.documentElement;
  const show = (theme) => {
    dataset.theme = theme;
    announce("theme");
  };
  const remembered = (action) => {
    try {
      return action(localStorage);
    } catch {
      return null; // the browser forbids storage
    }
  };
  control.onclick = () => {
    const theme = dataset.theme === "dark" ? "light" : "dark";
    remembered((kept) => kept.setItem("theme", theme === usual() ? "" : theme));
    show(theme);
  };
  system.onchange = () => show(remembered((kept) => kept.getItem("theme")) || usual());
  system.onchange();
}
