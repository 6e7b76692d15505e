// The nodes that gave a position, with their tracks, on a plain ground with range rings.

import { colour, font, haloed, room, surface } from "../lib/canvas.js";
import { button, el, fill, heading, toggle } from "../lib/dom.js";
import { count, counted, NETWORKS } from "../lib/format.js";
import { placeOf, project, unproject } from "../lib/geo.js";
import { gestures } from "../lib/gestures.js";
import { tileLayer } from "../lib/tiles.js";
import { swatch } from "../lib/widgets.js";
import { emptyList, past, shownLinks, shownNodes } from "../past.js";
import { on, set, store } from "../store.js";
import { fit, meshOf } from "./map/fit.js";
import { drawGraticule, drawRings, drawScale } from "./map/ground.js";
import { drawLinks, linesOf } from "./map/links.js";
import { drawAreas, drawMarks, drawNames, drawTracks, marksOf } from "./map/marks.js";
import { screenOf } from "./map/screen.js";

const SCALES = [256, 256 * 2 ** 19]; // pixels across the world

const view = { x: 0.5, y: 0.5, scale: SCALES[0], fitted: true };
let marks = []; // as last drawn
let lines = []; // the links that can be drawn
let pointed = null; // a node's key
let sought = null; // the key of a node to bring into view

const placed = () => [...shownNodes().values()].filter((node) => node.latitude !== null);
const isChosen = ({ key }) => key === store.selectedNode || key === pointed;

export function mountMap(panel) {
  let tilesOn = false;
  const { canvas, redraw } = surface("Map of the nodes", (context, width, height) => {
    const nodes = placed();
    marks = [];
    if (!nodes.length) return;
    const mesh = meshOf(nodes);
    if (view.fitted) Object.assign(view, fit(mesh, width, height));
    view.scale = Math.max(view.scale, SCALES[0]);
    const wanted = nodes.find(({ key }) => key === sought);
    const before = screenOf(view, width, height);
    if (wanted && !before.holds(before.point(placeOf(wanted)))) {
      const [x, y] = project(placeOf(wanted));
      move({ x, y });
    }
    sought = null;
    if (tilesOn) {
      context.filter = colour("tile-filter");
      tiles.draw(context, width, height, view);
      context.filter = "none";
    }
    draw(context, screenOf(view, width, height), nodes, mesh, tilesOn, legend);
  });
  const tiles = tileLayer(redraw);
  const [note, legend] = [el("span.note"), el("div.legend")];
  const empty = emptyList(
    past.nodes,
    "positions",
    "No positions yet",
    "Nodes appear here when they say where they are.",
  );
  const link = {
    href: "https://www.openstreetmap.org/copyright",
    target: "_blank",
    rel: "noreferrer",
  };
  const credit = el("a.credit", { ...link, hidden: true }, "© OpenStreetMap contributors");
  const showTiles = (wanted) => {
    [tilesOn, credit.hidden] = [wanted, !wanted];
    tiles.cancel();
    redraw();
  };
  const move = (changes) => {
    Object.assign(view, { fitted: false }, changes);
    view.y = Math.max(0, Math.min(1, view.y));
    refit.hidden = view.fitted;
    redraw();
  };
  const zoom = (factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) => {
    const scale = Math.max(SCALES[0], Math.min(SCALES[1], view.scale * factor));
    const shift = 1 / view.scale - 1 / scale;
    const [dx, dy] = [x - canvas.clientWidth / 2, y - canvas.clientHeight / 2];
    move({ scale, x: view.x + dx * shift, y: view.y + dy * shift });
  };
  const refit = button("Fit", () => move({ fitted: true }), { hidden: true });
  const title = "Fetch a street map from openstreetmap.org, which learns where you look";
  const zooms = el(
    "div.joined",
    button("−", () => zoom(0.5), { ariaLabel: "Zoom out" }),
    button("+", () => zoom(2), { ariaLabel: "Zoom in" }),
  );
  const linker = toggle("Links", describe, { ariaPressed: "true", title: "Who hears whom" });
  panel.append(
    heading("Map", note, refit, linker, toggle("Tiles", showTiles, { title }), zooms),
    el("div.stage", canvas, legend, credit, empty),
  );
  gestures(canvas, {
    zoom,
    pan: (dx, dy) => move({ x: view.x - dx / view.scale, y: view.y - dy / view.scale }),
    tap: (x, y) => {
      const keys = markAt(x, y)?.nodes.map(({ key }) => key) ?? [];
      if (keys.length > 1) set({ details: { nodes: keys } });
      else if (keys.length) set({ selectedNode: keys[0], details: { node: keys[0] } });
      else set({ selectedNode: null });
    },
    hover: (x, y) => {
      const before = pointed;
      pointed = markAt(x, y)?.nodes[0].key ?? null;
      canvas.classList.toggle("pointing", pointed !== null);
      if (pointed !== before) redraw();
    },
  });
  function describe() {
    const [nodes, links] = [placed(), linker.ariaPressed === "true" ? shownLinks() : []];
    lines = linesOf(links, shownNodes());
    const drawn = lines.reduce((sum, line) => sum + line.links, 0);
    const key = (guessed, words) =>
      lines.some((line) => line.guessed === guessed) &&
      el("span", el(guessed ? "i.stroke.guessed" : "i.stroke"), words);
    const networks = Object.keys(NETWORKS).filter((name) => nodes.some((n) => n.network === name));
    fill(
      legend,
      networks.map((network) =>
        el("span", { data: { network } }, swatch(network), NETWORKS[network]),
      ),
      nodes.some(({ track }) => track.length > 1) && el("span", el("i.stroke.track"), "track"),
      key(false, "link"),
      key(true, "guessed link"),
      drawn < links.length &&
        nodes.length > 0 &&
        el(
          "span.faint",
          `${counted(links.length - drawn, "link")} with an end unplaced or in doubt`,
        ),
    );
    note.textContent = nodes.length ? `${count(nodes.length)} placed` : "";
    empty.hidden = nodes.length > 0;
    linker.hidden = shownLinks().length === 0;
    redraw();
  }
  on(["nodes", "past"], describe);
  on(["selectedNode"], () => {
    sought = store.selectedNode;
  });
  on(["run"], () => move({ fitted: true }));
  on(["health", "selectedNode"], redraw);
}

function markAt(x, y) {
  const away = (mark) => Math.hypot(mark.x - x, mark.y - y);
  return marks.filter((mark) => away(mark) < 16).sort((a, b) => away(a) - away(b))[0];
}

function draw(context, screen, nodes, mesh, onTiles, legend) {
  const { width, height } = screen;
  const claim = room(4, 4, width - 4, height - 4);
  claim(0, height - 28, width, 28, true); // the scale and the credit
  claim(0, 0, legend.offsetWidth + 8, legend.offsetHeight + 6, true);
  const selected = nodes.find((node) => node.key === store.selectedNode);
  const middle = selected ? placeOf(selected) : unproject(mesh.middle);
  const strays = new Set(nodes);
  for (const node of mesh.near) strays.delete(node);
  marks = marksOf(nodes, strays, screen);
  context.font = font(10.5);
  if (!onTiles) drawGraticule(context, screen);
  drawAreas(context, screen, nodes, isChosen);
  const ringLabels = drawRings(context, screen, middle);
  drawLinks(context, screen, lines, isChosen);
  drawTracks(context, screen, nodes, isChosen);
  drawMarks(context, marks, claim, isChosen);
  drawNames(context, marks, claim, isChosen, middle);
  context.font = font(10.5);
  for (const [text, spots] of ringLabels) {
    const spot = spots.find(([x, y]) => claim(x - 20, y - 7, 40, 14));
    if (spot) haloed(context, text, ...spot, colour("faint"), "center");
  }
  drawScale(context, screen);
}
