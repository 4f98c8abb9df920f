// The fields that choose a period and a time zone, as the options of the same names do.

import { $, el } from "./dom.js";
import { chip, field } from "./parts.js";
import { here } from "./route.js";

const ENDS = ["month", "since", "until"];

/** The period and the zone in a page's address. */
export const periodIn = (query, collector, otherwise = {}) => ({
  ...(ENDS.some((name) => name in query) ? Object.fromEntries(ENDS.map((name) => [name, query[name] || undefined])) : otherwise),
  zone: query.zone || collector.zone,
});

/** The same of a form. An empty `month` stays, as it tells "all time" from "not chosen". */
export function periodOf(data) {
  const [month, since, until, zone] = [...ENDS, "zone"].map((name) => data.get(name).trim() || null);
  return { month: month ?? (since || until ? null : ""), since, until, zone };
}

export function periodFields(period) {
  const clearing = (...names) => (event) => names.forEach((name) => (event.target.form[name].value = ""));
  const input = (label, name, placeholder, more) => field(label, { name, value: period[name] ?? "", placeholder, ...more });
  return [
    input("Month", "month", "YYYY-MM", { oninput: clearing("since", "until") }),
    input("or from", "since", "YYYY-MM-DD hh:mm", { oninput: clearing("month") }),
    input("until before", "until", "YYYY-MM-DD hh:mm", { oninput: clearing("month") }),
    input("Time zone", "zone", "UTC", { list: "zones" }),
  ];
}

export function periodChoices(period, { today }) {
  const daysBefore = (day, days) => new Date(Date.parse(day) - days * 86_400_000).toISOString().slice(0, 10);
  const choices = {
    Today: { since: today },
    "7 days": { since: daysBefore(today, 6) },
    "This month": { month: today.slice(0, 7) },
    "Last month": { month: daysBefore(`${today.slice(0, 7)}-01`, 1).slice(0, 7) },
    "All time": { month: "" },
  };
  const isChosen = (choice) => ENDS.every((name) => (choice[name] || "") === (period[name] || ""));
  return el("div", { class: "chips" }, Object.entries(choices).map(([text, choice]) =>
    chip(here({ month: null, since: null, until: null, page: null, ...choice }), isChosen(choice), text)));
}

$("#zones").append(...["UTC", ...Intl.supportedValuesOf("timeZone")].map((value) => el("option", { value })));
