import { timeChart } from "./chart.js";
import { ago, card, count, el, getJSON, muted, patch, span, state } from "./dom.js";
import { messageList } from "./messages.js";

const day = 86400e3;
const ranges = { "Last day": day, "Last week": 7 * day, "All held": Infinity };
const grace = 5 * 60e3;

// plotData returns the arrivals and missed slots within a range of the latest time.
function plotData(platform, range, now) {
  const all = platform.arrivals.map((a) => ({ ...a, at: Date.parse(a.time) }));
  const interval = platform.interval_seconds * 1000;
  const last = all.at(-1).at;
  const gaps = platform.gaps.map((gap) => ({ from: Date.parse(gap.first), missed: gap.missed }));
  // A platform long gone is shown up to its end, not as a sliver before an empty plot.
  const to = now - last < Math.min(range, 7 * day) ? Math.max(now, last) : last;
  const late = interval && Math.floor((to - grace - last) / interval);
  if (late > 0) gaps.push({ from: last + interval, missed: late });
  const from = Math.max(to - range, all[0].at);
  const missed = gaps.map((gap) => ({ ...gap, to: gap.from + (gap.missed - 1) * interval })).filter((gap) => gap.to >= from);
  const slots = missed.reduce((sum, gap) => sum + gap.missed - Math.max(0, Math.ceil((from - gap.from) / interval)), 0);
  return { arrivals: all.filter((a) => a.at >= from), missed, slots, from, to };
}

export function platformView(root, { argument: address, signal }) {
  const summary = el("div");
  const range = el("select", { change: () => draw() }, Object.keys(ranges).map((name) => el("option", { selected: name === "Last week" }, name)));
  const [arrivals, strength, offset] = [card("Arrivals", true), card("Signal strength, dB"), card("Frequency offset, Hz")];
  let platform, status, loading;

  function draw() {
    if (!platform || !status) return;
    const watched = status.watched?.find((p) => p.address === platform.address);
    const schedule = platform.interval_seconds
      ? `Reports every ${span(platform.interval_seconds)}, ${platform.from_table ? "by the platform table" : "as learned from its arrivals"}`
      : "No schedule is known";
    patch(summary, el("div", {},
      el("h1", {}, `${platform.address} ${platform.name} `, watched && state(watched.state)),
      muted(`${schedule} · last heard ${ago(platform.arrivals.at(-1)?.time, status.time)}`)));
    if (platform.arrivals.length === 0) return [arrivals, strength, offset].forEach((section) => section.show());
    const data = plotData(platform, ranges[range.value], Date.parse(status.time));
    const measured = { ...data, arrivals: data.arrivals.filter((a) => a.signal_strength) };
    arrivals.show(timeChart({ ...data, label: "Arrivals and missed slots" }),
      muted(`${count(data.arrivals.length, "arrival")} in blue, or amber if damaged · ${count(data.slots, "missed slot")} in red`));
    strength.show(timeChart({ ...measured, label: "Signal strength", value: (a) => a.signal_strength }));
    offset.show(timeChart({ ...measured, label: "Frequency offset", value: (a) => a.frequency_offset }));
  }
  function load() {
    loading ??= getJSON(`dds/platforms/${encodeURIComponent(address)}`, signal)
      .then(({ body }) => { platform = body; draw(); }, (error) => summary.replaceChildren(el("p", { class: "bad" }, error.message)))
      .finally(() => (loading = undefined));
  }

  root.append(el("section", { class: "card wide" }, el("div", { class: "toolbar" }, summary, el("label", { class: "downloads" }, "Show", range))),
    arrivals, strength, offset, messageList(new URLSearchParams({ dcpAddress: address }), signal, load));
  load();
  return (latest) => {
    const first = !status;
    status = latest;
    if (first || platform?.arrivals.length < 2000) draw();
  };
}
