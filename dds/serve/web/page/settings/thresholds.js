import { Failure, read } from "../lib/api.js";
import { card, el, muted, problem, table, update } from "../lib/dom.js";
import { ask, button, choice, field } from "../lib/forms.js";
import { loader } from "../lib/loader.js";
import { buttons, editButton, listChoices, redraw, removeButton, setKeys, tableName, textEdits } from "./common.js";

/** @param {Rule} rule */
const describe = (rule) => [
  rule.above !== undefined && `${rule.sensor} above ${rule.above}`, rule.below !== undefined && `${rule.sensor} below ${rule.below}`,
  rule.rate !== undefined && `${rule.sensor} changes by over ${rule.rate} within ${rule.within ?? "1h"}`, rule.stuck && `${rule.sensor} unchanged for ${rule.stuck}`,
  rule.low_battery !== undefined && `battery below ${rule.low_battery} V`,
].filter(Boolean).join(" · ");

/** @param {string} name empty for a new one @param {Record<string, Rule>} rules @param {ShownList[] | null} lists @param {() => unknown} onSaved */
function edit(name, rules, lists, onSaved) {
  const rule = rules[name] ?? {};
  const level = (label, key, value, hint) => field(label, key, { type: "number", step: "any", value, hint });
  const fields = [
    !name && field("Name", "name", tableName),
    field("Sensor", "sensor", { value: rule.sensor, hint: "Its name, number or SHEF code, such as HG" }),
    field("For one gauge", "platform", { value: rule.platform, hint: "Its name or address" }),
    choice("Or for each gauge on", "list", listChoices(lists, "No list"), rule.list),
    level("Above", "above", rule.above), level("Below", "below", rule.below),
    level("Changes by more than", "rate", rule.rate), field("Within", "within", { value: rule.within, placeholder: "1h" }),
    field("Unchanged for", "stuck", { value: rule.stuck, placeholder: "12h" }), level("Battery below, V", "low-battery", rule.low_battery),
    level("Margin", "margin", rule.margin, "How far a value must come back. Empty is 2%"),
  ];
  ask(name ? `Edit ${name}` : "Add a threshold", fields, "Save", async ({ name: typed, ...values }) => {
    const isTaken = !name && Object.keys(rules).some((other) => other.toLowerCase() === typed.toLowerCase());
    if (isTaken) throw new Failure("there is a threshold of that name already", 400, { field: "name" });
    await setKeys(textEdits(`threshold.${name || typed}`, values), `Saved ${name || typed}.`);
    await onSaved();
  });
}

/** @param {View} view */
export function thresholdsPage(view) {
  const [list, trouble, faults] = [el("div"), el("div"), el("div")];
  const fetchAll = (signal) => Promise.all([read("settings", signal), read("lists", signal)]);
  const load = loader(view, trouble, fetchAll, (/** @type {[Settings, ShownList[] | null]} */ [settings, lists]) => {
    const rules = settings.Thresholds ?? {};
    const rows = Object.entries(rules).map(([name, rule]) => [name, rule.platform ?? `each on ${rule.list}`, describe(rule),
      buttons(editButton(name, () => edit(name, rules, lists, load)),
        removeButton(name, "Its alarms end.", () => setKeys([{ Key: `threshold.${name}` }], `Removed ${name}.`).then(load)))]);
    redraw(list, table(["Name", "Gauge", "Alarm when", ""], rows) || muted("There is no threshold yet."),
      buttons(button("Add a threshold", () => edit("", rules, lists, load), { class: "primary" })));
  });
  view.onStatus(({ alarms }) => update(faults, alarms.filter((alarm) => alarm.part === "reading" && !alarm.platform).map((alarm) => problem(alarm.text))));
  view.root.append(card("Thresholds", muted("A threshold raises an alarm when a reading passes it. Its levels are drawn on the gauge's plots."), trouble, faults, list));
}
