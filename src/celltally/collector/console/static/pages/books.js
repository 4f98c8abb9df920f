// Did we lose anything? The audit's verdict, and what became of all that was received.

import { el } from "../lib/dom.js";
import { ago, capitalised, counted, pill, sentence, tinted } from "../lib/format.js";
import { answerOf, callout, card, chip, command, heading, note } from "../lib/parts.js";
import { go, here, link } from "../lib/route.js";
import { column, number, optional, pagedTable, word } from "../lib/table.js";

const OUTCOMES = ["received", "repeats", "quarantined", "dropped", "held", "cancelled", "open", "waiting", "filed"];
const ALWAYS_SHOWN = ["received", "open", "waiting", "filed"];
const MEASURES = {
  count: "Counts",
  uplink: "Uplink octets",
  downlink: "Downlink octets",
  service_uplink: "Service data, up",
  service_downlink: "Service data, down",
};

/** The questions that `verdict` goes by. */
export const CHECKS = {
  audit: { path: "view/audit", pauseMs: 2000 },
  balance: { path: "api/balance" },
  files: { path: "view/files" },
};

/** Green only if the sums, the files' sizes and the audit all say so, and all are recent. */
export function verdict({ audit, balance, files }, collector) {
  const { findings, checked, error, is_outdated } = audit.value ?? {};
  const damaged = files.value?.counts.damaged;
  const off = (remark) => ({ tint: "bad", word: "Off", remark });
  if (damaged) return off(`${counted(damaged, "file")} missing or changed`);
  if (findings?.balanced === false) return off([`${counted(findings.faults.length, "fault")}, found `, ago(checked, collector)]);
  if (balance.value?.balanced === false) return off("the amounts do not add up");
  if (collector.isLost) return { tint: "dim", word: "Unknown", remark: "it cannot be told now" };
  const failure = error ?? audit.error ?? balance.error ?? files.error;
  if (failure) return { tint: "warn", word: "Unknown", remark: "they could not be checked", failure };
  if (!findings || is_outdated || [audit, balance, files].some((feed) => feed.value === undefined || feed.isStale)) {
    return { tint: "dim", word: "Checking", remark: findings ? ["they balanced ", ago(checked, collector)] : "the store and every file" };
  }
  const notices = findings.notices.length > 0 && `; ${counted(findings.notices.length, "notice")}`;
  return { tint: "good", word: "Balance", remark: [`${counted(findings.files_checked, "file")} checked `, ago(checked, collector), notices] };
}

function auditCard(feeds, collector) {
  const { tint, word: said, remark, failure } = verdict(feeds, collector);
  const { findings, checked, is_checking } = feeds.audit.value ?? {};
  const rows = findings ? [...findings.faults.map((each) => ({ ...each, isFault: true })), ...findings.notices] : [];
  const again = el("button", { onclick: () => go(location.hash) }, is_checking ? "Checking…" : "Check now");
  return card("Audit", [
    el("p", { class: "verdict", "data-figure": "Books" }, el("strong", { class: tint }, said), " ", tinted("dim", remark)),
    failure && callout("bad", failure),
    feeds.files.value?.counts.damaged > 0 && el("p", {}, link("files", { only: "damaged" }, "See the damaged files")),
    rows.length > 0 && pagedTable("findings", [
      column("Finding", "kind", (kind, row) => pill(row.isFault ? "bad" : "warn", `${row.isFault ? "fault" : "notice"}: ${kind}`)),
      column("Of", "subject"),
      column("Detail", "detail", sentence, { align: "prose" }),
    ], rows, { size: 20 }),
    findings && note(
      "The audit began ", ago(checked, collector), `. It read ${counted(findings.files_checked, "file")}, and compared `,
      "checksums, records, octets and sequence numbers with the books. In a shell it is ", command(collector, "audit")),
  ], { beside: again });
}

function accounts({ accounts }, measure, collector) {
  const amount = (outcome) => ALWAYS_SHOWN.includes(outcome)
    ? number(capitalised(outcome), (row) => row[outcome][measure])
    : optional(number(capitalised(outcome), (row) => accounts.some((each) => each[outcome][measure]) ? row[outcome][measure] : null));
  const troubleFirst = accounts.toSorted((a, b) => a.balanced - b.balanced);
  return pagedTable("page", [
    column("Node", "node"),
    column("On", "interface", (on) => [capitalised(on), measure === "count" && tinted("dim", ` ${collector.units[on] ?? "records"}`)]),
    word("Record", "record_type"),
    ...OUTCOMES.map(amount),
    column("Sums", "balanced", (is) => (is ? tinted("dim", "add up") : pill("bad", "off")), { align: "word" }),
  ], troubleFirst, { none: "Nothing has been received yet." });
}

export default {
  title: "Books",
  feeds: () => CHECKS,
  draw(feeds, query, collector) {
    const measure = Object.hasOwn(MEASURES, query.measure) ? query.measure : "count";
    const choices = Object.entries(MEASURES).map(([each, text]) => chip(here({ measure: each }), each === measure, text));
    return [
      heading("Books"),
      auditCard(feeds, collector),
      card("What became of all that was received", [
        el("div", { class: "chips" }, choices),
        answerOf(feeds.balance, (balance) => accounts(balance, measure, collector)),
        note("Received = repeats + quarantined + dropped + held + cancelled + open + waiting + filed. A column of zeros is left out."),
      ]),
    ];
  },
};
