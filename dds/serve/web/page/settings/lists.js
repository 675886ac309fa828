import { read } from "../lib/api.js";
import { card, el, muted, problem, table } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { ask, button, choice, editor, field, form } from "../lib/forms.js";
import { loader } from "../lib/loader.js";
import { apply, buttons, editButton, listChoices, redraw, removeButton, setKeys, textEdits } from "./common.js";

/** @param {string | undefined} name @param {() => unknown} onSaved */
async function edit(name, onSaved) {
  const was = name ? await read(`lists/text?${new URLSearchParams({ name })}`) : "";
  const { area, row } = editor("Platforms, one on each line, as ADDRESS:NAME and then any description", was, 12);
  area.placeholder = "CE344292:WEIR Below the dam";
  ask(name ? `Edit ${name}` : "New list", [!name && field("Name", "name", { required: true }), row], "Save", async (values) => {
    await apply("lists", { Name: name ?? values.name, New: !name, Text: area.value, Was: was }, `Saved ${name ?? values.name}.`);
    await onSaved();
  });
}

/** @param {Settings} settings @param {ShownList[] | null} lists */
const watchForm = ({ Watch }, lists) => form([
  choice("Watch the gauges on", "list", listChoices(lists, "No list"), Watch.List),
  field("Grace", "grace", { value: Watch.Grace, hint: "How late a report may be" }),
  field("Patience", "patience", { value: Watch.Patience, hint: "The same, with no known schedule" }),
  field("Fade, dB", "fade", { value: Watch.Fade, type: "number", step: "any", hint: "A drop in signal that is an alarm" }),
], "Save the watch", ({ fade, ...rest }) => setKeys([...textEdits("watch", rest), { Key: "watch.fade", Typed: fade }]));

/** @param {Settings} settings @param {ShownList[] | null} lists */
const retainForm = ({ Retain }, lists) => form([
  choice("Keep the messages of", "list", listChoices(lists, "No list"), Retain.List),
  field("Room for them", "size", { value: Retain.Size, placeholder: "1GiB", hint: "Part of the archive's size" }),
], "Save what is kept", (values) => setKeys(textEdits("retain", values.list ? values : { list: "", size: "" })));

/** startWatching puts a gauge on the watched list, and makes one if there is none. @param {string} address */
export async function startWatching(address) {
  /** @type {Settings} */
  const { Watch } = await read("settings");
  const list = Watch.List || "watched";
  await apply("lists/change", { Name: list, Add: [address] }, `${address} is on the watched list, ${list}.`);
  if (!Watch.List) await setKeys([{ Key: "watch.list", Text: list }], `${address} is on the watched list, ${list}.`);
}

/** @param {View} view */
export function listsPage(view) {
  const [list, watch, retain, trouble] = [el("div"), el("div"), el("div"), el("div")];
  /** The lists that were removed on this page, and can be brought back. @type {Set<string>} */
  const removed = new Set();
  const undo = (name, label) => button(label, () => apply("lists/undo", name, `${name} is as it was before its last change.`).then(load), { "aria-label": `Undo ${name}` });
  const remove = async (name) => {
    await apply("lists/remove", name, `Removed ${name}.`);
    removed.add(name);
    await load();
  };
  const fetchAll = (signal) => Promise.all([read("lists", signal), read("settings", signal)]);
  const load = loader(view, trouble, fetchAll, (/** @type {[ShownList[] | null, Settings]} */ [lists, settings]) => {
    const rows = (lists ?? []).map(({ Name, Platforms, Problem }) => {
      removed.delete(Name);
      return [Name, Problem ? problem(Problem) : number(Platforms), buttons(editButton(Name, () => edit(Name, load)), undo(Name, "Undo"),
        removeButton(Name, "A watch, threshold or user that names it stops working. No message is lost.", () => remove(Name)))];
    });
    redraw(list, table(["Name", "Platforms", ""], rows) || muted("There is no list yet."),
      buttons(button("New list", () => edit(undefined, load), { class: "primary" }), [...removed].map((name) => undo(name, `Undo: bring back ${name}`))));
    redraw(watch, watchForm(settings, lists));
    redraw(retain, retainForm(settings, lists));
  });
  view.root.append(
    card("Network lists", muted("A list names a group of gauges. Undo takes back a list's last change."), trouble, list),
    card("Watch", muted("Watched gauges are on the overview, and raise an alarm when they are late."), watch),
    card("Keep for years", muted("These gauges' messages stay when the archive drops the rest."), retain));
}
