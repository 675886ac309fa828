import { el, getJSON, patch } from "./dom.js";
import { messagesView } from "./messages.js";
import { overview } from "./overview.js";
import { platformView } from "./platform.js";

const refreshEvery = 2000;
const byID = (id) => document.getElementById(id);

// A view fills the page, and may return a function to be given each new status.
let onStatus, status;
let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const url = new URL(location.hash.slice(1) || "/", location.origin);
  const [, page, argument] = url.pathname.split("/");
  const view = { messages: messagesView, platform: platformView }[page] ?? overview;
  byID("view").replaceChildren();
  onStatus = view(byID("view"), { argument: decodeURIComponent(argument ?? ""), params: url.searchParams, signal: leaving.signal });
  if (status) onStatus?.(status);
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${page}` ? "page" : null;
}

function showPanel() {
  byID("box-name").textContent = status.name;
  byID("version").textContent = `Downlink ${status.version}`;
  document.title = `${status.alarms.length ? "(!) " : ""}${status.name} · Downlink`;
  patch(byID("lamps"), el("ul", {}, Object.entries(status.panel).map(([name, pattern]) =>
    el("li", { class: name }, el("span", { class: `lamp ${pattern}`, role: "img", "aria-label": pattern }), name))));
}

// A hidden tab asks nothing, since the box may run on a battery.
async function refresh() {
  if (!document.hidden || !status) {
    const reply = await getJSON("dds/status", AbortSignal.timeout(10000)).catch(() => null);
    byID("offline").hidden = reply !== null;
    if (reply) {
      status = reply.body;
      showPanel();
      onStatus?.(status);
    }
  }
  setTimeout(refresh, refreshEvery);
}

addEventListener("hashchange", () => {
  route();
  byID("view").focus({ preventScroll: true });
});
route();
refresh();
