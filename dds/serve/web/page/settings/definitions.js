import { Failure, read } from "../lib/api.js";
import { card, el, muted, table } from "../lib/dom.js";
import { count, number, stamp } from "../lib/format.js";
import { ask, button, field } from "../lib/forms.js";
import { loader } from "../lib/loader.js";
import { apply, buttons, redraw, removeButton } from "./common.js";
import { definitionEditor } from "./definition.js";

/** @typedef {{Shown: {Names: string[] | null, Addresses: string[], Description: string, Expires?: string}[] | null, Total: number}} Definitions */

const create = () => ask("New definition", [field("The gauge's address", "address", { required: true, placeholder: "CE344292" })], "Continue", ({ address }) => {
  if (!/^[\da-f]{8}$/i.test(address)) throw new Failure("it must be 8 digits and letters from A to F", 400, { field: "address" });
  location.hash = `/settings/definitions/${address.toUpperCase()}`;
});

/** @param {View} view */
export function definitionsPage(view) {
  if (view.parts[0]) {
    definitionEditor(view, view.parts[0]);
    return;
  }
  const [list, trouble] = [el("div"), el("div")];
  const find = el("input", { type: "search", placeholder: "Name or address", "aria-label": "Find a definition", input: () => load() });
  const fetchAll = (signal) => read(`definitions?${new URLSearchParams({ find: find.value })}`, signal);
  const load = loader(view, trouble, fetchAll, (/** @type {Definitions} */ { Shown, Total }) => {
    const rows = (Shown ?? []).map(({ Names, Addresses, Description, Expires }) => {
      const name = Names?.[0] ?? Addresses[0];
      const remove = () => apply("definitions/remove", [Addresses[0]], `Removed the definition of ${name}.`).then(load);
      return [name, el("span", { class: "mono" }, Addresses.join(" ")), [Description, Expires && ` (until ${stamp(Expires)})`],
        buttons(el("a", { class: "button", href: `#/settings/definitions/${Addresses[0]}`, "aria-label": `Edit ${name}` }, "Edit"),
          removeButton(name, "Every version of its definition goes. Its messages stay, but may give no readings.", remove))];
    });
    redraw(list, table(["Site", "Address", "Description", ""], rows),
      muted(rows.length < Total ? `The first ${number(rows.length)} of ${count(Total, "definition")}. Type a name to find another.` : `${count(Total, "definition")}.`));
  });
  view.root.append(card("Platform definitions",
    muted("A definition says how to read a gauge's messages. To bring in many, ", el("a", { href: "#/settings/archive" }, "import a DECODES export"), "."),
    el("div", { class: "toolbar" }, find, button("New definition", create, { class: "primary" })), trouble, list));
}
