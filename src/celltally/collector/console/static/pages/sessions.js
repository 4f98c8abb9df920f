// The sessions whose records are still open.

import { capitalised, name } from "../lib/format.js";
import { answerOf, card, command, finder, heading, note, pager } from "../lib/parts.js";
import { link } from "../lib/route.js";
import { APN, SUBSCRIBER, VOLUMES, column, table, time } from "../lib/table.js";

const COLUMNS = [
  column("Session", "session_id", (session_id, row) => [link("trace", { session_id }, name(session_id)), !session_id.includes(row.node) && note(name(row.node))]),
  column("Record", "type", (type, row) => [type, note(`on ${capitalised(row.interface)}`)], { align: "word" }),
  SUBSCRIBER, APN, time("Opened", "time"), time("Last heard", "last_heard"), ...VOLUMES,
];

export default {
  title: "Sessions",
  feeds: ({ find, page }) => ({ sessions: { path: "view/sessions", query: { find, page } } }),
  draw: ({ sessions }, { find }, collector) => [
    heading("Sessions", finder("Find sessions", "Subscriber, APN, node or id")),
    card("Open sessions", [
      answerOf(sessions, (list) => [
        table(COLUMNS, list.rows, { none: find ? "No open session matches." : "No session is open.", key: (row) => row.session_id }),
        pager(list),
      ]),
      note("The octets are those of the open record, and are in no file yet. To file them now: ", command(collector, "flush", "--open")),
    ]),
  ],
};
