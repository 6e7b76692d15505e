// The page starts here: stream.js fills store.js, and each view draws its part of the store.

import { areSeveral } from "./lib/radios.js";
import { announce, isArchive, on } from "./store.js";
import { connect } from "./stream.js";
import { mountDetails } from "./views/details.js";
import { mountFrames } from "./views/frames.js";
import { mountHeader } from "./views/header.js";
import { mountHealth } from "./views/health.js";
import { mountMap } from "./views/map.js";
import { mountMessages } from "./views/messages.js";
import { mountNodes } from "./views/nodes.js";
import { mountRange } from "./views/range.js";
import { mountReport } from "./views/report.js";
import { mountWaterfall } from "./views/waterfall.js";

const panel = (name) => document.querySelector(`[data-panel="${name}"]`);
const tabs = [...document.querySelectorAll("nav a")];

function showView() {
  const offered = tabs.filter((tab) => !tab.hidden);
  const tabOf = (hash) => offered.find((tab) => tab.hash === hash);
  const chosen = tabOf(location.hash) ?? tabOf("#live") ?? tabOf("#report");
  for (const tab of tabs) tab.ariaCurrent = tab === chosen ? "page" : null;
  document.body.dataset.view = chosen.hash.slice(1);
  announce("view");
}

mountHeader(document.querySelector("#top"));
mountRange(document.querySelector("#range"));
mountWaterfall(panel("waterfall"));
mountMap(panel("map"));
mountMessages(panel("messages"));
mountFrames(panel("frames"));
mountNodes(panel("nodes"));
mountReport(panel("report"));
mountHealth(panel("health"));
mountDetails(document.querySelector("dialog"));
on(["band", "frames"], () => document.body.classList.toggle("several", areSeveral()));
on(["program"], () => {
  document.body.classList.add("informed");
  const ofSamples = tabs.filter(({ hash }) => ["#live", "#health"].includes(hash));
  if (ofSamples[0].hidden === isArchive()) return;
  for (const tab of ofSamples) tab.hidden = isArchive();
  showView();
});
addEventListener("hashchange", showView);
showView();
connect();
