import { Failure, logIn, read, session } from "../lib/api.js";
import { card, el, muted, state, table } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { ask, button, choice, field, tick, words } from "../lib/forms.js";
import { loader } from "../lib/loader.js";
import { apply, buttons, editButton, listChoices, redraw, removeButton } from "./common.js";

export const passwordFields = (required = true, hint = "") => [
  field("Password", "password", { type: "password", autocomplete: "new-password", required, hint }),
  field("Password again", "password-again", { type: "password", autocomplete: "new-password", required }),
];

/** @param {Record<string, string>} values */
export function newPassword(values) {
  if (values.password !== values["password-again"]) throw new Failure("it differs from the first", 400, { field: "password-again" });
  return values.password;
}

/** @param {User} user */
const limitsOf = (user) => [
  user.list && `sees only ${user.list}`, user.good_only && "good messages only", user.max_connections && count(user.max_connections, "connection"),
  user.max_platforms && `${count(user.max_platforms, "platform")} live`, user.from && `from ${user.from.join(", ")}`, user.no_dds && "no DDS",
].filter(Boolean).join(" · ") || "none";

/** @param {User | undefined} user @param {ShownList[] | null} lists @param {() => unknown} onSaved */
function edit(user, lists, onSaved) {
  const limit = (label, name, value) => field(label, name, { type: "number", min: 1, value, hint: "Empty is no limit" });
  const fields = [
    !user && el("div", { class: "whole" }, field("Name", "name", { required: true })),
    passwordFields(false, user ? "Empty keeps the present one" : ""),
    tick("Gets in by name alone, without a password", "open", user?.no_password), tick("Administrator", "admin", user?.admin),
    tick("Gets good messages only", "good", user?.good_only), tick("May fetch messages by DDS", "dds", !user?.no_dds), tick("Suspended", "suspended", user?.suspended),
    choice("Sees", "list", listChoices(lists, "Every platform"), user?.list),
    field("May log in from", "from", { value: user?.from?.join(", "), hint: "Addresses or networks. Empty is anywhere" }),
    limit("Connections at once", "connections", user?.max_connections), limit("Platforms in a live search", "platforms", user?.max_platforms),
  ];
  ask(user ? `Edit ${user.name}` : "Add a user", fields, "Save", async (values) => {
    const [name, password, isOpen] = [user?.name ?? values.name, newPassword(values), "open" in values];
    if (isOpen && password) throw new Failure("a user who gets in by name alone has none", 400, { field: "password" });
    if (!isOpen && !password && (!user || user.no_password)) throw new Failure("give one, or let the user in by name alone", 400, { field: "password" });
    await apply("users", {
      Name: name, New: !user, Password: isOpen ? "" : password || null, Admin: "admin" in values, Suspended: "suspended" in values,
      GoodOnly: "good" in values, NoDDS: !("dds" in values), List: values.list, MaxConnections: +values.connections, MaxPlatforms: +values.platforms,
      Properties: [{ name: "ipaddr", value: words(values.from).join(";") }],
    }, `Saved ${name}.`);
    // A new password ends every log-in of its user, and this one with them.
    if (password && name === session.user) await logIn("session", { name, password });
    void onSaved();
  });
}

/** @param {View} view */
export function usersPage(view) {
  const [list, trouble] = [el("div"), el("div")];
  const fetchAll = (signal) => Promise.all([read("users", signal), read("lists", signal)]);
  const load = loader(view, trouble, fetchAll, (/** @type {[User[], ShownList[] | null]} */ [users, lists]) => {
    const rows = users.map((user) => [
      [user.name, user.suspended && [" ", state("suspended")]], user.admin ? "administrator" : "user",
      user.has_password ? "by password" : user.no_password ? "by name alone" : "needs a password", limitsOf(user),
      buttons(editButton(user.name, () => edit(user, lists, load)),
        removeButton(user.name, "The user's connections end, and its own network lists are deleted.", () => apply("users/remove", user.name, `Removed ${user.name}.`).then(load))),
    ]);
    redraw(list, table(["Name", "Role", "Logs in", "Limits", ""], rows), buttons(button("Add a user", () => edit(undefined, lists, load), { class: "primary" })));
  });
  view.root.append(card("Users", muted("Users fetch messages by DDS, DataLink or HTTP. Administrators also change the box."), trouble, list));
}
