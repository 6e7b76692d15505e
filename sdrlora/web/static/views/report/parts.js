// What the report is built of: cards, lists that unfold, bars and columns.

import { roundStep } from "../../lib/canvas.js";
import { button, el, fill } from "../../lib/dom.js";
import { matches } from "../../lib/filter.js";
import { count } from "../../lib/format.js";

const [FIRST_ROWS, MORE_ROWS] = [10, 100];

export const card = (title, about, ...content) =>
  el("section.card", { ariaLabel: title }, el("h3", title, el("small", about)), content);

export function wide(element) {
  element.classList.add("wide");
  return element;
}

/**
 * Returns a maker of cards that list `items`. `lengths` keeps how far each was unfolded.
 * A column is [class, title, cell]. A list with `words` for an item is narrowed to the `query`.
 */
export function lister(lengths, query) {
  return ({ title, about, items, columns, none, words, props = () => ({}), key }) => {
    const wanted = query && words ? items.filter((item) => matches(words(item), query)) : items;
    if (!wanted.length)
      return card(title, about, el("p.faint", items.length ? "No node matches." : none));
    const [body, rest] = [el("tbody"), el("footer")];
    const row = (item) =>
      el(
        "tr",
        { data: { network: item.network ?? "lora" }, ...props(item) },
        columns.map(([name, , cell]) => el(`td.${name}`, cell(item))),
      );
    function show(length) {
      lengths.set(title, length);
      fill(body, wanted.slice(0, length).map(row));
      const more = wanted.length > length && [
        el("small", `${count(length)} of ${count(wanted.length)}`),
        button("More", () => show(length + MORE_ROWS)),
      ];
      fill(
        rest,
        key,
        more,
        body.rows.length > FIRST_ROWS && button("Fewer", () => show(FIRST_ROWS)),
      );
    }
    show(lengths.get(title) ?? FIRST_ROWS);
    const heads = columns.map(([name, text]) => el(`th.${name}`, { scope: "col" }, text));
    return card(title, about, el("table", el("thead", el("tr", heads)), body), rest);
  };
}

function sized(element, side, share) {
  element.style[side] = `${(100 * Math.max(0, Math.min(1, share))).toFixed(2)}%`;
  return element;
}

/** Parts end to end, each [share of the width, "sure" | "likely" | "unsure"]. */
export function bar(...parts) {
  const drawn = parts.filter(([share]) => share > 0);
  return el(
    "span.bar",
    drawn.map(([share, doubt]) => sized(el(`i.${doubt}`), "width", share)),
  );
}

export function barKey(meanings) {
  const entry = ([doubt, words]) => el("span", bar([1, doubt]), words);
  return el("div.legend", Object.entries(meanings).map(entry));
}

/** A round share at or above all of these. */
export const ceilingOf = (shares) => roundStep(shares.reduce((a, b) => Math.max(a, b ?? 0), 0.001));

/** Each is {share, says, label, brief}, and a null share is a time when nobody listened. */
export function columns(all, ceiling) {
  const column = ({ share, says, label, brief }) =>
    el(
      share === null ? "div.off" : "div",
      { title: says },
      share > 0 && sized(el(brief ? "i.brief" : "i"), "height", share / ceiling),
      label && el("small", label),
    );
  return el(all.length > 60 ? "div.columns.dense" : "div.columns", all.map(column));
}

/** The same with a scale, and a line that reads out the column under the pointer or finger. */
export function columnChart(all) {
  // A few minutes at either end of the range would often pass for the busiest hour.
  const full = all.filter(({ brief }) => !brief);
  const telling = full.length ? full : all;
  const ceiling = ceilingOf(telling.map(({ share }) => share));
  const most = telling.reduce((a, b) => (b.share > (a.share ?? -1) ? b : a));
  const readout = el("p.readout");
  const read = (event) => {
    readout.textContent = event?.target.closest("[title]")?.title ?? `Most: ${most.says}`;
  };
  const scale = [1, 0.5, 0].map((part) =>
    el("small", `${Number((100 * part * ceiling).toPrecision(3))}%`),
  );
  const props = {
    role: "img",
    ariaLabel: `Most: ${most.says}`,
    onpointerover: read,
    onmouseleave: () => read(),
  };
  read();
  return [el("div.plot", props, el("div.scale", scale), columns(all, ceiling)), readout];
}
