// The report's figures over time: the station's air time, and each channel's use.

import { el } from "../../lib/dom.js";
import {
  channelOf,
  count,
  counted,
  date,
  dateAndMinute,
  hertz,
  minute,
  percent,
  span,
} from "../../lib/format.js";
import { bar, card, ceilingOf, columnChart, columns, wide } from "./parts.js";

const HOUR_MS = 3600e3;
const MOST_COLUMNS = 200;
const STEPS_H = [1, 2, 3, 6, 12, 24]; // and then whole days
const MOST_LABELS = 6;
const BRIEF_S = 600; // of listening, whose share says little

const total = (hours, value) => hours.reduce((sum, hour) => sum + value(hour), 0);
const stepOf = (least) => STEPS_H.find((step) => step >= least) ?? 24 * Math.ceil(least / 24);

/** The station's hours in bins of `step` hours, with none left out. Each keeps its `index`. */
function binned({ by_hour }) {
  const hours = by_hour.map((hour, index) => ({ ...hour, index, ms: Date.parse(hour.hour) }));
  const [firstMs, length] = [hours[0].ms, (hours.at(-1).ms - hours[0].ms) / HOUR_MS + 1];
  const step = stepOf(length / MOST_COLUMNS);
  const bins = Array.from({ length: Math.ceil(length / step) }, (_, at) => ({
    ms: firstMs + at * step * HOUR_MS,
    hours: [],
  }));
  for (const hour of hours) bins[Math.floor((hour.ms - firstMs) / HOUR_MS / step)].hours.push(hour);
  return { bins, step };
}

/** The share of the listening time that these hours' `seconds` take. */
function shareOf(hours, seconds) {
  if (!hours.length) return null;
  return total(hours, seconds) / (total(hours, ({ listened_s }) => listened_s) || Infinity);
}

const isBrief = (hours) => total(hours, ({ listened_s }) => listened_s) <= BRIEF_S;

function airColumn(hours, when, label) {
  const share = shareOf(hours, ({ air_time_s }) => air_time_s);
  const [air, frames, damaged] = ["air_time_s", "frames", "damaged"].map((name) =>
    total(hours, (hour) => hour[name]),
  );
  const figures = `${percent(share)}, ${span(air)} in ${counted(frames, "frame")}, ${count(damaged)} damaged`;
  return {
    share,
    label,
    brief: isBrief(hours),
    says: `${when} · ${share === null ? "not listening" : figures}`,
  };
}

export function byHour({ station }) {
  const { bins, step } = binned(station);
  const every = step * Math.ceil(stepOf((bins.length * step) / MOST_LABELS) / step); // hours
  // Labels fall on round local times: the first column of each such period has one.
  const period = (ms) =>
    Math.floor((ms - 60e3 * new Date(ms).getTimezoneOffset()) / HOUR_MS / every);
  const label = (ms) =>
    period(ms) !== period(ms - step * HOUR_MS) &&
    (every >= 24 || new Date(ms).getHours() === 0 ? date(ms) : minute(ms));
  const all = bins.map(({ ms, hours }) => airColumn(hours, dateAndMinute(ms), label(ms)));
  const about = [
    "all channels together, as a share of the listening time",
    step > 1 && `${step} hours to a column`,
    all.some(({ share }) => share === null) && "hatched where there is no sign that it listened",
  ];
  const chart = card("Air time by hour", about.filter(Boolean).join("; "), columnChart(all));
  return station.by_hour.length > 24 ? chart : wide(chart);
}

export function byHourOfDay({ station: { by_hour } }) {
  if (by_hour.length <= 24) return null;
  const day = Array.from({ length: 24 }, () => []);
  for (const hour of by_hour) day[new Date(hour.hour).getHours()].push(hour);
  const all = day.map((hours, at) => {
    const when = `${String(at).padStart(2, "0")}:00`;
    return airColumn(hours, when, at % 6 === 0 && when);
  });
  return card("Air time by hour of the day", "in your time zone", columnChart(all));
}

export function channels({ station, list }) {
  const { bins } = binned(station);
  const overTime = ({ busy_by_hour }) =>
    bins.map(({ ms, hours }) => {
      const share = shareOf(hours, ({ index, listened_s }) => busy_by_hour[index] * listened_s);
      return {
        share,
        brief: isBrief(hours),
        says: `${dateAndMinute(ms)} · ${share === null ? "not listening" : percent(share)}`,
      };
    });
  const ceiling = Math.min(1, ceilingOf(station.channels.map(({ busiest }) => busiest)));
  const place = ({ freq_hz, offset_hz }) => channelOf({ freq_hz, offset_hz: offset_hz ?? 0 });
  return wide(
    list({
      title: "Channels",
      about: `busy is the share of the time with a decoded frame; the charts reach ${percent(ceiling)}`,
      items: station.channels,
      none: "No frames.",
      props: () => ({ data: {} }),
      columns: [
        ["place", "Channel", (each) => [el("b", place(each)), el("small", hertz(each.bw))]],
        ["figure", "Busy", ({ busy }) => percent(busy)],
        ["gauge.spare", "", ({ busy }) => bar([busy / ceiling, "sure"])],
        ["strip", "Over time", (each) => columns(overTime(each), ceiling)],
        [
          "peak.spare",
          "Busiest hour",
          (each) => [percent(each.busiest), el("small", ` ${dateAndMinute(each.busiest_hour)}`)],
        ],
        ["figure.spare", "Frames", ({ frames }) => count(frames)],
        ["figure.spare", "Damaged", ({ damaged }) => count(damaged)],
      ],
    }),
  );
}
