// A dispute: why was this subscriber charged that?

import { el } from "../lib/dom.js";
import { capitalised, count, fileLink, name, pill, roughly, sentence, tinted, when } from "../lib/format.js";
import { answerOf, callout, card, download, field, form, heading, note } from "../lib/parts.js";
import { periodChoices, periodFields, periodIn, periodOf } from "../lib/period.js";
import { href, link, searchFor } from "../lib/route.js";
import { SUBSCRIBER, TOTAL, VOLUMES, column, number, optional, pagedTable, time, word } from "../lib/table.js";

const KEYS = { subscriber: "IMSI, number or URI", session_id: "Session id", charging_id: "Charging id", imsi: "IMSI", msisdn: "Number" };
const STATES = { open: "still open", waiting: "waiting for a file" };

const SESSION = optional(column("Session", "session_id", (session_id) => link("trace", { session_id }, name(session_id))));
const place = (row) => (row.file ? [fileLink(row.file, row.position), " ", tinted("dim word", `record ${count(row.position)}`)] : pill("warn", STATES[row.state] ?? "in no file yet"));
const PLACE = column("File", (row) => row, place);
const WHOSE = column("Subscriber and APN", (row) => row.subscriber ?? row.apn, (_, row) => [row.subscriber && SUBSCRIBER.show(row.subscriber), row.apn && note(name(row.apn))]);

const PARTS = {
  totals: ["Totals", [
    SUBSCRIBER, word("Record", "type"), number("Records", "records"), optional(number("Events", (row) => row.events || null)),
    ...VOLUMES, { ...TOTAL, show: (octets) => [el("b", {}, count(octets)), octets >= 1000 && note(roughly(octets))] },
  ]],
  unbilled: ["Not billed", [
    column("State", "state", (state) => pill("warn", state)),
    column("Id", "id", (id, { state }) => link("quarantine", { find: `#${id}`, kind: state === "held" ? state : null }, String(id))),
    time("Received", "received"), column("Reason", "reason", name, { align: "prose" }),
  ]],
  records: ["Records", [
    column("From and to", "time", (first, row) => [when(first), row.end && note(when(row.end))], { align: "word" }),
    word("Record", "type"), WHOSE, ...VOLUMES.map(optional),
    column("File and session", (row) => row, (row) => [place(row), row.session_id && note(SESSION.show(row.session_id))]),
  ]],
  events: ["Events", [
    time("Time", "time"), SUBSCRIBER, word("Activity", "activity"), word("Kind", "kind"), optional(column("Chargeable party", "chargeable_party")), PLACE,
  ]],
  requests: ["Requests", [
    time("Event time", "time"), column("Request", "kind", (kind, row) => `${kind} ${row.number}`, { align: "word" }),
    WHOSE, ...VOLUMES, time("Received", "received"), SESSION,
  ]],
};

const byTime = (a, b) => Date.parse(a.time ?? 0) - Date.parse(b.time ?? 0);

const keyIn = (query) => Object.keys(KEYS).find((key) => query[key]) ?? "subscriber";

const question = (query, collector) => ({ [keyIn(query)]: query[keyIn(query)], ...periodIn(query, collector) });

function chooser(query, collector) {
  const [chosen, period] = [keyIn(query), periodIn(query, collector)];
  const offered = Object.entries(KEYS).filter(([key], at) => at < 3 || key === chosen);
  const target = (data) => {
    const [key, text] = [data.get("key"), data.get("value").trim()];
    return href("trace", { ...(key === "subscriber" ? searchFor(text) : { [key]: text }), ...periodOf(data) });
  };
  return el("section", { "data-key": "chooser" },
    form({ class: "fields" }, target,
      el("label", {}, el("span", {}, "Search by"),
        el("select", { name: "key" }, offered.map(([value, text]) => el("option", { value, selected: value === chosen }, text)))),
      field("Identity", { name: "value", value: query[chosen] ?? "", required: true }),
      periodFields(period), el("button", { class: "primary" }, "Search")),
    periodChoices(period, collector));
}

function nothingFound(query) {
  const text = query[keyIn(query)];
  const instead = (key, words) => key !== keyIn(query) && [" ", link("trace", { ...query, [keyIn(query)]: null, [key]: text }, words)];
  return callout("", el("b", {}, "Nothing is stored for it in what was searched."),
    /^\d{1,10}$/.test(text) ? instead("charging_id", "Try it as a charging id.") : !/^\+?\d+$/.test(text) && instead("session_id", "Try it as a session id."));
}

function findings(found, query, asked, collector) {
  const isBounded = found.searched.since || found.searched.until;
  const remarks = {
    totals: "Two record types may describe the same octets, so do not add them up."
      + (collector.has_customers ? " A SIM may have had several customers: for one's own share, give its name in Usage." : ""),
    records: isBounded && "A record is listed whole, with all its requests. The totals count only its part in the period.",
  };
  const parts = Object.entries(PARTS).filter(([part]) => found[part].length).map(([part, [title, columns]]) =>
    card(title, [pagedTable(part, columns, found[part].toSorted(byTime), { size: 25 }), remarks[part] && note(remarks[part])],
      { beside: download("dispute.csv", { ...asked, part }, "CSV") }));
  const scope = found.scope.filter(([topic]) => topic !== "note");
  return [
    parts.length === 0 && nothingFound(query),
    found.searched.notes.map((text) => callout("warn", sentence(`${capitalised(text)}.`))),
    parts,
    card("Searched", el("dl", { class: "notes" }, scope.map(([topic, text]) => [el("dt", {}, capitalised(topic)), el("dd", {}, text)]))),
  ];
}

export default {
  title: "Search",
  feeds: (query, collector) => (query[keyIn(query)] ? { found: { path: "view/dispute", query: question(query, collector), pauseMs: 10_000 } } : {}),
  draw({ found }, query, collector) {
    const asked = question(query, collector);
    return [
      heading(found ? ["Charges of ", name(query[keyIn(query)])] : "Search", found?.value && download("dispute.xlsx", asked, "Download workbook")),
      chooser(query, collector),
      found && answerOf(found, (value) => findings(value, query, asked, collector)),
    ];
  },
};
