// Everything on the page is built here from text nodes, never from markup, so
// that nothing a platform or a user sent can become an element.

const isShown = (child) => child !== false && child !== undefined && child !== null && child !== "";

/** @template {Element} E @param {E} element @returns {E} */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(isShown));
  return element;
}

/** @template {keyof HTMLElementTagNameMap} K @param {K} tag */
export const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @template {keyof SVGElementTagNameMap} K @param {K} tag */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

export const muted = (...text) => el("p", { class: "muted" }, text);

export const problem = (...text) => el("p", { class: "bad" }, text);

/** phrases breaks a line only between its parts. */
export const phrases = (...parts) =>
  el("small", { class: "phrases" }, parts.filter(isShown).map((part, i) => [i > 0 && el("i", {}, " · "), el("span", {}, part)]));

/** put replaces what an element holds. @param {Element} parent */
export const put = (parent, ...children) => parent.replaceChildren(...children.flat(Infinity).filter(isShown));

/**
 * update changes only what differs, so that a live view takes neither the keyboard's focus nor
 * the scroll position. Elements that may change places need a data-key. Listeners are not renewed.
 * @param {Element} parent
 */
export function update(parent, ...children) {
  keepingFocus(() => patch(parent, el("div", {}, children)));
}

/** keepingFocus gives the focus back to an element that has been moved. @param {() => void} change */
export function keepingFocus(change) {
  const focused = document.activeElement;
  change();
  if (focused instanceof HTMLElement && focused.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

/** @param {Node} node */
const keyOf = (node) => `${node.nodeName} ${node instanceof Element ? node.getAttribute("data-key") : ""}`;

/** @param {Element} old @param {Element} next */
function patch(old, next) {
  const unused = Map.groupBy(old.childNodes, keyOf);
  const wanted = [...next.childNodes].map((child) => {
    const present = unused.get(keyOf(child))?.shift();
    if (!present || present.isEqualNode(child)) return present ?? child;
    if (!(present instanceof Element && child instanceof Element)) return child;
    for (const name of present.getAttributeNames()) if (!child.hasAttribute(name)) present.removeAttribute(name);
    for (const { name, value } of child.attributes) if (present.getAttribute(name) !== value) present.setAttribute(name, value);
    patch(present, child);
    return present;
  });
  arrange(old, wanted);
}

/** arrange gives an element these children, and moves as few as it can. @param {Element} parent @param {Node[]} wanted */
export function arrange(parent, wanted) {
  const kept = new Set(wanted);
  for (const child of [...parent.childNodes]) if (!kept.has(child)) child.remove();
  let next = parent.firstChild;
  for (const child of wanted) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

/** @param {string} title */
export const card = (title, ...children) => el("section", { class: "card wide", "aria-label": title }, el("h2", {}, title), children);

/** liveCard is a card that is hidden while it has nothing to show. @param {string} title */
export function liveCard(title, wide = true) {
  const body = el("div");
  const section = el("section", { class: wide ? "card wide" : "card", "aria-label": title, hidden: true }, el("h2", {}, title), body);
  const show = (...children) => {
    update(body, children);
    section.hidden = !body.hasChildNodes();
  };
  return { section, show };
}

/**
 * table is nothing without rows. On a phone each row becomes a block, with its headings beside its cells.
 * @param {string[]} headings @param {unknown[][]} rows @param {(string | number)[]} [keys]
 */
export const table = (headings, rows, keys) =>
  rows.length > 0 &&
  el("table", { class: (headings.length > 3 || headings.includes("")) && "stacks" },
    el("thead", {}, el("tr", {}, headings.map((heading) => el("th", { scope: "col" }, heading)))),
    el("tbody", {}, rows.map((cells, row) =>
      el("tr", { "data-key": keys?.[row] }, cells.map((cell, i) => el("td", { "data-label": headings[i] }, cell))))));

/** facts leaves out what is empty. @param {Record<string, unknown>} named */
export const facts = (named) =>
  el("dl", {}, Object.entries(named).map(([name, value]) => isShown(value) && el("div", {}, el("dt", {}, name), el("dd", {}, value))));

/** @type {Record<string, string>} */
const tones = {
  receiving: "good", reporting: "good", good: "good", heard: "good",
  down: "bad", overdue: "bad", silent: "bad",
  fading: "warn", unobserved: "warn", unheard: "warn", waiting: "warn", connecting: "warn", damaged: "warn", suspended: "warn",
};

/** @param {string} name */
export const state = (name) => el("span", { class: `state ${tones[name] ?? "muted"}` }, name);

/** @param {string} address */
export const platformPath = (address) => `#/platform/${encodeURIComponent(address)}`;
