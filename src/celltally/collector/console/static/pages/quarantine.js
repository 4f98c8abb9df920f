// What is kept and not billed, why, and the command that settles it.

import { openDialog, tree } from "../lib/dialog.js";
import { el } from "../lib/dom.js";
import { ask } from "../lib/feed.js";
import { capitalised, count, name, pill, tinted } from "../lib/format.js";
import { answerOf, card, chip, command, finder, heading, note, pager } from "../lib/parts.js";
import { here } from "../lib/route.js";
import { column, number, table, time, word } from "../lib/table.js";

const HELD = {
  meaning: "A sender could not tell whether another server had stored these, and should release or cancel them.",
  advice: "If it never does, look for their records in that server's files.",
};

const ITEM_COLUMNS = [
  word("Id", "id"), time("Received", "time"),
  column("On", "interface", capitalised, { align: "word" }),
  column("From", (item) => item.node || item.peer, (text, item) => [name(text), text !== item.peer && tinted("dim", " ", name(item.peer))]),
  column("Kind", "kind", (kind) => pill("warn", kind)),
  column("Reason", "reason", name, { align: "prose" }),
];
const HELD_COLUMNS = [word("Id", "id"), time("Received", "time"), column("Sender", "sender"), number("Packet number", "sequence"), number("Records", "records")];

const commands = (collector, steps) =>
  el("dl", { class: "commands" }, Object.entries(steps).map(([purpose, words]) =>
    [el("dt", {}, purpose), el("dd", {}, command(collector, "quarantine", ...words))]));

const settling = (collector, ...which) => commands(collector, {
  "Bill": ["replay", ...which],
  "Give up": ["drop", ...which],
  "Export": ["export", ...which, "-o", "kept.bin"],
});

const deciding = (collector, which) => commands(collector, { "Bill, if not there": ["release", which], "Discard, if there": ["cancel", which] });

const explained = ({ meaning, advice }) => el("p", {}, `${meaning} `, el("span", { class: "dim" }, advice));

const kindCard = (title, explanation, commands) =>
  el("div", { class: "kind", "data-key": title }, el("div", {}, el("h3", {}, title), explanation), commands);

async function itemInFull(id, kinds, collector) {
  const [item] = (await ask("api/quarantine", { id })).value;
  if (!item) return note("It is no longer in quarantine.");
  const { message, ...facts } = item;
  return [explained(kinds.find(({ kind }) => kind === item.kind)), settling(collector, id), tree({ ...facts, message })];
}

async function packetInFull(id, collector) {
  return [explained(HELD), deciding(collector, id), tree((await ask("view/packet", { id })).value)];
}

function choices({ kinds, held }, query) {
  const choose = (kind, text, number) => chip(here({ kind, page: null }), kind === query.kind, `${text} `, el("b", {}, count(number)));
  return el("div", { class: "chips" },
    choose(undefined, "All items", kinds.reduce((total, kind) => total + kind.count, 0)),
    kinds.map((kind) => choose(kind.kind, kind.kind, kind.count)),
    choose("held", "Held packets", held));
}

function itemList(list, query, collector) {
  const open = ({ id }) => openDialog(`Item ${id}`, itemInFull(id, list.kinds, collector));
  const kinds = list.kinds.filter((kind) => (query.kind ? kind.kind === query.kind : kind.count));
  const ofKind = (kind) => kindCard(`${kind.kind}: ${count(kind.count)}`, explained(kind), settling(collector, "--kind", kind.kind));
  const ofListed = (kind) => {
    const ids = list.rows.filter((item) => item.kind === kind.kind).map((item) => item.id);
    return ids.length > 0 && kindCard(`${kind.kind}: ${count(ids.length)} on this page`, explained(kind), settling(collector, ...ids));
  };
  return [
    kinds.map(query.find ? ofListed : ofKind),
    table(ITEM_COLUMNS, list.rows, { none: query.find || query.kind ? "No item matches." : "No item is in quarantine.", key: (item) => item.id, open }),
  ];
}

function heldList(list, query, collector) {
  const open = ({ id }) => openDialog(`Packet ${id}`, packetInFull(id, collector));
  return [
    kindCard("Possible duplicates", explained(HELD), deciding(collector, "ID_OR_SENDER")),
    table(HELD_COLUMNS, list.rows, { none: query.find ? "No held packet matches." : "None is held.", key: (packet) => packet.id, open }),
  ];
}

export default {
  title: "Quarantine",
  feeds: ({ kind, find, page }) => ({ kept: { path: "view/quarantine", query: { kind, find, page } } }),
  draw: ({ kept }, query, collector) => [
    heading("Quarantine", finder("Find items", "Node, peer, reason or day")),
    card("Kept, and not billed", answerOf(kept, (list) => [
      choices(list, query), (list.is_held ? heldList : itemList)(list, query, collector), pager(list),
    ])),
  ],
};
