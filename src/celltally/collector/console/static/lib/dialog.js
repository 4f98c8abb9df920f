// The dialog that shows one record, item or packet in full. No refresh touches it.

import { $, el } from "./dom.js";
import { callout, empty } from "./parts.js";

let latest;

/** `content` may be a promise. */
export async function openDialog(title, content) {
  const mine = (latest = Symbol());
  $("#dialog-title").textContent = title;
  $("#dialog-content").replaceChildren(empty("Asking…"));
  if (!$("dialog").open) $("dialog").showModal();
  const shown = await Promise.resolve(content).catch((error) => callout("bad", error.message));
  if (mine === latest) $("#dialog-content").replaceChildren(el("div", { class: "content" }, shown));
}

/** A decoded message, with its members under their own names. */
export function tree(value) {
  if (value === null || typeof value !== "object") return el("span", {}, String(value));
  const members = Object.entries(value).map(([name, member]) => [Array.isArray(value) ? `${+name + 1}.` : name, member]);
  return el("dl", { class: "tree" }, members.map(([name, member]) =>
    el("div", { class: member !== null && typeof member === "object" ? "branch" : "leaf" }, el("dt", {}, name), el("dd", {}, tree(member)))));
}

$("dialog").onclick = (event) => event.target === $("dialog") && $("dialog").close();
