// Values as a person reads them.

import { el } from "./dom.js";
import { link, searchFor } from "./route.js";

export const isKnown = (value) => value !== null && value !== undefined;

/** Exact, or marked if this browser could not keep it so. */
export const count = (n) => (typeof n === "number" && n > Number.MAX_SAFE_INTEGER ? "≈ " : "") + n.toLocaleString("en");

export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** The sum of those that are known; null if none is. */
export function sum(...numbers) {
  const known = numbers.filter(isKnown);
  const kind = known.some((n) => typeof n === "number" && !Number.isSafeInteger(n)) ? Number : BigInt;
  const total = known.length ? known.map(kind).reduce((a, b) => a + b) : null;
  return total !== null && total <= Number.MAX_SAFE_INTEGER ? Number(total) : total;
}

/** Rounded. It stands only on an axis, or beside the exact figure. */
export function roughly(n, unit = "B") {
  const power = Math.min(Math.floor(Math.log10(Math.max(Number(n), 1)) / 3), 6);
  return `${+(Number(n) / 1000 ** power).toPrecision(3)} ${["", ..."kMGTPE"][power]}${unit}`.trim();
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const tinted = (tint, ...content) => el("span", { class: tint }, content);

export const pill = (tint, text) => el("span", { class: `pill ${tint}` }, text);

/** A long name, which may go on in the next line after any of its parts. */
export const name = (text) => el("span", { class: "name" }, String(text).split(/(?<=[;@/]|\D\.|\.(?=\D))/).map((part) => [part, el("wbr")]));

/** A time as it was written, with its own offset from UTC. */
export function when(time) {
  const [, day, clock, offset] = time.match(/^(.{10})T(.{8})(.*)/) ?? [];
  if (!day) return time;
  const zone = tinted("dim", ` ${offset.replace("+00:00", "UTC")}`);
  return el("time", { datetime: time }, el("span", {}, day), " ", el("span", {}, clock, zone));
}

export function duration(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(Math.max(seconds, 0) / size)} ${unit}`;
}

export const between = (first, last) => duration((Date.parse(last) - Date.parse(first)) / 1000);

/** By the collector's clock, which need not agree with the browser's. */
export const ago = (time, collector) => el("time", { datetime: time, title: time }, el("span", {}, `${between(time, collector.now)} ago`));

export const clock = (ms) => `${new Date(ms).toISOString().slice(11, 19)} UTC`;

export const subscriber = (identity) => link("trace", searchFor(identity), name(identity));

export const fileLink = (file, position) => link("records", { file, position }, name(file));

/** A sentence of the collector's, in which a command stands between backquotes. */
export const sentence = (text) => text.split(/`([^`]*)`/).map((part, at) => (at % 2 ? el("code", {}, part) : part));

export const shellWord = (text) => (/^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
