// The console's pages. What peers sent only ever enters them as text nodes.
"use strict";

const REFRESH_MS = 3000;
const SVG_TAGS = new Set(["svg", "g", "line", "text", "polyline", "polygon", "rect"]);
const $ = (selector) => document.querySelector(selector);

function el(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat());
  return node;
}

async function api(name, query = {}) {
  const response = await fetch(`${location.origin}${location.pathname}api/${name}?${new URLSearchParams(query)}`);
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

// Formats. Each takes a value and its row.

const count = (n) => Math.round(n).toLocaleString("en");
const when = (time) => time.replace("T", " ").replace("+00:00", "Z");
const tinted = (tint, text) => el("span", { class: tint }, text);
const link = (page, query, text, attributes) =>
  el("a", { href: `#${page}?${new URLSearchParams(query)}`, ...attributes }, text);

function octets(n) {
  const power = Math.min(Math.floor(Math.log10(Math.max(n, 1)) / 3), 6);
  return `${(n / 1000 ** power).toFixed(power ? 1 : 0)} ${["", ..."kMGTPE"][power]}B`;
}

function split(_, row) {
  const total = row.uplink + row.downlink;
  const secondary = row.secondary_uplink + row.secondary_downlink;
  if (!total || row.secondary_uplink === null) return "";
  const share = Math.min((100 * secondary) / total, 100);
  return el("svg", { class: "split", viewBox: "0 0 100 1", preserveAspectRatio: "none" },
    el("rect", { class: "rf", width: 100 - share, height: 1 }),
    el("rect", { class: "ga", x: 100 - share, width: share, height: 1 }));
}

// Parts of pages. A column is [title, key, format].

const card = (title, content, size = "") => el("section", { class: size }, el("h2", {}, title), content);
const note = (...text) => el("p", { class: "note" }, ...text);
const tile = (title, value, remark, tint = "") =>
  card(title, [el("strong", { class: tint }, value), note(remark)], "tile");

function table(columns, rows, empty, open) {
  if (!rows.length) return note(empty);
  const align = (format) => ({ class: format === count || format === octets ? "number" : "" });
  const cell = (row) => ([, key, format = String]) => {
    const value = typeof key === "function" ? key(row) : row[key];
    const shown = value === null || value === undefined || value === "" ? "–" : format(value, row);
    return el("td", { ...align(format), title: typeof value === "object" ? "" : value }, shown);
  };
  const line = (row) => {
    const tr = el("tr", open ? { tabindex: 0 } : {}, columns.map(cell(row)));
    if (open) tr.onclick = tr.onkeydown = (event) => (event.key ?? "Enter") === "Enter" && open(row);
    return tr;
  };
  const head = columns.map(([title, , format]) => el("th", align(format), title));
  return el("table", {}, el("tr", {}, head), rows.map(line));
}

function inspect(title, value) {
  $("dialog h2").textContent = title;
  $("dialog pre").textContent = JSON.stringify(value, null, 2);
  $("dialog").showModal();
}

function chart(rates) {
  if (rates.length < 2) return note("Measuring…");
  const [width, height, left, top] = [$("main").clientWidth - 86, 200, 52, 8];
  const peak = Math.max(4, ...rates.flatMap((rate) => [rate.rf, rate.ga]));
  const unit = 10 ** Math.floor(Math.log10(peak / 4));
  const most = 4 * unit * Math.ceil(peak / 4 / unit);
  const x = (n) => left + (n * (width - left)) / (rates.length - 1);
  const y = (rate) => top + (height - 30) * (1 - rate / most);
  const grid = [0, 1, 2, 3, 4].map((n) => (n * most) / 4).flatMap((rate) => [
    el("line", { x1: left, x2: width, y1: y(rate), y2: y(rate) }),
    el("text", { x: left - 8, y: y(rate) + 4, "text-anchor": "end" }, count(rate)),
  ]);
  const times = [[0, "start"], [rates.length >> 1, "middle"], [rates.length - 1, "end"]].map(([n, anchor]) =>
    el("text", { x: x(n), y: height - 3, "text-anchor": anchor }, `${rates[n].time.slice(11, 19)}Z`));
  const series = ["ga", "rf"].map((name) => {
    const points = rates.map((rate, n) => `${x(n)},${y(rate[name])}`).join(" ");
    return el("g", { class: name },
      el("polygon", { points: `${left},${y(0)} ${points} ${width},${y(0)}` }), el("polyline", { points }));
  });
  return [
    note(tinted("rf", "● Rf and Gy requests"), " \u2003", tinted("ga", "● Ga packets")),
    el("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Rates" }, grid, times, series),
  ];
}

const SUBSCRIBER = ["Subscriber", "subscriber", (imsi) => link("trace", { imsi }, imsi)];
const VOLUMES = [["Uplink", "uplink", octets], ["Downlink", "downlink", octets]];
const RECORD = [["Type", "type"], SUBSCRIBER, ["APN", "apn"], ["Node", "node"], ["Opened", "time", when], ...VOLUMES];
const FILE_NAME = ["File", "name", (file) => link("records", { file }, file)];
const DELIVERY = ["Delivery", (file) => file, (file) => file.pending_for.length
  ? tinted("warn", `due to ${file.pending_for.join(", ")}`)
  : tinted(file.delivered_to.length || file.state === "taken" ? "good" : "", file.delivered_to.join(", ") || file.state)];

function books(balance) {
  const outcomes = ["received", "repeats", "quarantined", "dropped", "held", "cancelled", "open", "waiting", "filed"];
  const volume = ({ accepted: a }) => a.uplink + a.downlink || a.service_uplink + a.service_downlink;
  return table([
    ["Node", "node"], ["On", "interface"], ["Record", "record_type"],
    ...outcomes.map((name) => [name[0].toUpperCase() + name.slice(1), (row) => row[name].count, count]),
    ["Volume", volume, octets],
    ["Books", "balanced", (is) => tinted(is ? "good" : "bad", is ? "balance" : "OFF")],
  ], balance.accounts, "Nothing has been received yet.");
}

// Counting a large ledger takes a while, and the rest of the overview does not wait for it.
let balance = null;
let counting = null;

const pages = {
  async overview(_, status) {
    counting ??= api("balance").then((fresh) => (balance = fresh), () => (balance = null)).finally(() => (counting = null));
    const [files] = await Promise.all([api("files"), Promise.race([counting, new Promise((go) => setTimeout(go, 1500))])]);
    const now = status.rates.at(-1) ?? { rf: 0, ga: 0 };
    const store = status.store ?? { quarantined: {}, held: 0, waiting: 0, files: 0 };
    const kept = Object.values(store.quarantined).reduce((a, b) => a + b, 0);
    return [
      tile("Requests", count(now.rf), "a second, on Rf and Gy", "rf"),
      tile("Packets", count(now.ga), "a second, on Ga", "ga"),
      tile("Open sessions", balance ? count(balance.open_sessions) : "…", `${count(store.waiting)} records await a file`),
      tile("Files", count(store.files), `${octets(status.disk_free)} of disk free`),
      tile("Quarantine", count(kept), `and ${count(store.held)} packets held`, kept ? "warn" : ""),
      tile("Books", balance ? (balance.balanced ? "Balance" : "Off") : "…", "in counts and in octets",
        balance ? (balance.balanced ? "good" : "bad") : ""),
      card("Answers a second", chart(status.rates)),
      card("Peers", table([
        ["Peer", (peer) => peer.host || peer.address], ["On", "interface"], ["Messages", "messages", count],
        ["State", "connections", (n, peer) => n ? tinted("good", "connected") : `heard ${when(peer.last_heard).slice(5)}`],
      ], status.peers.slice(-12), "No peer has connected yet."), "half"),
      card("Latest files", table([FILE_NAME, ["Records", "records", count], DELIVERY], files.slice(0, 5), "No file yet."), "half"),
      card("The books, in requests on Rf and in records on Ga", balance ? books(balance) : note("Counting…")),
    ];
  },

  async sessions() {
    const columns = [["Session-Id", "session_id", (id) => link("trace", { session_id: id }, id)], ...RECORD];
    return [card("Open sessions, the first 100", table(columns, await api("sessions"), "No session is open."))];
  },

  async files() {
    const columns = [FILE_NAME, ["Closed", "closed", when], ["Records", "records", count], ["Size", "size", octets], DELIVERY];
    return [card("Files, the latest 100", table(columns, await api("files"), "No file yet."))];
  },

  async records(query) {
    const rows = await api("records", query);
    const more = rows.length === 100 ? link("records", { ...query, position: rows[99].position + 1 }, "Next 100") : "";
    const columns = [["No.", "position", count], ...RECORD, ["Cause", "cause"]];
    return [card("Records", [note(query.file), table(columns, rows, "No records here.", (row) => inspect(row.type, row.fields)), more])];
  },

  async quarantine() {
    const [items, held] = await Promise.all([api("quarantine"), api("held")]);
    const open = async ({ id }) => inspect(`Item ${id}`, (await api("quarantine", { id }))[0]);
    return [
      card("Quarantine, the first 100", table(
        [["Id", "id"], ["Received", "time", when], ["On", "interface"], ["Node", "node"], ["Kind", "kind"], ["Reason", "reason"]],
        items, "Nothing is in quarantine.", open)),
      card("Ga packets held as possible duplicates", table(
        [["Id", "id"], ["Received", "time", when], ["Sender", "sender"], ["Number", "sequence"], ["Records", "records", count]],
        held, "None is held.")),
    ];
  },

  async usage({ by = "apn" }) {
    const keys = ["apn", "hour", "node", "rat", "rating_group", "imsi"];
    const sum = (kind) => (row) => row[`${kind}_uplink`] === null ? null : row[`${kind}_uplink`] + row[`${kind}_downlink`];
    return [card("Usage in the last day's files", [
      el("div", { class: "choices" }, keys.map((key) => link("usage", { by: key }, key, { class: key === by ? "current" : "" }))),
      table([
        [by, by], ["Record", "record_type"], ["Records", "records", count], ...VOLUMES,
        ["Primary", sum("primary"), octets], ["Secondary", sum("secondary"), octets], ["Split", (row) => row, split],
      ], await api("usage", { by }), "No file in the last day."),
      note(tinted("rf", "● primary"), " \u2003", tinted("ga", "● secondary"), " \u2003Record types describe the same octets: do not add them up."),
    ])];
  },

  async trace(query) {
    const { requests, records, unbilled } = await api("trace", query);
    const file = ["File", "file", (name, row) => link("records", { file: name, position: row.position }, name)];
    return [
      card("Requests", [note(Object.entries(query).flat().join(" ")), table(
        [["Received", "received", when], ["Session-Id", "session_id"], ["No.", "number"], ["Kind", "kind"], ...VOLUMES, ["Into part", "parts"]],
        requests, "No request is stored for it.")]),
      card("Records", table(
        [["Session-Id", "session_id"], ["Part", "part"], ["Type", "type"], ["Opened", "time", when], ...VOLUMES, ["State", "state"], file],
        records, "No record was found.")),
      card("Not billed", table([["State", "state"], ["Id", "id"], ["Received", "received", when], ["Reason", "reason"]], unbilled, "Nothing.")),
    ];
  },
};

function showHealth(status) {
  const alarms = Object.entries(status?.alarms ?? {});
  $("#health").className = `badge ${status && !alarms.length ? "good" : "bad"}`;
  $("#health").textContent = !status ? "No contact" : `${status.name}: ${alarms.length ? "alarm" : "running"}`;
  $("#alarms").replaceChildren(...alarms.map(([name, problem]) => el("p", {}, el("b", {}, `${name}: `), problem)));
}

let turn = 0;

async function show(redraw) {
  const mine = ++turn;
  const [asked, query] = location.hash.slice(1).split("?");
  const name = Object.hasOwn(pages, asked) ? asked : "overview";
  for (const a of document.querySelectorAll("nav a")) a.classList.toggle("current", a.hash === `#${name}`);
  const status = await api("status").catch(() => null);
  showHealth(status);
  if (status && (redraw || name === "overview")) {
    if (redraw) $("main").replaceChildren(card("Looking…", ""));
    const cards = await pages[name](Object.fromEntries(new URLSearchParams(query)), status)
      .catch((error) => [card("That did not work", note(error.message))]);
    if (mine === turn) $("main").replaceChildren(...cards);
  }
  setTimeout(() => mine === turn && show(!status), REFRESH_MS);
}

$("#search").onsubmit = (event) => {
  event.preventDefault();
  const form = new FormData(event.target);
  location.hash = `trace?${new URLSearchParams({ [form.get("key")]: form.get("value").trim() })}`;
};
onhashchange = () => show(true);
show(true);
