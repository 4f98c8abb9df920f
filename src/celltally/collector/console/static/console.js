// The console: it follows the address, keeps each page's questions asked, and watches for lost contact.
//
// A page has a `title`, the `feeds` that it needs, and `draw`, which makes the whole page of their
// answers. Both functions are given the address's parameters and what the collector says of itself.

import { $, el, update } from "./lib/dom.js";
import { Feed } from "./lib/feed.js";
import { clock, counted, tinted, when } from "./lib/format.js";
import { callout } from "./lib/parts.js";
import { current, encoded, go, href, link, searchFor } from "./lib/route.js";
import books from "./pages/books.js";
import files from "./pages/files.js";
import overview from "./pages/overview.js";
import quarantine from "./pages/quarantine.js";
import records from "./pages/records.js";
import sessions from "./pages/sessions.js";
import trace from "./pages/trace.js";
import usage from "./pages/usage.js";

const PAGES = { overview, usage, sessions, files, records, quarantine, books, trace };

const pulse = new Feed({ path: "view/pulse", pauseMs: 1500, timeoutMs: 3000 }, onPulse);
let shown = null; // The page's name, its parameters and its feeds.
let wasLost = false;

function onPulse() {
  if (!shown && pulse.value) follow();
  else if (wasLost && !pulse.error) askAgain(false);
  wasLost = pulse.error !== null;
  draw();
}

function follow() {
  if (!pulse.value) return;
  const { page, query } = current();
  const name = Object.hasOwn(PAGES, page) ? page : "overview";
  const before = shown;
  const wanted = Object.entries(PAGES[name].feeds(query, pulse.value));
  const kept = before?.name === name ? before.feeds : {};
  shown = { name, query, feeds: Object.fromEntries(wanted.map(([key, question]) => [key, feedFor(question, kept[key])])) };
  for (const feed of Object.values(before?.feeds ?? {})) if (!Object.values(shown.feeds).includes(feed)) feed.stop();
  $("dialog").close();
  $("#search").reset(); // Or it could name one subscriber above the charges of another.
  if (before?.name !== name) {
    $("main").replaceChildren();
    scrollTo(0, 0);
  }
  draw(true);
}

/** Only another page of the same list may stay on the screen until its successor comes. */
function feedFor(question, earlier) {
  const isSameBut = (blank) => earlier && encoded({ ...earlier.query, ...blank }) === encoded({ ...question.query, ...blank });
  if (isSameBut({})) return earlier;
  const feed = new Feed(question, () => draw());
  if (isSameBut({ page: null, kind: null, only: null })) Object.assign(feed, { value: earlier.value, isBorrowed: true });
  feed.ask();
  return feed;
}

function askAgain(afresh = true) {
  for (const feed of Object.values(shown?.feeds ?? {})) feed.ask(afresh);
  draw();
}

function draw(resetsFields = false) {
  const collector = pulse.value;
  const isLost = pulse.error !== null || pulse.isStale;
  const alarms = Object.entries(collector?.alarms ?? {});
  const [tint, state] =
    isLost ? ["bad", "no contact"] : alarms.length ? ["bad", counted(alarms.length, "alarm")] : collector.faults ? ["bad", "books off"] : ["good", "running"];
  document.body.classList.toggle("lost", isLost);
  $("#health").className = `badge ${tint}`;
  update($("#health"), [collector && el("span", {}, `${collector.name}:`), ` ${state}`]);
  update($("#banners"), banners(collector, isLost, alarms));
  if (!shown) return;
  const page = PAGES[shown.name];
  document.title = `${tint === "bad" ? `(${state}) ` : ""}${page.title} · ${collector.name}`;
  for (const a of $("nav").children) a.ariaCurrent = a.hash === `#${page.under ?? shown.name}` ? "page" : null;
  update($("main"), page.draw(shown.feeds, shown.query, { ...collector, isLost }), resetsFields);
  update($("footer"), footer(collector, Object.values(shown.feeds)));
}

function banners(collector, isLost, alarms) {
  if (isLost) {
    const since = pulse.answeredAt ? ` since ${clock(pulse.answeredAt)}` : "";
    return callout("bad", el("b", {}, `No contact with the collector${since}. `), "What is shown is out of date. ", tinted("dim", pulse.error));
  }
  return [
    alarms.map(([name, problem]) => callout("bad", el("b", {}, `Alarm ${name}: `), problem)),
    collector.faults > 0 && shown?.name !== "books" &&
      callout("bad", el("b", {}, "The books are off. "), link("books", {}, `The last audit found ${counted(collector.faults, "fault")}.`)),
  ];
}

function footer(collector, feeds) {
  const times = feeds.map((feed) => feed.answeredAt).filter(Boolean);
  return [
    el("span", {}, `celltally ${collector.version}, started `, when(collector.started)),
    el("span", { id: "as-of" }, times.length > 0 && `Answers as of ${clock(Math.min(...times))}`),
    el("button", { onclick: () => askAgain() }, "Ask again"),
  ];
}

$("#search").onsubmit = (event) => {
  event.preventDefault();
  const { month, since, until, zone } = shown?.name === "trace" ? shown.query : {};
  go(href("trace", { ...searchFor(event.target.value.value), month, since, until, zone }));
  event.target.value.blur(); // So that "/" begins the next search.
};
addEventListener("click", ({ target }) => target.closest("a")?.getAttribute("href") === location.hash && askAgain());
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, select") || $("dialog").open) return;
  event.preventDefault();
  $("#search input").select();
});
addEventListener("askagain", () => askAgain());
addEventListener("hashchange", follow);
addEventListener("resize", () => shown && draw());
addEventListener("visibilitychange", () => document.hidden || pulse.ask().then(() => askAgain(false)));
pulse.ask();
