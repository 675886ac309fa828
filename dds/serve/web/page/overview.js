import { rateChart } from "./chart.js";
import { ago, card, count, el, getJSON, muted, number, platformLink, span, stamp, state, table } from "./dom.js";

const verdict = (tone, text, detail) => [el("p", { class: `verdict ${tone}` }, text), muted(detail)];

function receiving({ inputs, alarms }) {
  const live = inputs.filter((input) => input.state === "receiving");
  const rate = inputs.reduce((sum, input) => sum + input.messages_per_second, 0);
  const detail = `${live.length} of ${count(inputs.length, "input")} · ${rate.toFixed(1)} messages a second`;
  if (inputs.length === 0) return verdict("muted", "No inputs", "Add one on the console, or in the configuration.");
  if (alarms.some((alarm) => alarm.subject === "writing")) return verdict("bad", "Cannot store", detail);
  if (live.length === 0) return verdict("bad", "Not receiving", detail);
  return live.length < inputs.length ? verdict("warn", "Partly receiving", detail) : verdict("good", "Receiving", detail);
}

function gauges({ watched = [] }) {
  const n = (name) => watched.filter((platform) => platform.state === name).length;
  const detail = ["reporting", "overdue", "fading", "unobserved", "learning"].filter(n).map((name) => `${n(name)} ${name}`).join(" · ");
  if (watched.length === 0) return verdict("muted", "None watched", "Name a network list under [watch] in the configuration.");
  if (n("overdue")) return verdict("bad", `${n("overdue")} of ${watched.length} overdue`, detail);
  if (n("fading")) return verdict("warn", `${n("fading")} of ${watched.length} fading`, detail);
  if (n("unobserved")) return verdict("warn", "Cannot tell: the inputs were silent", detail);
  return n("reporting") ? verdict("good", "Reported on time", detail) : verdict("muted", "Learning their schedules", detail);
}

function inputRow(input, now) {
  const troubles = { damaged: input.damaged, duplicate: input.duplicates, dropped: input.dropped, "bytes skipped": input.skipped_bytes, gaps: input.sequence_gaps };
  const counts = [`${number(input.good)} good`, ...Object.entries(troubles).filter(([, n]) => n).map(([what, n]) => `${number(n)} ${what}`)];
  if (input.signal_strength) counts.push(`${input.signal_strength.toFixed(1)} dB`);
  return el("div", { class: "input" },
    el("div", {},
      el("p", {}, el("strong", {}, input.name), " ", state(input.state), " ", el("span", { class: "muted" }, `last message ${ago(input.last_message, now)}`)),
      muted(counts.join(" · ")),
      input.state === "down" && el("p", { class: "bad" }, input.detail)),
    rateChart(input.minutes ?? Array(60).fill(0)));
}

const size = (bytes) => (bytes >= 2 ** 30 ? `${+(bytes / 2 ** 30).toFixed(1)} GiB` : `${+(bytes / 2 ** 20).toFixed(1)} MiB`);

const reach = ({ archive }) => [
  el("p", { class: "verdict" }, archive.oldest ? `Reaches back ${span(archive.reach_days * 86400)}` : "Empty"),
  el("meter", { max: archive.size, value: archive.used, "aria-label": "Space used" }),
  muted(`${size(archive.used)} of ${size(archive.size)} · ${count(archive.messages, "message")} · ${count(archive.packets, "packet")}`),
  archive.oldest && muted(`Oldest arrival ${stamp(archive.oldest)}`),
];

function channelMap(counts) {
  const byChannel = new Map(counts.map((c) => [c.channel, c]));
  const most = Math.max(1, ...counts.map((c) => c.good + c.damaged));
  const channels = Array.from({ length: Math.max(266, ...byChannel.keys()) }, (_, i) => {
    const { good = 0, damaged = 0 } = byChannel.get(i + 1) ?? {};
    const title = `Channel ${i + 1}: ${good} good, ${damaged} damaged`;
    // The search form reaches any channel, which spares the keyboard hundreds of stops.
    const cell = el("a", { title, "aria-label": title, href: `#/messages?channel=${i + 1}`, tabindex: -1, class: damaged * 4 > good + damaged && "noisy" });
    if (good + damaged) cell.style.setProperty("--busy", `${Math.round(25 + (75 * (good + damaged)) / most)}%`);
    return cell;
  });
  return [el("div", { class: "channels" }, channels), muted(`${count(counts.length, "channel")} heard in the last hour. Stronger colour is busier; amber is over a quarter damaged.`)];
}

const urgency = ["overdue", "fading", "unobserved", "learning", "reporting"];

const watchTable = ({ watched = [], time }) => table(["Platform", "State", "Name", "Last report", "Every", "Missed", "Signal"],
  watched.toSorted((a, b) => urgency.indexOf(a.state) - urgency.indexOf(b.state)).map((p) => [
    platformLink(p.address), state(p.state), p.name ?? "", ago(p.last, time), p.interval_seconds ? span(p.interval_seconds) : "",
    p.missed ? number(p.missed) : "", p.signal_strength ? `${p.signal_strength.toFixed(1)} dB` : ""]));

// Open pages are left out: they are connections, but read nothing.
const clientTable = ({ clients, time }) => table(["Protocol", "User", "From", "Behind", "Sent", "Connected"],
  clients.filter((c) => !c.protocol.startsWith("http") || c.position).map((c) =>
    [c.protocol, c.user || c.program || "", c.address, number(c.lag), number(c.sent), ago(c.connected, time)])) || muted("Nobody is connected.");

const fleetTable = ({ fleet = [], time }) => table(["Box", "State", "Beacon", "Inputs", "Messages/s", "Clients", "Alarms"],
  fleet.map((p) => [p.name, state(p.silent ? "silent" : "heard"), ago(p.heard, time), `${p.inputs_up} of ${p.inputs}`,
    p.messages_per_second.toFixed(1), p.clients, p.alarms]));

const lines = (items) => items.length > 0 && el("ul", { class: "list", tabindex: 0 }, items.map(([time, text, tone]) =>
  el("li", { class: tone }, time && el("time", {}, stamp(time)), text)));

const outageLine = (outage) => [outage.begin, [
  { input: `${outage.input} silent`, box: "Box off", asserted: "Declared by an administrator" }[outage.kind],
  outage.end ? ` for ${span((new Date(outage.end) - new Date(outage.begin)) / 1000)}` : ", and still is"], !outage.end && "bad"];

export function overview(root, { signal }) {
  const sections = [
    [card("Is the box receiving?"), receiving],
    [card("Have the gauges reported?"), gauges],
    [card("Alarms", true), (s) => lines(s.alarms.map((alarm) => [false, alarm.text, "bad"]))],
    [card("Inputs", true), (s) => s.inputs.map((input) => inputRow(input, s.time))],
    [card("Watched platforms", true), watchTable],
    [card("Channels")],
    [card("Archive"), reach],
    [card("Clients", true), clientTable],
    [card("Other boxes", true), fleetTable],
    [card("Events"), (s) => lines(s.events.toReversed().map((e) => [e.time, e.text, { WARN: "warn", ERROR: "bad" }[e.level]])) || muted("None.")],
    [card("Outages"), (s) => lines(s.outages.toReversed().map(outageLine)) || muted("None on record.")],
  ];
  root.append(...sections.map(([section]) => section));
  const [channels] = sections.find(([, render]) => !render);
  let channelsAt = 0;
  return (status) => {
    for (const [section, render] of sections) if (render) section.show(render(status));
    if (Date.now() - channelsAt > 10000) {
      channelsAt = Date.now();
      getJSON("dds/channels", signal).then(({ body }) => channels.show(channelMap(body)), () => {});
    }
  };
}
