import { el, put, svg } from "./dom.js";
import { minute, stamp } from "./format.js";

/**
 * @typedef {{at: number, value: number, least?: number, most?: number, gap?: boolean, damaged?: boolean, text: string}} Mark
 * @typedef {{from: number, to: number, marks: Mark[], joined?: boolean, levels?: {value: number, text: string}[],
 *   bands?: {from: number, to: number}[]}} Drawing times are in milliseconds
 */

const hour = 3600e3;
const day = 24 * hour;
const margin = { top: 10, right: 12, bottom: 22 };

/** @param {number} low @param {number} high */
function valueTicks(low, high) {
  const rough = (high - low || Math.abs(high) / 10 || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = ([1, 2, 5].find((n) => n * power >= rough) ?? 10) * power;
  const first = Math.floor(low / step) - (low === high ? 1 : 0);
  const last = Math.ceil(high / step) + (low === high ? 1 : 0);
  return Array.from({ length: last - first + 1 }, (_, i) => +((first + i) * step).toPrecision(12));
}

/** @param {number} from @param {number} to @param {number} most @returns {[number, string][]} */
function timeTicks(from, to, most) {
  const rough = (to - from) / most;
  const step = [60e3, 300e3, 900e3, hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 4 * day, 7 * day, 14 * day].find((n) => n >= rough);
  /** @type {[number, string][]} */
  const ticks = [];
  if (step) {
    const dayName = (at) => new Date(at).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
    for (let at = Math.ceil(from / step) * step; at <= to; at += step) ticks.push([at, at % day === 0 ? dayName(at) : stamp(at).slice(11, 16)]);
    return ticks;
  }
  const months = [1, 2, 3, 6].find((n) => n * 30 * day >= rough) ?? 12 * Math.ceil(rough / (365 * day));
  const year = new Date(from).getUTCFullYear();
  for (let month = 0; Date.UTC(year, month) <= to; month += months) {
    const at = Date.UTC(year, month);
    if (at >= from) ticks.push([at, stamp(at).slice(0, 7)]);
  }
  return ticks;
}

/** @param {Drawing} drawing @param {number} width @param {number} height */
function scalesOf({ from, to, marks, levels = [] }, width, height) {
  const values = marks.flatMap((mark) => [mark.least ?? mark.value, mark.most ?? mark.value]).concat(levels.map((level) => level.value));
  const ticks = values.length ? valueTicks(values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))) : [];
  const [low, high] = [ticks[0] ?? 0, ticks.at(-1) ?? 1];
  const left = Math.max(44, 12 + 7 * Math.max(0, ...ticks.map((tick) => String(tick).length)));
  return {
    ticks, left, right: width - margin.right, bottom: height - margin.bottom,
    x: (at) => +(left + ((at - from) / Math.max(to - from, 1)) * (width - left - margin.right)).toFixed(1),
    y: (value) => +(margin.top + ((high - value) / (high - low)) * (height - margin.top - margin.bottom)).toFixed(1),
  };
}

/** @param {Drawing} drawing @param {ReturnType<typeof scalesOf>} scales */
function shapesOf({ from, to, marks, joined, levels = [], bands = [] }, { ticks, left, right, bottom, x, y }) {
  const path = (kind, parts) => svg("path", { class: kind, d: parts.join("") });
  const dot = (mark) => `M${x(mark.at)},${y(mark.value)}h0`;
  const isAlone = (mark, i) => !joined || ((i === 0 || mark.gap) && (marks[i + 1]?.gap ?? i === marks.length - 1));
  const spread = (mark) => (mark.least === mark.most ? "" : `V${y(mark.least)}V${y(mark.most)}V${y(mark.value)}`);
  const times = timeTicks(from, to, Math.max(2, (right - left) / 75)).filter(([at]) => x(at) < right - 10);
  return [
    path("band", bands.map((band) => `M${x(band.from)},${margin.top}H${x(band.to)}V${bottom}H${x(band.from)}z`)),
    path("grid", [...ticks.map((tick) => `M${left},${y(tick)}H${right}`), ...times.map(([at]) => `M${x(at)},${bottom}v4`), `M${left},${bottom}H${right}`]),
    ticks.map((tick) => svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tick)),
    times.map(([at, text]) => svg("text", { x: x(at), y: bottom + 17, "text-anchor": "middle" }, text)),
    joined && path("line", marks.map((mark, i) => `${i === 0 || mark.gap ? "M" : "L"}${x(mark.at)},${y(mark.value)}${spread(mark)}`)),
    path("dots", marks.filter(isAlone).map(dot)),
    path("dots damaged", marks.filter((mark) => mark.damaged).map(dot)),
    path("level", levels.map((level) => `M${left},${y(level.value)}H${right}`)),
    levels.map((level) => svg("text", { class: "level-name", x: left + 6, y: y(level.value) + (y(level.value) < 24 ? 14 : -5) }, level.text)),
  ];
}

/** timeChart plots marks against time. The pointer or the arrow keys pick one, and its text is shown. @param {string} label */
export function timeChart(label, height = 200) {
  const picture = svg("svg", { height, "aria-hidden": true });
  const readout = el("output", { class: "readout" });
  const element = el("div", { class: "chart", tabindex: 0, role: "group", "aria-label": `${label}. The arrow keys go through the values.` }, readout, picture);
  const pointer = svg("path", { class: "pointer" });
  /** @type {Drawing} */
  let drawing = { from: 0, to: 1, marks: [] };
  let scales = scalesOf(drawing, 1, height);
  let picked = -1;

  /** @param {number} index */
  function pick(index) {
    const mark = drawing.marks[index];
    picked = mark ? index : -1;
    readout.textContent = mark?.text ?? "";
    pointer.setAttribute("d", mark ? `M${scales.x(mark.at)},${margin.top}V${scales.bottom}M${scales.x(mark.at) - 4},${scales.y(mark.value)}a4,4 0 1 0 8,0a4,4 0 1 0 -8,0` : "");
  }
  function draw() {
    if (element.clientWidth === 0) return;
    scales = scalesOf(drawing, element.clientWidth, height);
    put(picture, shapesOf(drawing, scales), pointer);
    pick(picked);
  }
  /** @param {PointerEvent} event */
  function follow(event) {
    const distance = (mark) => Math.abs(scales.x(mark.at) - event.clientX + element.getBoundingClientRect().left);
    pick(drawing.marks.reduce((best, mark, i) => (distance(mark) < distance(drawing.marks[best]) ? i : best), 0));
  }
  element.addEventListener("pointermove", follow);
  element.addEventListener("pointerdown", follow);
  element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && pick(-1));
  element.addEventListener("blur", () => pick(-1));
  element.addEventListener("keydown", (event) => {
    const last = drawing.marks.length - 1;
    const wanted = { ArrowLeft: picked < 0 ? last : picked - 1, ArrowRight: picked < 0 ? last : picked + 1, Home: 0, End: last }[event.key];
    if (wanted === undefined) return;
    event.preventDefault();
    pick(Math.min(Math.max(wanted, 0), last));
  });
  new ResizeObserver(draw).observe(element);
  /** @param {Drawing} next */
  const show = (next) => {
    const at = drawing.marks[picked]?.at;
    drawing = next;
    picked = next.marks.findIndex((mark) => mark.at === at);
    draw();
  };
  return { element, show };
}

/** @param {Point} point @param {string} unit @returns {Mark} */
export function markOf(point, unit) {
  const at = point.t * 1000;
  const among = point.n > 1 ? `, the last of ${point.n} since ${minute(point.from * 1000)}, from ${point.min} to ${point.max}` : "";
  const text = `${`${point.v} ${unit}`.trim()} at ${minute(at)}${among}${point.damaged ? " (damaged)" : ""}`;
  return { at, value: point.v, least: point.min, most: point.max, gap: point.gap, damaged: point.damaged, text };
}

/** spark is the shape of a series, without a scale. @param {Point[]} points */
export function spark(points) {
  if (points.length < 2) return false;
  const values = points.map((point) => point.v);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const x = (point) => ((100 * (point.t - points[0].t)) / (points[points.length - 1].t - points[0].t)).toFixed(1);
  const y = (point) => (high === low ? 15 : 28 - (26 * (point.v - low)) / (high - low)).toFixed(1);
  const d = points.map((point, i) => `${i === 0 || point.gap ? "M" : "L"}${x(point)},${y(point)}h0`).join("");
  return svg("svg", { class: "spark", viewBox: "0 0 100 30", preserveAspectRatio: "none", role: "img", "aria-label": `From ${low} to ${high} in the day before` },
    svg("path", { d }));
}

/** @param {number[]} minutes */
export function rateChart(minutes) {
  const most = Math.max(...minutes);
  const bars = minutes.map((n, i) => `M${i},30v${((-n / Math.max(most, 1)) * 30).toFixed(1)}h.8V30z`);
  const label = `Messages a minute in the last hour, at most ${most}`;
  return el("figure", { class: "rate" },
    svg("svg", { viewBox: `0 0 ${minutes.length} 30`, preserveAspectRatio: "none", "aria-hidden": true }, svg("path", { d: bars.join("") })),
    el("figcaption", {}, label));
}
