// The CDR files, and how far each has got on its way to billing.

import { el } from "../lib/dom.js";
import { count, fileLink, pill } from "../lib/format.js";
import { answerOf, card, chip, finder, heading, pager } from "../lib/parts.js";
import { address, here } from "../lib/route.js";
import { column, number, optional, table, time } from "../lib/table.js";

const DAMAGE = { missing: "missing from the archive", changed: "not as it was published" };
const CHOICES = { all: "All", undelivered: "Not yet pushed", damaged: "Missing or cut" };

export function whereItIs({ state, damage, with_collector, delivered_to, pending_for }) {
  const isPushed = delivered_to.length + pending_for.length > 0;
  return el("span", { class: "pills" },
    damage && pill("bad", DAMAGE[damage]),
    delivered_to.map((to) => pill("good", `delivered to ${to}`)),
    !with_collector && pending_for.map((to) => pill("warn", `not yet delivered to ${to}`)),
    state === "removed" ? pill("", "removed by retention")
      : with_collector ? pill("", `with collector ${with_collector}`)
      : state === "ready" ? pill("warn", "being published")
      : !isPushed && pill("", state === "in out" ? "waiting for billing to fetch it" : "taken from the out folder"));
}

export const isHere = (file) => !["removed", "ready"].includes(file.state) && !file.with_collector;

export const FILE_COLUMNS = [
  column("File", "name", (file) => fileLink(file)),
  optional(column("Stream", "stream")),
  time("Closed", "closed"),
  number("Records", "records"),
  number("Octets", "size"),
  column("Delivery", (file) => file, whereItIs),
];

const SAVE = column("Copy", (file) => (isHere(file) && !file.damage ? file.name : null), (file) =>
  el("a", { href: address("download/file", { file }), download: true, "aria-label": `Download ${file}` }, "Download"), { align: "word" });

export default {
  title: "Files",
  feeds: ({ find, only, page }) => ({ files: { path: "view/files", query: { find, only, page } } }),
  draw: ({ files }, { find, only = "all" }) => [
    heading("Files", finder("Find files", "Name, stream or day")),
    card("Newest first", answerOf(files, (list) => [
      el("div", { class: "chips" }, Object.entries(CHOICES).map(([each, text]) =>
        chip(here({ only: each, page: null }), each === only, `${text} `, el("b", {}, count(list.counts[each]))))),
      table([...FILE_COLUMNS, SAVE], list.rows, { none: find || only !== "all" ? "No file matches." : "No file yet.", key: (row) => row.name }),
      pager(list),
    ])),
  ],
};
