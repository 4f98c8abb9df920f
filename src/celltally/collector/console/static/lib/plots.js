// Plots, as SVG. They are drawn at the page's own width, so that their text is not scaled.

import { $, el } from "./dom.js";
import { count, name, sum } from "./format.js";

const [HEIGHT, LEFT, TOP, BOTTOM] = [200, 56, 10, 26];
const STEP_MS = { hour: 3_600_000, day: 86_400_000, month: 30.44 * 86_400_000 };

export const legend = (names) =>
  el("p", { class: "legend" }, names.map((text, n) => el("span", {}, el("i", { class: `series-${n % 6}` }), text)));

/** A grid from 0 to a round number above `peak`, on which `draw` puts its marks. */
function frame(label, peak, format, draw) {
  const width = $("main").clientWidth - 2 * parseFloat(getComputedStyle($("main")).paddingLeft) - 38;
  const unit = 10 ** Math.floor(Math.log10(Math.max(peak, 4) / 4));
  const step = unit * [1, 2, 5, 10].find((times) => 4 * times * unit >= peak);
  const lines = Math.max(Math.ceil(peak / step), 2);
  const x = (share) => +(LEFT + share * (width - LEFT)).toFixed(1);
  const y = (value) => +(TOP + (HEIGHT - TOP - BOTTOM) * (1 - value / (lines * step))).toFixed(1);
  const tick = (share, text) => {
    const anchor = x(share) > width - 50 ? "end" : share === 0 ? "start" : "middle";
    return el("text", { x: x(share), y: HEIGHT - 6, "text-anchor": anchor }, text);
  };
  const grid = Array.from({ length: lines + 1 }, (_, n) => [
    el("line", { x1: LEFT, x2: width, y1: y(n * step), y2: y(n * step) }),
    el("text", { x: LEFT - 8, y: y(n * step) + 4, "text-anchor": "end" }, format(n * step)),
  ]);
  return el("svg", { class: "plot", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": label },
    el("g", {}, grid), draw({ x, y, tick, width: width - LEFT }));
}

/** A line for each of `names`, through rows that have a `time` and a value under each name. */
export function lines(label, rows, names) {
  const [first, last] = [rows[0], rows.at(-1)].map((row) => Date.parse(row.time));
  const share = (row) => (Date.parse(row.time) - first) / (last - first || 1);
  return frame(label, Math.max(...rows.flatMap((row) => names.map((each) => row[each]))), count, ({ x, y, tick }) => [
    el("g", {}, tick(0, rows[0].time.slice(11, 19)), tick(1, `${rows.at(-1).time.slice(11, 19)} UTC`)),
    names.map((each, n) => {
      const points = rows.map((row) => `${x(share(row))},${y(row[each])}`).join(" ");
      return el("g", { class: `series-${n % 6}` },
        el("polygon", { points: `${x(0)},${y(0)} ${points} ${x(1)},${y(0)}` }), el("polyline", { points }));
    }).reverse(),
  ]);
}

const heightOf = ([, ...parts]) => Number(sum(...parts));

/** Stacked columns, each `[time, ...parts]`, at their places in time: a day with no use is a gap. */
export function columns(label, allBars, key, format) {
  const bars = allBars.filter(([time]) => time);
  const times = bars.map(([time]) => Date.parse(time));
  const first = Math.min(...times);
  const span = Math.max(...times) - first + STEP_MS[key];
  return frame(label, Math.max(0, ...bars.map(heightOf)), format, ({ x, y, tick, width }) => {
    const thickness = Math.min(Math.max((0.8 * width * STEP_MS[key]) / span, 1), 64);
    let free = -Infinity; // From where the next label has room.
    return bars.map(([time, ...parts], at) => {
      const share = (times[at] - first + STEP_MS[key] / 2) / span;
      const isLabelled = x(share) >= free;
      if (isLabelled) free = x(share) + 135;
      let base = 0;
      return el("g", {},
        el("title", {}, `${time}: ${count(sum(...parts))}`),
        isLabelled && tick(share, key === "hour" ? time.slice(5, 16).replace("T", " ") : time),
        parts.map((part, n) => {
          const [low, high] = [y(base), y((base += Number(part)))];
          return el("rect", { class: `series-${n}`, x: x(share) - thickness / 2, width: thickness, y: high, height: low - high });
        }));
    });
  });
}

/** Stacked bars, each `[label, ...parts]`, with their exact totals. */
export function ranking(label, bars) {
  const peak = Math.max(...bars.map(heightOf));
  return el("div", { class: "ranking", role: "img", "aria-label": label }, bars.map(([text, ...parts]) => {
    let base = 0;
    const marks = parts.map((part, n) => {
      const width = (100 * Number(part)) / peak;
      return el("rect", { class: `series-${n}`, x: (base += width) - width, width, height: 1 });
    });
    return [name(text ?? "(none)"), el("svg", { viewBox: "0 0 100 1", preserveAspectRatio: "none" }, marks),
      el("span", { class: "number" }, count(sum(...parts)))];
  }));
}
