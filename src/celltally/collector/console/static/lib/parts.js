// The parts that pages are made of.

import { el } from "./dom.js";
import { clock, count, duration, isKnown, shellWord } from "./format.js";
import { address, current, go, here } from "./route.js";

export const note = (...content) => el("p", { class: "note" }, content);

export const empty = (...content) => el("p", { class: "empty" }, content);

export const callout = (tint, ...content) => el("div", { class: `callout ${tint}` }, content);

export const heading = (title, ...beside) =>
  el("div", { class: "heading", "data-key": "heading" }, el("h1", {}, title), el("div", { class: "actions" }, beside));

export const card = (title, content, { beside, classes = "" } = {}) =>
  el("section", { class: classes, "data-key": title, "aria-label": title },
    el("div", { class: "title" }, el("h2", {}, title), beside && el("div", { class: "actions" }, beside)),
    content);

/** What `draw` makes of a feed's answer. It says so if there is none yet, or if it is out of date. */
export function answerOf(feed, draw) {
  if (feed.value === undefined) {
    const waited = feed.askedAt ? (Date.now() - feed.askedAt) / 1000 : 0;
    const working = empty(waited < 2 ? "Asking…" : `Asking, for ${duration(waited)} so far…`);
    return el("div", { class: "answer", "data-key": "none" }, feed.error ? callout("bad", feed.error) : working);
  }
  const why = feed.error ?? "A new answer is awaited.";
  return el("div", { class: "answer", "aria-busy": feed.isBorrowed && "true" },
    feed.isStale && el("div", { class: "callout warn", "data-key": "old" }, `Out of date: this is from ${clock(feed.answeredAt)}. ${why}`),
    el("div", { class: `content ${feed.isStale ? "stale" : ""}`, "data-key": "content" }, draw(feed.value)));
}

export const figure = (title, value, remark, { tint = "", href } = {}) =>
  el(href ? "a" : "div", { class: "figure", href, "data-key": title, "data-figure": title },
    el("h2", {}, title), el("strong", { class: tint }, value), note(remark));

/** A link that chooses among a page's views. */
export const chip = (href, isChosen, ...content) => el("a", { class: "chip", href, "aria-current": isChosen && "true" }, content);

export const download = (path, query, text) => el("a", { class: "button", href: address(`download/${path}`, query), download: true }, text);

/** A command for this collector, to be copied into a shell. */
export const command = (collector, ...words) =>
  el("code", { class: "command" }, ["celltally", ...words, "--data", collector.data].map((word) => shellWord(String(word))).join(" "));

export const field = (label, attributes) =>
  el("label", {}, el("span", {}, label), el("input", { autocomplete: "off", spellcheck: "false", ...attributes }));

/** A form that goes to the address which `target` makes of its data. */
export const form = (attributes, target, ...content) =>
  el("form", { ...attributes, onsubmit: (event) => (event.preventDefault(), go(target(new FormData(event.target)))) }, content);

/** The box that narrows a list down. */
export const finder = (label, placeholder) =>
  form({ class: "finder", role: "search" }, (data) => here({ find: data.get("find").trim() || null, page: null }),
    el("input", { name: "find", type: "search", value: current().query.find ?? "", placeholder, "aria-label": label, spellcheck: "false" }),
    el("button", {}, "Find"));

/** Where a page of rows stands in its list, and the way to its neighbours. */
export function pager({ page, before, total, has_more, rows }, parameter = "page") {
  if (page === 1 && !has_more) return null;
  const step = (text, to, isThere) =>
    el("a", { class: "button", href: isThere && here({ [parameter]: to }), "aria-disabled": !isThere && "true" }, text);
  const place = rows.length ? `${count(before + 1)} to ${count(before + rows.length)}` : "None";
  return el("div", { class: "pager", "data-key": "pager" },
    note(place, isKnown(total) ? ` of ${count(total)}` : rows.length > 0 && ", and there are more"),
    step("First", 1, page > 1), step("Previous", page - 1, page > 1), step("Next", page + 1, has_more));
}

/** One page of a list that the browser has whole, as `pager` takes it. */
export function pageOf(all, parameter, size = 50) {
  const page = Math.min(Math.max(parseInt(current().query[parameter]) || 1, 1), Math.ceil(all.length / size) || 1);
  const before = (page - 1) * size;
  return { page, before, total: all.length, has_more: before + size < all.length, rows: all.slice(before, before + size) };
}
