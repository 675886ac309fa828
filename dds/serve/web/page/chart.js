import { el, stamp, svg } from "./dom.js";

const width = 1000;
const height = 100;

// Labels are HTML, because the drawing is stretched to fit and text must not be.
function frame({ label, small, scale, axis }, ...shapes) {
  return el("div", { class: small ? "chart small" : "chart" },
    el("div", { class: "scale", "aria-hidden": true }, scale.map((text) => el("span", {}, text))),
    svg("svg", { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", role: "img", "aria-label": label }, shapes),
    el("div", { class: "axis", "aria-hidden": true }, axis.map((text) => el("span", {}, text))));
}

export function rateChart(minutes) {
  const most = Math.max(1, ...minutes);
  const step = width / minutes.length;
  const bars = minutes.map((n, i) => `M${i * step},${height}v${(-n / most) * height}h${step * 0.8}V${height}z`);
  const label = `Messages in each of the last 60 minutes, at most ${most}`;
  return frame({ label, small: true, scale: [most, 0], axis: ["60 min ago", "messages a minute", "now"] },
    svg("path", { class: "bars", d: bars.join("") }));
}

// timeChart plots value(arrival) from one time to another, over the missed slots.
// Without a value, it draws a tick for each arrival.
export function timeChart({ label, arrivals, value, missed, from, to }) {
  const x = (time) => (((time - from) / Math.max(to - from, 1)) * (width - 10) + 5).toFixed(1);
  const values = value ? arrivals.map(value) : [];
  const low = Math.floor(values.reduce((a, b) => Math.min(a, b), Infinity)) - 1;
  const high = Math.ceil(values.reduce((a, b) => Math.max(a, b), -Infinity)) + 1;
  const mark = (a) => (value ? `M${x(a.at)},${(((high - value(a)) / (high - low)) * height).toFixed(1)}h0` : `M${x(a.at)},30V${height}`);
  const marks = (damaged) => svg("path", {
    class: `${value ? "dots" : "ticks"} ${damaged ? "damaged" : ""}`,
    d: arrivals.filter((a) => a.damaged === damaged).map(mark).join(""),
  });
  const bands = missed.map((gap) => `M${x(Math.max(gap.from, from))},0H${x(gap.to)}V${height}H${x(Math.max(gap.from, from))}z`);
  return frame({ label, small: !value, scale: values.length ? [high, low] : [], axis: [stamp(from).slice(0, 16), stamp(to).slice(0, 16)] },
    marks(false), marks(true), svg("path", { class: "missed", d: bands.join("") }));
}
