// The records of one file.

import { openDialog, tree } from "../lib/dialog.js";
import { $, el } from "../lib/dom.js";
import { counted, name, when } from "../lib/format.js";
import { answerOf, callout, card, download, heading, pager } from "../lib/parts.js";
import { APN, SUBSCRIBER, VOLUMES, column, number, optional, table, time } from "../lib/table.js";
import { isHere, whereItIs } from "./files.js";

const COLUMNS = [
  number("No.", "position"), column("Record", "type", (type, row) => [type, row.cause && el("p", { class: "note" }, row.cause)], { align: "word" }),
  SUBSCRIBER, APN, optional(column("Node", "node")), time("Time", "time"),
  ...[number("Seconds", "duration"), ...VOLUMES].map(optional),
];

const revealed = new WeakSet();

/** Scroll once to the record that a link named. */
function reveal(feed) {
  if (feed.value === undefined || revealed.has(feed)) return;
  revealed.add(feed);
  queueMicrotask(() => $("tr[aria-current]")?.scrollIntoView({ block: "center" }));
}

export default {
  title: "Records",
  under: "files",
  feeds: ({ file, position, page }) => ({ records: { path: "view/records", query: { file, position, page }, pauseMs: 10_000 } }),
  draw({ records }, query) {
    const file = records.value?.file;
    const open = (row) => openDialog(`Record ${row.position}: ${row.type}`, tree(row.fields));
    reveal(records);
    return [
      heading(name(query.file ?? "Records"), file && isHere(file) && !file.damage && download("file", { file: file.name }, "Download")),
      card("Records", answerOf(records, (list) => [
        el("p", { class: "facts" }, `${counted(file.records, "record")} in ${counted(file.size, "octet")}, closed `, when(file.closed), " ", whereItIs(file)),
        file.damage && callout("bad", "What is shown here may be incomplete or wrong. Copy the file back from the out folder or from billing."),
        table(COLUMNS, list.rows, {
          none: "No record can be read here.", key: (row) => row.position, open, isMarked: (row) => row.position === +query.position,
        }),
        pager(list),
      ])),
    ];
  },
};
