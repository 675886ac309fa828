// Everything on the page is built here from text nodes, never from markup, so
// that nothing a platform or a user sent can become an element.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== false && child !== undefined));
  return element;
}

export const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const muted = (...text) => el("p", { class: "muted" }, text);

// card returns a titled section whose show() changes only what differs, so that
// a live update takes neither the keyboard's focus nor the scroll position.
export function card(title, wide = false) {
  const body = el("div");
  const section = el("section", { class: wide ? "card wide" : "card", "aria-label": title }, el("h2", {}, title), body);
  section.show = (...children) => {
    const next = el("div", {}, children);
    section.hidden = !next.hasChildNodes();
    patch(body, next);
  };
  return section;
}

export function patch(old, next) {
  const wanted = [...next.childNodes];
  wanted.forEach((child, i) => {
    const present = old.childNodes[i];
    if (!present) old.append(child);
    else if (present.isEqualNode(child)) return;
    else if (present.nodeType === Node.ELEMENT_NODE && present.cloneNode().isEqualNode(child.cloneNode())) patch(present, child);
    else present.replaceWith(child);
  });
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

export const table = (headings, rows) =>
  rows.length > 0 &&
  el("div", { class: "scroll", tabindex: 0 },
    el("table", {},
      el("tr", {}, headings.map((heading) => el("th", { scope: "col" }, heading))),
      rows.map((cells) => el("tr", {}, cells.map((cell) => el("td", {}, cell))))));

const tones = {
  receiving: "good", reporting: "good", good: "good", heard: "good",
  down: "bad", overdue: "bad", silent: "bad",
  fading: "warn", unobserved: "warn", waiting: "warn", connecting: "warn", damaged: "warn",
};

export const state = (name) => el("span", { class: `state ${tones[name] ?? "muted"}` }, name);

export const platformLink = (address) => el("a", { class: "mono", href: `#/platform/${encodeURIComponent(address)}` }, address);

export const number = (n) => n.toLocaleString("en");

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export const stamp = (time) => new Date(time).toISOString().slice(0, 19).replace("T", " ");

export function span(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${+(Math.max(seconds, 0) / size).toFixed(size > 60 ? 1 : 0)} ${unit}`;
}

export const ago = (time, now) => (time ? `${span((new Date(now) - new Date(time)) / 1000)} ago` : "never");

// getJSON gives a null body for an empty reply, and rejects with the box's own words.
export async function getJSON(path, signal) {
  // The page's own address may hold a password, which fetch refuses.
  const response = await fetch(new URL(path, location.origin + location.pathname), { signal });
  const body = response.status === 204 ? null : await response.json();
  if (!response.ok) throw new Error(body.error);
  return { body, cursor: response.headers.get("Downlink-Cursor") };
}
