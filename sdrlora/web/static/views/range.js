// The choice of a range of time. It asks for what the view on show needs, and says what is missing.

import { arrange, button, el } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { isPast, past } from "../past.js";
import { isArchive, on, set, store } from "../store.js";

const RANGES = { live: "Live", day: "Day", week: "Week", all: "All" };
const SPANS = { day: "The last 24 hours", week: "The last 7 days", all: "Everything" };
// What each view needs of a range, with its own list first. The others are always live.
const NEEDS = {
  frames: ["frames", "nodes"],
  nodes: ["nodes", "report"],
  map: ["nodes", "report"],
  messages: ["texts", "nodes"],
  report: ["report", "nodes"],
};
const NOUNS = { frames: "frames", nodes: "nodes", texts: "messages" };
const LOOK_MS = 1000;

const view = () => document.body.dataset.view;

function questions() {
  if (isPast()) return NEEDS[view()].map((name) => past[name]);
  return view() === "report" ? [past.report, past.links] : [past.links];
}

function follow() {
  if (store.connection !== "open" || document.hidden) return;
  for (const question of questions()) question.follow();
}

function source() {
  const held = store.frames.size;
  const frames =
    held < store.heard.frames ? `the latest ${count(held)} frames` : counted(held, "frame");
  if (!isPast()) return `What the page holds${held < store.heard.frames ? `: ${frames}` : ""}.`;
  if (store.program.stored) return `${SPANS[store.range]} in the store.`;
  return `There is no store, so this comes from the page alone: ${frames}. --db FILE keeps them all.`;
}

export function mountRange(bar) {
  let chosen = null; // by the user
  const choose = (range) => () => {
    chosen = range;
    set({ range }); // even the same, which is then read again
    settle();
  };
  const choices = Object.entries(RANGES).map(([value, label]) =>
    button(label, choose(value), { value }),
  );
  const note = el("p");
  const list = () => NEEDS[view()]?.[0];
  const earlier = button("Load earlier", () => {
    past[list()].goBack();
    say();
  });
  const joined = el("div.joined");
  bar.append(joined, note, earlier);

  function settle() {
    const usual = isArchive() ? "all" : "live";
    const wanted = isArchive() && chosen === "live" ? usual : (chosen ?? usual);
    const range = view() in NEEDS ? wanted : "live";
    bar.hidden = !(view() in NEEDS);
    arrange(joined, choices.slice(isArchive() ? 1 : 0));
    for (const choice of choices) choice.ariaPressed = String(choice.value === range);
    document.body.classList.toggle("past", range !== "live");
    if (range !== store.range) set({ range });
    follow();
    say();
  }

  function say() {
    const own = isPast() && past[list()];
    const trouble = questions().find((question) => question.trouble)?.trouble;
    const cut =
      own?.answer?.cut && `Only the latest ${count(own.entries.size)} ${NOUNS[list()]} are loaded.`;
    const text = trouble ?? [source(), cut].filter(Boolean).join(" ");
    if (note.textContent !== text) note.textContent = text;
    note.dataset.level = trouble || (isPast() && !store.program.stored) ? "warn" : "fine";
    Object.assign(earlier, { hidden: !own?.canGoBack, disabled: Boolean(own?.asking) });
  }
  on(["view", "connection"], settle);
  on(["past", "frames", "program"], say);
  setInterval(follow, LOOK_MS);
}
