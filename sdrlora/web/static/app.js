// The page starts here: stream.js fills store.js, and each view draws its part of the store.

import { areSeveral } from "./lib/radios.js";
import { announce, on } from "./store.js";
import { connect } from "./stream.js";
import { mountDetails } from "./views/details.js";
import { mountFrames } from "./views/frames.js";
import { mountHeader } from "./views/header.js";
import { mountHealth } from "./views/health.js";
import { mountMap } from "./views/map.js";
import { mountMessages } from "./views/messages.js";
import { mountNodes } from "./views/nodes.js";
import { mountWaterfall } from "./views/waterfall.js";

const panel = (name) => document.querySelector(`[data-panel="${name}"]`);

function showView() {
  const tabs = [...document.querySelectorAll("nav a")];
  const chosen = tabs.find((tab) => tab.hash === location.hash) ?? tabs[0];
  for (const tab of tabs) tab.ariaCurrent = tab === chosen ? "page" : null;
  document.body.dataset.view = chosen.hash.slice(1);
  announce("view");
}

mountHeader(document.querySelector("#top"));
mountWaterfall(panel("waterfall"));
mountMap(panel("map"));
mountMessages(panel("messages"));
mountFrames(panel("frames"));
mountNodes(panel("nodes"));
mountHealth(panel("health"));
mountDetails(document.querySelector("dialog"));
on(["band", "frames"], () => document.body.classList.toggle("several", areSeveral()));
addEventListener("hashchange", showView);
showView();
connect();
