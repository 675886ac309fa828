import { read, session } from "../lib/api.js";
import { card, el, muted, update } from "../lib/dom.js";
import { count, number } from "../lib/format.js";
import { button } from "../lib/forms.js";
import { loader } from "../lib/loader.js";

const logs = { service: "Service", audit: "Log-ins and changes", system: "System" };

/** @param {View} view */
export function logsPage(view) {
  let which = "service";
  const [lines, trouble] = [el("div"), el("div")];
  const find = el("input", { type: "search", placeholder: "Find", "aria-label": "Find in the log", input: () => load() });
  const tabs = Object.entries(logs).filter(([name]) => name !== "system" || session.flashed).map(([name, title]) => button(title, () => {
    which = name;
    for (const tab of tabs) tab.ariaPressed = String(tab.textContent === title);
    return load();
  }, { "aria-pressed": String(name === which) }));
  const fetchAll = (signal) => read(`log?${new URLSearchParams({ of: which, find: find.value })}`, signal);
  const load = loader(view, trouble, fetchAll, (/** @type {{Lines: string[] | null, Total: number}} */ { Lines, Total }) => {
    const shown = Lines ?? [];
    update(lines, muted(shown.length < Total ? `The newest ${number(shown.length)} of ${count(Total, "line")}.` : `${count(Total, "line")}, newest first.`),
      el("ul", { class: "list log mono" }, shown.map((line) => el("li", { class: { WARN: "warn", ERROR: "bad" }[line.split(" ")[2]] }, line))));
  });
  view.root.append(card("Logs",
    el("div", { class: "toolbar" }, el("div", { class: "segments", role: "group", "aria-label": "Log" }, tabs), find, button("Refresh", load)), trouble, lines));
}
