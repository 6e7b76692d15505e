// The meshes' texts as a conversation, oldest first.

import { arrange, cached, clickable, el, heading, offer } from "../lib/dom.js";
import { keepForEachView } from "../lib/filter.js";
import {
  clock,
  count,
  day,
  hops,
  moment,
  NETWORKS,
  nodeName,
  plain,
  signed,
} from "../lib/format.js";
import { emptyList, frameOf, isPast, nodeOf, past, shownTexts } from "../past.js";
import { on, onWhileShown, set } from "../store.js";

const NEAR_END_PX = 40;

function roomOf({ network, channel, to }) {
  return `${NETWORKS[network]} · ${to === null ? plain(channel ?? "unnamed") : "direct"}`;
}

function senderOf({ node, sender }) {
  return nodeOf(node) ? nodeName(nodeOf(node)) : plain(sender ?? "Unknown");
}

const addresseeOf = ({ network, to }) => to && senderOf({ node: `${network}:${to}`, sender: to });

function bubble(text) {
  const open = () => frameOf(text) && set({ details: { frame: frameOf(text) } });
  const [sender, to] = [senderOf(text), addresseeOf(text)];
  const answered = text.answers ?? (text.reaction ? "A message that was not heard" : null);
  const notes = [
    text.hops !== null && hops(text.hops),
    `${signed(text.snr_db, 0)} dB`,
    text.copies > 1 && `heard ${text.copies}×`,
  ];
  return el(
    "li",
    { data: { network: text.network } },
    el("span.avatar", { ariaHidden: "true" }, [...sender.replace(/^!/, "")][0]?.toUpperCase()),
    el(
      "div",
      el(
        "div.byline",
        el("b", el("bdi", sender)),
        el("bdi", to ? `to ${to}` : plain(text.channel ?? "")),
        el("time", { title: moment(text.timestamp, text.at_s) }, clock(text.timestamp, text.at_s)),
      ),
      answered && el("blockquote", { dir: "auto" }, plain(answered)),
      el("p", { ...clickable(open), dir: "auto" }, plain(text.text)),
      el("small", notes.filter(Boolean).join(" · ")),
    ),
  );
}

export function mountMessages(panel) {
  const [note, list] = [el("span.note"), el("ol")];
  const rooms = el("select", { ariaLabel: "Channel", onchange: render });
  const scroller = el("div.scroll", list);
  const empty = emptyList(
    past.texts,
    "messages",
    "No messages yet",
    "Texts on public channels, and on those whose keys you gave.",
  );
  panel.append(heading("Messages", note, rooms), el("div.stage", scroller, empty));
  keepForEachView(rooms);
  const bubbleOf = cached(bubble, (text) => `${senderOf(text)} ${addresseeOf(text)}`);
  const dateOf = cached((text) => el("li.day", el("span", day(text.timestamp))));
  let following = true;
  scroller.addEventListener("scroll", () => {
    following = scroller.scrollHeight - scroller.scrollTop - scroller.clientHeight < NEAR_END_PX;
  });

  /** The date heads each day's texts. */
  function dated(text, at, texts) {
    const [today, before] = [text, texts[at - 1]].map(
      (one) => one?.timestamp && day(one.timestamp),
    );
    return today && today !== before ? [dateOf(text), bubbleOf(text)] : [bubbleOf(text)];
  }

  function render() {
    const texts = shownTexts();
    const names = [...new Set(texts.map(roomOf))].sort();
    offer(rooms, [["", "All channels"], ...names.map((name) => [name, name])]);
    rooms.hidden = names.length < 2 && !rooms.value;
    arrange(
      list,
      texts.filter((text) => !rooms.value || roomOf(text) === rooms.value).flatMap(dated),
    );
    if (following) scroller.scrollTop = scroller.scrollHeight;
    note.textContent = texts.length ? count(texts.length) : "";
    empty.hidden = texts.length > 0;
  }
  onWhileShown(panel, ["past"], render);
  on(["texts", "nodes"], () => panel.offsetParent && !isPast() && render());
}
