import { el, platformLink, stamp, state } from "./dom.js";

const codes = {
  G: "good", "?": "damaged", M: "missing", T: "outside its window", U: "unexpected", W: "wrong channel", D: "on several channels",
  A: "address corrected", B: "bad address", I: "invalid address", N: "table entry incomplete", Q: "bad quality",
};
const modulations = { N: "normal", L: "low", H: "high", U: "unknown" };
const qualities = { N: "normal", F: "fair", P: "poor" };
const spacecraft = { E: "GOES East", W: "GOES West" };

const hex = (n, digits) => n.toString(16).toUpperCase().padStart(digits, "0");

const asText = (body) => body.replace(/[^\n -~]/g, (c) => (c === "\r" ? "" : `\\x${hex(c.charCodeAt(0), 2)}`));

const asHex = (body) => (body.match(/[^]{1,16}/g) ?? [])
  .map((row, i) => `${hex(i * 16, 4)}  ${[...row].map((c) => hex(c.charCodeAt(0), 2)).join(" ")}`).join("\n");

function facts(m) {
  const h = m.header ?? "";
  const spelled = (words, letter) => letter && (words[letter] ? `${letter}: ${words[letter]}` : letter);
  const measured = (value, unit) => value !== undefined && `${value} ${unit}`;
  return Object.entries({
    Platform: platformLink(m.id), Sent: stamp(m.time), Received: stamp(m.retrievedTime), Code: spelled(codes, m.code),
    "Signal strength": measured(m.signalStrength, "dB"), "Frequency offset": h && measured(m.frequencyOffset ?? 0, "Hz"),
    "Modulation index": spelled(modulations, h[24]), "Data quality": spelled(qualities, h[25]),
    Channel: m.channel, Spacecraft: spelled(spacecraft, h[29]), Source: h ? `${m.dataSource.name}, by ${m.origin}` : m.origin,
    Length: h && `${+h.slice(32)} bytes`, Speed: measured(m.baud, "bit/s"),
    "Phase noise": measured(m.phaseNoise, "degrees"), "Good phase": measured(m.goodPhase, "%"), "Sequence number": m.seq,
  }).filter(([, value]) => value);
}

function explain(m, body) {
  const shown = el("pre", {}, asText(body));
  const toggle = el("input", { type: "checkbox", change: () => (shown.textContent = toggle.checked ? asHex(body) : asText(body)) });
  return el("div", {},
    m.header && el("p", { class: "mono" }, m.header),
    el("dl", {}, facts(m).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value)))),
    el("div", { class: "toolbar" }, el("label", {}, toggle, "Body as hex")),
    shown);
}

// messageRow is one line, which opens to explain the message.
export function messageRow(m) {
  const body = atob(m.msg ?? "").slice(m.header ? 37 : 0);
  const row = el("details", {}, el("summary", {},
    el("time", {}, stamp(m.time)),
    el("span", {}, el("span", { class: "mono" }, m.id), " ", m.name),
    el("span", { class: "muted" }, m.channel ? `ch ${m.channel}` : ""),
    el("span", {}, state(codes[m.code] ?? m.code)),
    el("span", { class: "mono muted" }, asText(body.slice(0, 200)))));
  row.addEventListener("toggle", () => row.append(explain(m, body)), { once: true });
  return row;
}
