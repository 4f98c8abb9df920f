// Totals of the archive, by any keys and over any period.

import { el } from "../lib/dom.js";
import { capitalised, count, counted, isKnown, name, roughly, sentence, sum, tinted, when } from "../lib/format.js";
import { answerOf, callout, card, chip, download, empty, field, form, heading, note } from "../lib/parts.js";
import { periodChoices, periodFields, periodIn, periodOf } from "../lib/period.js";
import { columns, legend, ranking } from "../lib/plots.js";
import { here, href, link, searchFor } from "../lib/route.js";
import { TOTAL, VOLUMES, column, number, optional, pagedTable, table, word } from "../lib/table.js";

const COMMON_KEYS = ["customer", "month", "day", "hour", "apn", "subscriber", "node", "rat", "rating_group"];
const INITIALS = ["imsi", "msisdn", "apn", "sdf", "rat", "plmn", "scef"];
const IDENTITIES = ["imsi", "msisdn", "subscriber"];

const titleOf = (key) => (INITIALS.includes(key) ? key.toUpperCase() : capitalised(key.replaceAll("_", " ")).replace("Qos", "QoS"));

/** Uplink above downlink, so that a part of the volume takes one column. */
const pair = (title, part) => number(title, (row) => sum(row[`${part}_uplink`], row[`${part}_downlink`]), (_, row) =>
  [["up", "↑"], ["down", "↓"]].map(([way, arrow]) =>
    isKnown(row[`${part}_${way}link`]) && el("p", { class: "way" }, count(row[`${part}_${way}link`]), tinted("dim", ` ${arrow}`))));

const AMOUNTS = [
  ...VOLUMES, { ...TOTAL, show: (octets) => el("b", { title: roughly(octets) }, count(octets)) },
  pair("Primary", "primary"), pair("Secondary", "secondary"), pair("Unlicensed", "unlicensed"),
  ...["seconds", "messages", "events", "units"].map((each) => number(capitalised(each), each)),
].map(optional);

function question(query, collector) {
  const by = query.by ?? (collector.has_customers ? "customer" : "apn");
  return { by, ...periodIn(query, collector, { month: collector.today.slice(0, 7) }), customer: query.customer, subscriber: query.subscriber, type: query.type };
}

function chooser(asked, collector) {
  const chosen = asked.by.split(",").filter(Boolean);
  const toggle = (key) => {
    const by = chosen.includes(key) ? chosen.filter((each) => each !== key) : [...chosen, key];
    return chip(here({ by: by.join(","), page: null, sort: null }), chosen.includes(key), titleOf(key));
  };
  const rank = (key) => (COMMON_KEYS.indexOf(key) + 1 || Infinity);
  const filters = (data) => Object.fromEntries(["customer", "subscriber", "type"].map((each) => [each, data.get(each)?.trim() || null]));
  const target = (data) => href("usage", { by: asked.by, ...periodOf(data), ...filters(data) });
  return el("section", { "data-key": "chooser" },
    form({ class: "fields" }, target,
      periodFields(asked),
      collector.has_customers && field("Customer", { name: "customer", value: asked.customer ?? "", placeholder: "all" }),
      field("Subscriber", { name: "subscriber", value: asked.subscriber ?? "", placeholder: "all, or 00101*" }),
      field("Record type", { name: "type", value: asked.type ?? "", placeholder: "all" }),
      el("button", { class: "primary" }, "Show")),
    periodChoices(asked, collector),
    el("div", { class: "chips keys", role: "group", "aria-label": "Total by" },
      el("span", { class: "note" }, "Total by"), collector.usage_keys.toSorted((a, b) => rank(a) - rank(b) || 0).map(toggle)));
}

function plotCard(plots, query) {
  const id = (plot) => `${plot.record_type} ${plot.measure}`;
  const plot = plots.find((each) => id(each) === query.plot) ?? plots[0];
  const title = `${capitalised(plot.measure)} by ${INITIALS.includes(plot.key) ? titleOf(plot.key) : titleOf(plot.key).toLowerCase()}`;
  const axis = (value) => roughly(value, plot.measure === "octets" ? "B" : "");
  return card(title, [
    el("div", { class: "chips" }, plots.map((each) => chip(here({ plot: id(each) }), each === plot, id(each)))),
    plot.is_in_time ? columns(title, plot.bars, plot.key, axis) : ranking(title, plot.bars),
    plot.of > plot.bars.length && note(`The largest ${plot.bars.length} of ${count(plot.of)}.`),
  ], { beside: plot.parts.length > 1 && legend(plot.parts.map(capitalised)) });
}

function keyColumn(key, { month, since, until, zone }) {
  if (key === "customer") return column("Customer", (row) => row.customer ?? "(no customer)", (text, { customer }) =>
    customer ? el("a", { href: here({ customer, by: "customer,subscriber", page: null }) }, text) : text);
  if (IDENTITIES.includes(key)) return column(titleOf(key), key, (who) => link("trace", { ...searchFor(who), month, since, until, zone }, name(who)));
  return key === "hour" ? column("Hour", key, when) : ["day", "month"].includes(key) ? word(titleOf(key), key) : column(titleOf(key), key);
}

/** A click on a number's heading puts the largest first, and another one undoes that. */
function rowTable({ keys, rows }, query, asked) {
  const numbers = [number("Records", "records"), ...AMOUNTS].map((each) => {
    const isChosen = each.title === query.sort;
    return { ...each, href: here({ sort: isChosen ? null : each.title, page: null }), order: isChosen && "descending" };
  });
  const size = numbers.find((each) => each.order)?.value;
  const sorted = size ? rows.map((row) => [Number(size(row) ?? -1), row]).sort(([a], [b]) => b - a).map(([, row]) => row) : rows;
  return pagedTable("page", [...keys.map((key) => keyColumn(key, asked)), word("Record", "record_type"), ...numbers], sorted);
}

const noteList = (notes) => el("dl", { class: "notes" }, notes.map(({ topic, text }) => [el("dt", {}, topic), el("dd", {}, sentence(text))]));

function results(usage, query, asked) {
  const { rows, total_rows, totals, plots, notes, keys } = usage;
  const warnings = notes.filter((each) => each.warns);
  const isCut = total_rows > rows.length;
  return [
    warnings.length > 0 && el("section", { class: "callout warn", "data-key": "warnings", "aria-label": "Check before you bill" },
      el("h2", {}, "Check before you bill"), noteList(warnings)),
    plots.length > 0 && plotCard(plots, query),
    card("Totals", totals.length
      ? [table([word("Record", "record_type"), ...AMOUNTS], totals), note("Two record types may describe the same use, so do not add them up. Secondary volume is part of the total.")]
      : empty("No usage is filed for this choice. ", (asked.month || asked.since || asked.until) &&
        el("a", { href: here({ month: "", since: null, until: null }) }, "Look at all time."))),
    rows.length > 0 && card(keys.length ? `By ${keys.map(titleOf).join(", ")}` : "By record type", [
      isCut && callout("warn", `This list has only the first ${count(rows.length)} of ${counted(total_rows, "row")}, however it is sorted. The totals, the plot and the downloads have them all.`),
      rowTable(usage, query, asked),
    ]),
    card("What was read", noteList(notes.filter((each) => !each.warns))),
  ];
}

export default {
  title: "Usage",
  feeds: (query, collector) => ({ usage: { path: "view/usage", query: question(query, collector), pauseMs: 15_000 } }),
  draw({ usage }, query, collector) {
    const asked = question(query, collector);
    const workbook = asked.by.split(",").includes("customer") ? "Download statement" : "Download workbook";
    return [
      heading("Usage", usage.value && [download("usage.csv", asked, "Download CSV"), download("usage.xlsx", asked, workbook)]),
      chooser(asked, collector),
      answerOf(usage, (value) => results(value, query, asked)),
    ];
  },
};
