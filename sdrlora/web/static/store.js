// The page's copy of the server's tables, and who wants to know when they change.

export const store = {
  run: null,
  connection: "connecting", // or "open", "lost", "refused"
  program: { stored: false, receives: false, ended: false, hints: [] }, // see program.py
  station: null, // what /api/health last gave
  range: "live", // or "day", "week", "all": that of the view on show
  radios: new Map(), // by name, which is "" for a lone one: {name, band, health, vitals, rows}
  radio: null, // the one whose waterfall and health are on show
  radioNames: new Set(), // with those that only frames have named
  stationNames: new Set(), // a store may hold the frames of several
  heardBy: new Map(), // by a node's key: each {station, radio}
  frames: new Map(), // each of these is in the order of change, oldest first
  nodes: new Map(),
  texts: new Map(),
  heard: { frames: 0, damaged: 0, lastS: 0 }, // in the whole run
  selectedNode: null, // its key
  details: null, // {frame}, {node: key} or {nodes: keys}
};

const listeners = [];
let limits = {};
let wantedRadio = null;

/** Call `listener` after any of `topics`: a table's name, or another key of the store. */
export function on(topics, listener) {
  listeners.push({ topics, listener });
}

/** The same, but only while `element` is on show. It catches up when it appears. */
export function onWhileShown(element, topics, listener) {
  const ifShown = () => element.offsetParent && listener();
  on([...topics, "view"], ifShown);
  addEventListener("resize", ifShown);
}

export function announce(...changed) {
  for (const { topics, listener } of listeners) {
    if (topics.some((topic) => changed.includes(topic))) listener();
  }
}

export function set(changes) {
  Object.assign(store, changes);
  announce(...Object.keys(changes));
}

export function chooseRadio(name) {
  wantedRadio = name;
  pickRadio();
  announce("band", "rows", "health");
}

function pickRadio() {
  store.radio =
    store.radios.get(wantedRadio) ?? store.radios.get([...store.radios.keys()].sort()[0]) ?? null;
}

/** Seconds on the server's clock, which stops with the samples. */
export function now() {
  const clocks = [...store.radios.values()].map(({ health }) => health?.now_s ?? 0);
  return Math.max(store.heard.lastS, ...clocks);
}

/** Whether the program only shows a store, as `sdrlora report` does. */
export const isArchive = () => store.program.stored && !store.program.receives;

/** Start again from a stream's first update, which holds everything. Announces a new "run". */
export function restart(hello, update) {
  const isNew = hello.run !== store.run;
  limits = hello.limits;
  Object.assign(store, { run: hello.run, heard: { frames: 0, damaged: 0, lastS: 0 } });
  for (const table of [
    "radios",
    "radioNames",
    "stationNames",
    "heardBy",
    "frames",
    "nodes",
    "texts",
  ])
    store[table].clear();
  absorb(update);
  if (isNew) announce("run");
  announce(...Object.keys(limits));
}

export function apply(update) {
  absorb(update);
  announce(...Object.keys(update));
}

function absorb({ program = [], frames = [], nodes = [], texts = [], ...ofRadios }) {
  for (const [, state] of program) store.program = state;
  absorbRadios(ofRadios);
  for (const [key, record, extra] of frames) {
    put(store.frames, limits.frames, Number(key), { ...extra, record, run: store.run });
    store.heard = {
      frames: Math.max(store.heard.frames, extra.number), // a mended frame has its old number
      damaged: extra.damaged_so_far,
      lastS: Math.max(store.heard.lastS, extra.at_s),
    };
    if (record.radio) store.radioNames.add(record.radio);
    if (record.station) store.stationNames.add(record.station);
    if (extra.node) {
      const { station, radio } = record;
      const radios = new Map(store.heardBy.get(extra.node));
      put(
        store.heardBy,
        limits.nodes,
        extra.node,
        radios.set(`${station} ${radio}`, { station, radio }),
      );
    }
  }
  for (const [key, node] of nodes) put(store.nodes, limits.nodes, key, node && { ...node, key });
  for (const [key, text] of texts) put(store.texts, limits.texts, key, text);
}

/** `vitals` are the last two minutes of health, and `rows` the waterfall's, in batches. */
function absorbRadios({ band = [], health = [], vitals = [], rows = [] }) {
  for (const [name, described] of band) {
    const radio = store.radios.get(name) ?? { name, health: null, vitals: new Map() };
    put(
      store.radios,
      limits.band,
      name,
      Object.assign(radio, { band: described, rows: new Map() }),
    );
    store.radioNames.add(name);
  }
  for (const [name, report] of health) {
    Object.assign(store.radios.get(name) ?? {}, { health: report, reportedMs: performance.now() });
  }
  for (const [table, entries] of Object.entries({ vitals, rows })) {
    for (const [key, value] of entries) {
      const radio = store.radios.get(key.slice(key.indexOf(":") + 1));
      if (radio) put(radio[table], limits[table] / limits.band, Number.parseFloat(key), value);
    }
  }
  pickRadio();
}

function put(table, limit, key, value) {
  table.delete(key);
  if (value) table.set(key, value);
  if (table.size > limit) table.delete(table.keys().next().value);
}
