import { el, getJSON } from "./dom.js";
import { messageRow } from "./message.js";

const shownAtFirst = 100;
const shownAtMost = 500;

// The form has one field for a platform; the interface has one for each way to name it.
function toQuery(params) {
  const query = new URLSearchParams([...params].filter(([name, value]) => value && name !== "platform"));
  for (const text of (params.get("platform") ?? "").split(",").map((part) => part.trim()).filter(Boolean)) {
    query.append(/^([0-9a-f]{8}|\d{15})$/i.test(text) ? "dcpAddress" : "dcpName", text);
  }
  return query;
}

function searchForm(params, signal) {
  const field = (label, name, placeholder) =>
    el("label", {}, label, el("input", { name, placeholder, value: params.get(name) ?? "", autocomplete: "off", autocapitalize: "off" }));
  const lists = el("select", { name: "list" }, el("option", { value: "" }, "Any"));
  getJSON("dds/lists", signal).then(({ body }) => {
    lists.append(...body.map((name) => el("option", { value: name, selected: name === params.get("list") }, name)));
  }, () => {});
  const submit = (event) => {
    event.preventDefault();
    location.hash = `/messages?${new URLSearchParams([...new FormData(event.target)].filter(([, value]) => value))}`;
  };
  return el("form", { class: "card wide", role: "search", submit },
    field("Address or name", "platform", "CE344292"), el("label", {}, "Network list", lists), field("Channel", "channel", "1 to 566"),
    field("Received since", "since", "now - 1 hour"), field("Received until", "until", "2026-03-17"),
    el("button", { type: "submit" }, "Search"));
}

// messageList shows the newest matches of a query, and adds new ones as they come.
export function messageList(query, signal, onMessage = () => {}) {
  const rows = el("div", { id: "messages" });
  const note = el("span", { class: "muted", role: "status" }, "Searching…");
  const follow = el("input", { type: "checkbox", id: "follow", checked: true, change: () => listen() });
  let cursor, stream;

  const show = (m) => {
    rows.prepend(messageRow(m));
    if (rows.childElementCount > shownAtMost) rows.lastChild.remove();
  };
  function listen() {
    stream?.close();
    note.textContent = rows.hasChildNodes() ? "Newest first" : "No messages match";
    if (!follow.checked || !cursor || signal.aborted) return;
    stream = new EventSource(`dds/data/stream?${query}&cursor=${cursor}`);
    stream.onmessage = (event) => {
      cursor = event.lastEventId;
      note.textContent = "Newest first";
      show(JSON.parse(event.data));
      onMessage();
    };
  }
  signal.addEventListener("abort", () => stream?.close());
  // A message that is being read must not be pushed off the screen.
  rows.addEventListener("toggle", (event) => event.target.open && follow.checked && follow.click(), true);

  getJSON(`dds/data/query?${query}&last=${shownAtFirst}`, signal).then((reply) => {
    reply.body?.forEach(show);
    cursor = reply.cursor;
    listen();
  }, (error) => note.replaceChildren(el("span", { class: "bad" }, error.message)));

  const download = (format, label) => el("a", { id: `download-${format}`, href: `dds/data/query?${query}&format=${format}` }, label);
  return el("section", { class: "card wide", "aria-label": "Messages" },
    el("div", { class: "toolbar" }, el("label", {}, follow, "Follow live"), note,
      el("span", { class: "downloads" }, "Download:", download("raw", "raw"), download("jsonl", "JSON lines"), download("csv", "CSV"))),
    rows);
}

export function messagesView(root, { params, signal }) {
  root.append(searchForm(params, signal), messageList(toQuery(params), signal));
}
