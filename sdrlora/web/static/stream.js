// The connection to the server. It mends itself, and rests while the tab is hidden.

import { apply, restart, set, store } from "./store.js";

const RETRY_MS = 1000;
const STATION_MS = 2000; // between looks at the station's health
const SILENCE_MS = 15000; // the server speaks every few seconds

let source = null;
let timer = null;

/** A server's path, with the token of the link that opened the page. */
export function address(path, parameters = {}) {
  const token = new URLSearchParams(location.search).get("token");
  const query = String(new URLSearchParams(token ? { ...parameters, token } : parameters));
  return query ? `${path}?${query}` : path;
}

/** A route's JSON. It fails with a line for the user. */
export async function ask(path, parameters) {
  const response = await fetch(address(path, parameters)).catch(() => {
    throw new Error("The program cannot be reached.");
  });
  if (response.ok) return response.json();
  const isOurs = response.headers.get("Content-Type")?.startsWith("text/plain"); // not a proxy's
  throw new Error(isOurs ? await response.text() : `The answer was error ${response.status}.`);
}

async function followStation() {
  if (!document.hidden && store.connection === "open") {
    set({ station: await ask("api/health").catch(() => store.station) });
  }
  setTimeout(followStation, store.station ? STATION_MS : STATION_MS / 10);
}

export function connect() {
  document.addEventListener("visibilitychange", () => (document.hidden ? close() : open()));
  open();
  followStation();
}

function open() {
  close();
  let hello = null;
  source = new EventSource(address("page/stream"));
  source.addEventListener("hello", (event) => {
    hello = JSON.parse(event.data);
  });
  source.addEventListener("message", (event) => {
    after(SILENCE_MS, retry);
    if (hello) {
      restart(hello, JSON.parse(event.data));
      set({ connection: "open" });
    } else {
      apply(JSON.parse(event.data));
    }
    hello = null;
  });
  source.addEventListener("error", retry);
  after(4 * SILENCE_MS, retry); // the first update can be megabytes
}

function retry() {
  // A browser closes the source when the server answers, but with an error.
  set({ connection: source.readyState === EventSource.CLOSED ? "refused" : "lost" });
  close();
  after(RETRY_MS, open);
}

function close() {
  clearTimeout(timer);
  source?.close();
}

function after(ms, action) {
  clearTimeout(timer);
  timer = setTimeout(action, ms);
}
