// Is it working? The main figures, the peers, the rates and the alarms.

import { el } from "../lib/dom.js";
import { ago, between, capitalised, count, counted, isKnown, name, pill, roughly, sum, tinted } from "../lib/format.js";
import { answerOf, card, empty, figure, note } from "../lib/parts.js";
import { legend, lines } from "../lib/plots.js";
import { href, link } from "../lib/route.js";
import { column, number, optional, pagedTable, table, time } from "../lib/table.js";
import { CHECKS, verdict } from "./books.js";
import { FILE_COLUMNS } from "./files.js";

const rounded = (rate) => (rate > 0 && rate < 10 ? rate.toFixed(1) : count(Math.round(rate)));

function tiles(feeds, collector) {
  const { activity, balance } = feeds;
  const books = verdict(feeds, collector);
  const store = activity.isStale ? null : activity.value?.store;

  /** `of` gives a figure's value, remark and tint, or nothing if they are not known. */
  function tile(title, page, feed, of) {
    const isComing = feed.value === undefined && !feed.error && !collector.isLost;
    const known = feed.value !== undefined && !feed.isStale && !collector.isLost && of(feed.value);
    const [value, remark, tint] = known || (isComing ? ["…", "asking", "dim"] : ["Unknown", "it cannot be told now", "dim"]);
    return figure(title, value, remark, { tint, href: page && href(page) });
  }

  return el("div", { class: "figures" },
    figure("Books", books.word, books.remark, { tint: books.tint, href: href("books") }),
    tile("Answers a second", null, activity, ({ rate, interfaces }) => rate && [
      rounded(interfaces.reduce((total, each) => total + rate[each], 0)),
      interfaces.map((each) => `${capitalised(each)}\u00a0${rounded(rate[each])}`).join(" · "),
    ]),
    tile("Peers", null, activity, ({ peers }) => {
      const troubled = peers.filter(isInTrouble).length;
      const connected = `${count(peers.filter((peer) => peer.connections).length)} connected`;
      return [count(peers.length), [connected, troubled > 0 && [", ", tinted("bad word", `${count(troubled)} in trouble`)]]];
    }),
    tile("Open sessions", "sessions", balance, ({ open_sessions }) => [
      count(open_sessions), store && `${counted(store.waiting, "record")} to be filed`,
    ]),
    tile("Files", "files", activity, ({ disk_free }) => {
      const late = Math.max(0, ...Object.values(store?.undelivered ?? {}));
      const room = isKnown(disk_free) && `${roughly(disk_free)} of disk free`;
      return store && [count(store.files), late ? tinted("warn", `${count(late)} not yet delivered`) : room];
    }),
    tile("Quarantine", "quarantine", activity, () => {
      const kept = sum(0, ...Object.values(store?.quarantined ?? {}));
      return store && [count(kept), tinted(store.held ? "warn" : "", `${counted(store.held, "packet")} held`), kept ? "warn" : ""];
    }));
}

const isInTrouble = (peer) => peer.is_in_trouble;

function stateOf(peer) {
  if (peer.folder) {
    const { problem, taken, waiting } = peer.folder;
    const state = problem ? pill("bad", "failing") : pill(isInTrouble(peer) ? "warn" : "good", "collecting");
    return [state, note(`${counted(taken, "file")} taken, ${count(waiting)} waiting`)];
  }
  if (peer.connections) return pill(isInTrouble(peer) ? "warn" : "good", "connected");
  if (peer.ended) return [pill("", "disconnected"), note(peer.ended)];
  if (isKnown(peer.messages)) return pill("", "heard");
  const isKeptOut = peer.troubles.some((trouble) => trouble.kind !== "answered");
  return pill(isInTrouble(peer) ? "bad" : "", isKeptOut ? "refused" : "got errors");
}

function troublesOf(peer, collector) {
  const told = peer.troubles.map(({ kind, code, host, count: times, last, detail, is_recent }) => [
    tinted(is_recent ? "bad" : "", capitalised(kind), kind === "answered" && ` ${code}`, host !== peer.host && [" to ", name(host)], ": "),
    name(detail), " ", tinted("dim", times > 1 ? `(${count(times)} times, last ` : "(", ago(last, collector), ")"),
  ]);
  const { problem, missing } = peer.folder ?? {};
  if (problem) told.push(name(problem));
  if (missing) told.push(link("books", {}, `${counted(missing, "file")} missing, by their numbers`));
  return told.length ? told : null;
}

function peerTable({ peers }, collector) {
  return pagedTable("peers", [
    column("Peer", (peer) => peer.host || peer.address, (text, peer) => [name(text), peer.host && tinted("dim", " ", name(peer.address))]),
    column("On", "interface", capitalised, { align: "word" }),
    column("State", (peer) => peer, stateOf, { align: "state" }),
    number("Messages", (peer) => (peer.folder ? null : peer.messages)),
    column("Last heard", "last_heard", (heard) => ago(heard, collector), { align: "word" }),
    optional(column("Trouble", (peer) => troublesOf(peer, collector), (all) => all.map((each) => el("p", {}, each)), { align: "prose" })),
  ], peers, { none: "No peer has been heard since the collector started.", size: 25 });
}

function alarmTable({ alarms }) {
  return pagedTable("alarms", [
    column("Alarm", "name"),
    column("State", (alarm) => alarm, ({ raised, cleared }) => (cleared ? pill("", `cleared after ${between(raised, cleared)}`) : pill("bad", "raised"))),
    time("Raised", "raised"),
    column("Problem", "problem", name, { align: "prose" }),
  ], alarms, { none: "None has been raised since the collector started.", size: 10 });
}

export default {
  title: "Overview",
  feeds: () => ({ ...CHECKS, activity: { path: "view/activity", pauseMs: 2000 } }),
  draw(feeds, _, collector) {
    const { activity, files } = feeds;
    return [
      tiles(feeds, collector),
      card("Answers a second", answerOf(activity, ({ rates, interfaces }) =>
        rates.length < 2 ? empty("Measuring…") : lines("Answers a second", rates, interfaces)),
        { beside: legend((activity.value?.interfaces ?? []).map(capitalised)) }),
      card("Peers", answerOf(activity, (value) => peerTable(value, collector))),
      card("Alarms", answerOf(activity, alarmTable)),
      card("Latest files", answerOf(files, ({ rows }) => table(FILE_COLUMNS, rows.slice(0, 5), { none: "No file yet.", key: (row) => row.name })),
        { beside: link("files", {}, "All files") }),
    ];
  },
};
