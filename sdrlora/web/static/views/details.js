// The sheet that opens on a frame, a node, or the nodes on one spot of the map.

import { button, el, fill } from "../lib/dom.js";
import { swatch } from "../lib/widgets.js";
import { nodeOf } from "../past.js";
import { on, set, store } from "../store.js";
import { frameSheet } from "./frame.js";
import { nodeSheet, spotSheet } from "./node.js";

export function mountDetails(dialog) {
  const [title, body] = [el("div.title"), el("div.scroll")];
  const close = button("×", () => dialog.close(), { ariaLabel: "Close" });
  dialog.append(el("header", title, close), body);
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
  dialog.addEventListener("close", () => dialog.open || set({ details: null }));
  closeOnBack();
  let shown = {};

  on(["details", "nodes", "frames", "past"], () => {
    const { details } = store;
    const { kind, subject, sheet } = subjectOf(details ?? {});
    if (subject === shown.subject) return;
    const isUpdate = details === shown.details;
    shown = { details, subject };
    if (!subject) return dialog.close();
    const { name, about, sections } = sheet(subject);
    Object.assign(dialog.dataset, { kind, network: subject.network ?? "lora" });
    fill(title, el("h2", swatch(subject.network), el("bdi", name)), el("span.note", about));
    fill(
      body,
      sections
        .filter(Boolean)
        .map(([label, ...parts]) => el("section", label && el("h3", label), parts)),
    );
    if (!dialog.open) dialog.showModal();
    if (!isUpdate) body.scrollTop = 0;
  });
}

/** As it is now: a node changes, and a damaged frame may be mended. */
function subjectOf({ frame, node, nodes }) {
  if (nodes) return { kind: "node", subject: nodes, sheet: spotSheet };
  if (!frame) return { kind: "node", subject: nodeOf(node), sheet: nodeSheet };
  const latest =
    frame.number === null
      ? [...store.frames.values()].find(({ record }) => record.id && record.id === frame.record.id)
      : frame.run === store.run && store.frames.get(frame.number);
  return { kind: "frame", subject: latest || frame, sheet: frameSheet };
}

/** An open sheet has an entry in the browser's history, so that Back closes it and does no more. */
function closeOnBack() {
  let leaving = false; // the entry is being taken away, which takes a moment
  function follow() {
    if (leaving || Boolean(store.details) === (history.state === "sheet")) return;
    leaving = !store.details;
    if (leaving) history.back();
    else history.pushState("sheet", "");
  }
  history.replaceState(null, ""); // after a reload
  on(["details"], follow);
  addEventListener("popstate", () => {
    const wasOurs = leaving;
    leaving = false;
    if (wasOurs) follow();
    else set({ details: null });
  });
}
