// What became of a gateway's downlinks, for the health view.

import { el, fill } from "../lib/dom.js";
import * as format from "../lib/format.js";
import { onWhileShown, store } from "../store.js";

const LATE_S = 0.001;

const microseconds = (seconds) => `${format.signed(1e6 * seconds, 0)} µs`;

function tile(name, shown, about, worrying) {
  const data = { level: worrying ? "warn" : "fine" };
  return el("div.tile", { data }, el("h3", name), el("strong", shown), el("small", about));
}

function tiles({ requests, sent, missed, refused, timing_error_s, worst_timing_error_s, heard }) {
  const causes = Object.entries(refused).filter(([, count]) => count);
  const total = causes.reduce((sum, [, count]) => sum + count, 0);
  const listed = causes.map(([cause, count]) => `${format.count(count)}\u00a0${cause}`).join(", ");
  return [
    tile("Sent", format.count(sent), `Of ${format.counted(requests, "request")}`),
    tile("Refused", format.count(total), listed || "The server may try RX2", total),
    tile("Missed", format.count(missed), "Accepted, then dropped or cut short", missed),
    heard
      ? tile(
          "Timing error",
          microseconds(timing_error_s),
          `The last of ${format.count(heard)} heard; at worst ${microseconds(worst_timing_error_s)}`,
          Math.abs(timing_error_s) > LATE_S,
        )
      : tile("Timing error", format.NONE, "None has been heard"),
  ];
}

/** An element that keeps itself up to date while `panel` is on show. It is empty but for a gateway. */
export function downlinks(panel) {
  const box = el("div.downlinks");
  onWhileShown(panel, ["station"], () => {
    const gateway = store.station?.gateway;
    if (!gateway) return fill(box);
    const state = gateway.ready
      ? `each needs ${format.fixed(1e3 * gateway.least_lead_s, 0)} ms of lead`
      : "the radio cannot time one now";
    fill(box, el("h3", "Downlinks", el("small", ` ${state}`)), el("div.tiles", tiles(gateway)));
  });
  return box;
}
