// Tables. On a narrow screen the style sheet turns each row into a small card.

import { el } from "./dom.js";
import { count, isKnown, name, subscriber, sum, when } from "./format.js";
import { empty, pageOf, pager } from "./parts.js";

/** `of` is a row's member, or a function of the row. `show` is given the value and the row. */
export const column = (title, of, show = name, more = {}) =>
  ({ title, show, value: typeof of === "function" ? of : (row) => row[of], ...more });

export const number = (title, of, show = count) => column(title, of, show, { align: "number" });

export const word = (title, of) => column(title, of, String, { align: "word" });

/** A column that is left out when no row has a value in it. */
export const optional = (each) => ({ ...each, isOptional: true });

export const VOLUMES = [number("Uplink", "uplink"), number("Downlink", "downlink")];
export const TOTAL = number("Total octets", (row) => sum(row.uplink, row.downlink));
export const SUBSCRIBER = column("Subscriber", "subscriber", subscriber);
export const APN = optional(column("APN", "apn"));
export const time = (title, of) => column(title, of, when);

/**
 * `key` tells rows apart from one refresh to the next. With `open`, a row can be opened by a click
 * anywhere but on a link, or by the button in its first cell.
 */
export function table(allColumns, rows, { none, key, open, isMarked } = {}) {
  if (!rows.length) return empty(none);
  const has = (value) => isKnown(value) && value !== "";
  const columns = allColumns.filter((each) => !each.isOptional || rows.some((row) => has(each.value(row))));
  const cell = (row) => ({ title, value, show, align = "" }, at) => {
    const content = has(value(row)) ? show(value(row), row) : "–";
    return el("td", { class: has(value(row)) ? align : `${align} absent`, "data-label": title },
      open && at === 0 ? el("button", { class: "opener", "aria-haspopup": "dialog" }, content) : content);
  };
  const opening = (row) => (event) => {
    const isSelecting = !event.target.closest("button") && !getSelection().isCollapsed;
    if (!event.target.closest("a") && !isSelecting) open(row);
  };
  const line = (row) =>
    el("tr", { "data-key": key?.(row), "aria-current": isMarked?.(row) && "true", class: open && "opens", onclick: open && opening(row) },
      columns.map(cell(row)));
  const head = ({ title, align, href, order }) =>
    el("th", { class: align, scope: "col", "aria-sort": order }, href ? el("a", { href }, title) : title);
  return el("div", { class: "table" }, el("table", {},
    el("thead", {}, el("tr", {}, columns.map(head))),
    el("tbody", {}, rows.map(line))));
}

/** A table of a list that the browser has whole. Its page stands in the address as `parameter`. */
export function pagedTable(parameter, columns, rows, options = {}) {
  const page = pageOf(rows, parameter, options.size);
  return [table(columns, page.rows, options), pager(page, parameter)];
}
