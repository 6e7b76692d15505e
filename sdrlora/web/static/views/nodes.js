// The table of nodes, which can be sorted and filtered.

import { button, clickable, el, heading, table } from "../lib/dom.js";
import { keepForEachView, matches, searchBox, unmatchedNote, wordsIn } from "../lib/filter.js";
import { count, hops, NETWORKS, NONE, nodeName, plain } from "../lib/format.js";
import { areSeveral, radiosOf } from "../lib/radios.js";
import { age, battery, snr, sparkline, swatch } from "../lib/widgets.js";
import { emptyList, isPast, past, shownNodes } from "../past.js";
import { on, onWhileShown, set } from "../store.js";

const collator = new Intl.Collator();
// An order takes a sign for its direction. What is unknown comes last in either.
const most = (value) => (a, b, sign) =>
  (value(a) === null) - (value(b) === null) || sign * (value(b) - value(a));
const byText = (value) => (a, b, sign) =>
  !value(a) - !value(b) || sign * collator.compare(value(a), value(b));
const charge = ({ battery_percent, powered }) => (powered ? 101 : battery_percent);
const COLUMNS = [
  { name: "name", title: "Node", cell: title, order: byText(nodeName) },
  { name: "network", title: "Network", cell: networkOf, order: byText((node) => node.network) },
  {
    name: "radio",
    title: "Radio",
    cell: (node) => areSeveral() && radiosOf(node),
    order: byText(radiosOf),
  },
  {
    name: "heard",
    title: "Heard",
    cell: (node) => age(node.last_heard_s),
    order: most((node) => node.last_heard_s),
  },
  {
    name: "count",
    title: "Frames",
    cell: (node) => count(node.frames),
    order: most((node) => node.frames),
  },
  { name: "trend", title: "Trend", cell: (node) => sparkline(ownSnrs(node), 10) },
  {
    name: "snr",
    title: "SNR",
    cell: (node) => snr(ownSnrs(node).at(-1)),
    order: most((node) => ownSnrs(node).at(-1) ?? null),
  },
  {
    name: "hops",
    title: "Hops",
    cell: (node) => hops(node.hops),
    order: most((node) => node.hops && -node.hops),
  },
  { name: "battery", title: "Battery", cell: battery, order: most(charge) },
];

/** A relayed frame has the relay's SNR, so it is left out while the node is heard directly. */
function ownSnrs({ snr_history: history }) {
  const direct = history.filter(([, , each]) => each === 0);
  return (direct.length ? direct : history).map(([, db]) => db);
}

function title(node) {
  const id = node.name !== null && node.name !== node.id && (node.id?.slice(0, 9) ?? NONE);
  return [
    swatch(node.network),
    el("b", { title: plain(node.short_name ?? "") }, el("bdi", nodeName(node))),
    id && el("code", id),
  ];
}

function networkOf({ network, role }) {
  return [NETWORKS[network], role && el("small", ` ${role.replaceAll("_", " ")}`)];
}

export function mountNodes(panel) {
  let [sorted, reversed] = [COLUMNS.find(({ name }) => name === "heard"), false];
  const note = el("span.note");
  const search = searchBox("Filter nodes", render);
  keepForEachView(search);
  const rowProps = ({ key, network }) => ({
    ...clickable(() => set({ selectedNode: key, details: { node: key } })),
    data: { network },
  });
  const rows = table(COLUMNS, rowProps, areSeveral);
  for (const [index, column] of COLUMNS.entries()) {
    const sort = () => {
      [sorted, reversed] = [column, column === sorted && !reversed];
      render();
    };
    if (column.order) rows.heads[index].replaceChildren(button(column.title, sort));
  }
  const empty = emptyList(
    past.nodes,
    "nodes",
    "No nodes yet",
    "Meshtastic, MeshCore, LoRaWAN and APRS senders gather here.",
  );
  const unmatched = unmatchedNote("No node matches", [search], render);
  panel.append(heading("Nodes", note, search), el("div.stage", rows.element, empty, unmatched));

  function render() {
    const query = search.value.trim();
    // A row shows only the start of a long address, but the whole of one may be pasted.
    const wanted = (node) =>
      !query ||
      node.id?.startsWith(query.toLowerCase()) ||
      matches(wordsIn(rows.rowOf(node)), query);
    const shown = [...shownNodes().values()].filter(wanted);
    rows.show(shown.sort((a, b) => sorted.order(a, b, reversed ? -1 : 1)));
    for (const [index, head] of rows.heads.entries()) {
      head.ariaSort = COLUMNS[index] === sorted ? (reversed ? "ascending" : "descending") : null;
    }
    const { size } = shownNodes();
    note.textContent =
      shown.length < size ? `${count(shown.length)} of ${count(size)}` : size ? count(size) : "";
    empty.hidden = size > 0;
    unmatched.hidden = shown.length > 0 || size === 0;
  }
  onWhileShown(panel, ["band", "past"], render);
  on(["nodes"], () => panel.offsetParent && !isPast() && render());
}
