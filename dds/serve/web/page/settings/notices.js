import { change, Failure, read } from "../lib/api.js";
import { card, el, muted, problem, table, update } from "../lib/dom.js";
import { ask, button, field, form, tell, tick, words } from "../lib/forms.js";
import { loader } from "../lib/loader.js";
import { buttons, editButton, redraw, removeButton, setKeys, tableName, textEdits } from "./common.js";

const kinds = {
  platform: "Late or fading gauges", reading: "Thresholds and readings", input: "Inputs", archive: "The archive", config: "The configuration",
  server: "Servers", notice: "Notices that fail", fleet: "Other boxes", forwarder: "Forwarding", system: "The board, card and clock",
};

/** @param {Recipient | undefined} recipient @param {Recipient[]} all @param {() => unknown} onSaved */
function edit(recipient, all, onSaved) {
  const isHook = recipient?.Address.includes("://");
  const fields = [
    !recipient && field("Name", "name", tableName),
    field("Email address, or webhook URL", "address", { required: !isHook, value: isHook ? "" : recipient?.Address, hint: isHook ? `Empty keeps ${recipient?.Address}` : "" }),
    field("Only about gauges on these lists", "lists", { value: recipient?.Lists?.join(", "), hint: "Empty is every gauge" }),
    el("p", { class: "whole muted" }, "Tell of"),
    Object.entries(kinds).map(([kind, label]) => tick(label, kind, !recipient?.Kinds?.length || recipient.Kinds.includes(kind))),
  ];
  ask(recipient ? `Edit ${recipient.Name}` : "Add a recipient", fields, "Save", async (values) => {
    const name = recipient?.Name ?? values.name;
    const key = `notices.to.${name}`;
    const chosen = Object.keys(kinds).filter((kind) => kind in values);
    if (!recipient && all.some(({ Name }) => Name.toLowerCase() === name.toLowerCase())) throw new Failure("there is a recipient of that name already", 400, { field: "name" });
    if (chosen.length === 0) throw new Failure("tick at least one thing to tell of", 400);
    const address = values.address.includes("://") ? { email: "", webhook: values.address } : { email: values.address, webhook: "" };
    await setKeys([
      ...(values.address ? textEdits(key, address) : []),
      { Key: `${key}.kinds`, List: chosen.length < Object.keys(kinds).length ? chosen : [] }, { Key: `${key}.lists`, List: words(values.lists) },
    ], `Saved ${name}.`);
    await onSaved();
  });
}

/** @param {Settings} settings */
const mailForm = ({ Mail }) => form([
  field("Mail server", "smtp", { value: Mail.Server, placeholder: "smtp://mail.example.org", hint: "smtps:// for port 465" }),
  field("Sender's address", "from", { value: Mail.From }), field("User", "user", { value: Mail.User, hint: "If the server needs a log-in" }),
  field("Password", "password", { type: "password", autocomplete: "new-password", hint: Mail.User ? "Empty keeps the present one" : "" }),
], "Save the mail server", ({ password, ...rest }) => {
  const smtp = rest.smtp && !rest.smtp.includes("://") ? `smtp://${rest.smtp}` : rest.smtp;
  return setKeys(textEdits("notices", rest.user && !password ? { ...rest, smtp } : { ...rest, smtp, password }));
});

/** @param {Settings} settings @param {() => unknown} onSaved */
const heartbeatForm = ({ Mail }, onSaved) => form([
  el("div", { class: "whole" }, field("URL", "heartbeat", { required: true, hint: Mail.HasHeartbeat ? "One is set. It is secret, so it is not shown" : "None is set" })),
], "Save the heartbeat", (values) => setKeys(textEdits("notices", values)).then(onSaved),
Mail.HasHeartbeat && removeButton("the heartbeat", "The box stops calling it.", () => setKeys([{ Key: "notices.heartbeat" }]).then(onSaved)));

/** @param {string} name */
async function test(name) {
  const { result, notes } = await change("notices/test", name);
  tell("What came of the test:", [...result, ...notes], "muted");
}

/** @param {View} view */
export function noticesPage(view) {
  const [list, mail, heartbeat, trouble, faults] = [el("div"), el("div"), el("div"), el("div"), el("div")];
  const load = loader(view, trouble, (signal) => read("settings", signal), (/** @type {Settings} */ settings) => {
    const all = settings.Recipients ?? [];
    const rows = all.map((to) => [to.Name, to.Address, (to.Kinds?.map((kind) => kinds[kind]).join(", ") || "Every alarm") + (to.Lists?.length ? `, for ${to.Lists.join(", ")}` : ""),
      buttons(button("Test", () => test(to.Name), { "aria-label": `Test ${to.Name}` }), editButton(to.Name, () => edit(to, all, load)),
        removeButton(to.Name, "It is told of no more alarms.", () => setKeys([{ Key: `notices.to.${to.Name}` }], `Removed ${to.Name}.`).then(load)))]);
    redraw(list, table(["Name", "Sent to", "Told of", ""], rows) || muted("Nobody is told of alarms."),
      buttons(button("Add a recipient", () => edit(undefined, all, load), { class: "primary" })));
    redraw(mail, mailForm(settings));
    redraw(heartbeat, heartbeatForm(settings, load));
  });
  view.onStatus(({ alarms }) => update(faults, alarms.filter((alarm) => alarm.part === "notice").map((alarm) => problem(alarm.text))));
  view.root.append(card("Who is told of alarms", trouble, faults, list), card("Mail server", muted("Set this before you add an email address."), mail),
    card("Heartbeat", muted("A box that is dead sends no notice. A monitoring service can tell you when the box stops calling it."), heartbeat));
}
