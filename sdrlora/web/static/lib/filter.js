// Narrowing a list down.

import { on } from "../store.js";
import { button, el, emptyNote } from "./dom.js";

const folded = (text) => text.toLowerCase().replaceAll("−", "-");

/** Whether `text` holds every word of a query. */
export function matches(text, query) {
  const lower = folded(text);
  return folded(query)
    .split(/\s+/)
    .every((word) => lower.includes(word));
}

/** What an element says, with its tooltips. */
export function wordsIn(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.data;
  const parts = [...node.childNodes].map(wordsIn).join(node.tagName === "BDI" ? "" : " ");
  return `${node.title ?? ""} ${parts}`;
}

export function searchBox(ariaLabel, oninput) {
  return el("input", { type: "search", placeholder: "Filter", ariaLabel, oninput });
}

/** A panel appears in several views, and each view has its own values of the panel's controls. */
export function keepForEachView(...controls) {
  const kept = new Map();
  let shown = null;
  on(["view"], () => {
    kept.set(
      shown,
      controls.map(({ value }) => value),
    );
    shown = document.body.dataset.view;
    for (const [at, control] of controls.entries()) control.value = kept.get(shown)?.[at] ?? "";
  });
}

/** For a list that its filter has emptied. */
export function unmatchedNote(title, controls, render) {
  const clear = () => {
    for (const control of controls) control.value = "";
    render();
  };
  return emptyNote(title, button("Clear the filter", clear));
}
