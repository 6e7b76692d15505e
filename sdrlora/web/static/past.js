// What is asked for rather than streamed: the lists of a range of time, the report and the links.
// Views read the lists through here, and so need not know which range is on show.

import { el, fill } from "./lib/dom.js";
import { announce, on, store } from "./store.js";
import { ask } from "./stream.js";

const MOST_HELD = 20000; // frames or texts, however far back the user goes
const LEAST_REST_MS = { live: 3000, past: 15000 }; // between two askings of one question
const REST_PER_WORK = 30; // so the receiver keeps its CPU, however slow the answer
const STORED_WITHIN_MS = 2000; // of being shown, a frame is in the store

let changedMs = -Infinity; // when a frame last came

export const isPast = () => store.range !== "live";

/** One route's answer for the range on show. `follow` keeps it fresh. */
class Question {
  constructor(path) {
    this.path = path;
    this.forget();
  }

  forget() {
    Object.assign(this, { answer: null, entries: new Map(), trouble: null, asking: null });
    Object.assign(this, { askedMs: -Infinity, dueMs: 0, wentBack: false });
  }

  /** A list that the user has gone back in holds still. */
  follow() {
    const isStale = !this.answer || this.trouble || changedMs + STORED_WITHIN_MS > this.askedMs;
    if (isStale && !this.asking && !this.wentBack && performance.now() >= this.dueMs) this.put({});
  }

  get canGoBack() {
    return Boolean(this.answer?.before) && this.entries.size < MOST_HELD;
  }

  goBack() {
    this.wentBack = true;
    this.put({ before: this.answer.before });
  }

  async put(parameters) {
    const askedMs = performance.now();
    const asking = ask(this.path, { range: store.range, ...parameters });
    this.asking = asking;
    const [answer, trouble] = await asking.then(
      (given) => [given, null],
      (error) => [null, error.message],
    );
    if (this.asking !== asking) return; // the range has changed since
    if (answer) {
      const later = parameters.before ? this.entries : [];
      Object.assign(this, { answer, entries: new Map([...(answer.entries ?? []), ...later]) });
    }
    const least = LEAST_REST_MS[isPast() && answer ? "past" : "live"];
    const dueMs = askedMs + Math.max(least, REST_PER_WORK * (performance.now() - askedMs));
    Object.assign(this, { trouble, asking: null, askedMs, dueMs });
    announce("past");
  }

  /** A title and a hint. */
  whyEmpty(things) {
    if (this.trouble) return ["That could not be read", this.trouble];
    return this.answer ? [`No ${things} in this range`, ""] : ["Reading…", ""];
  }
}

export const past = {
  frames: new Question("page/frames"),
  nodes: new Question("page/nodes"),
  texts: new Question("page/texts"),
  links: new Question("page/links"), // of the live frames; those of a range are in its report
  report: new Question("api/report"),
};

on(["frames"], () => {
  changedMs = performance.now();
});
on(["range", "run"], () => {
  for (const question of Object.values(past)) question.forget();
  announce("past");
});

export const shownNodes = () => (isPast() ? past.nodes.entries : store.nodes);

export const shownLinks = () => (isPast() ? past.report : past.links).answer?.links ?? [];

/** In the order in which they were heard: a mended frame keeps its place. */
export function shownFrames() {
  if (isPast()) return [...past.frames.entries.values()];
  return [...store.frames.values()].sort((a, b) => a.number - b.number);
}

export function shownTexts() {
  if (isPast()) return [...past.texts.entries.values()];
  return [...store.texts.values()].sort((a, b) => a.frame - b.frame);
}

export const nodeOf = (key) => past.nodes.entries.get(key) ?? store.nodes.get(key);

/** The frame that brought a text, if the page holds it. */
export function frameOf({ frame, frame_id }) {
  const isIts = ({ record }) => record.id === frame_id;
  return frame === null ? [...store.frames.values()].find(isIts) : store.frames.get(frame);
}

/** The note on an empty list. `title` and `hint` are those for the live one. */
export function emptyList(question, things, title, hint) {
  const note = el("div.empty");
  function say() {
    const [strong, more] = isPast() ? question.whyEmpty(things) : [title, hint];
    fill(note, el("strong", strong), el("span", more));
  }
  on(["past"], say);
  say();
  return note;
}
