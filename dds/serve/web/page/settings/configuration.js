import { asFailure, read } from "../lib/api.js";
import { card, el, muted } from "../lib/dom.js";
import { button, editor, field, form } from "../lib/forms.js";
import { loader } from "../lib/loader.js";
import { apply, redraw, setKeys } from "./common.js";

/** A change that moves the page's own port or address cannot be answered. @param {unknown} error @returns {never} */
export function explainSilence(error) {
  const failure = asFailure(error);
  if (failure.status === 0) failure.message += "; if this change moved its port or address, open the page at the new one";
  throw failure;
}

/** @param {View} view */
export function configurationPage(view) {
  const [name, file, trouble] = [el("div"), el("div"), el("div")];
  const load = loader(view, trouble, (signal) => read("settings", signal), (/** @type {Settings} */ settings) => {
    const { area, row } = editor(settings.Path, settings.Text);
    const revision = () => ({ Text: area.value, Was: settings.Text });
    redraw(name, form([field("The box's name", "name", { value: settings.Name, required: true })], "Rename", (values) => setKeys([{ Key: "name", Text: values.name }]).then(load)));
    redraw(file, form([row], "Apply", () => apply("config", revision(), "The configuration is saved.").then(load, explainSilence),
      button("Check only", () => apply("config/check", revision(), "The configuration is sound. Nothing was changed."))));
  });
  const oneKey = form([
    field("Key", "key", { required: true, placeholder: "server.dds.idle" }), field("Value", "value", { placeholder: "10m", hint: "Empty gives it its default" }),
  ], "Set", ({ key, value }) => setKeys([{ Key: key, Typed: value }], `Saved ${key}.`).then(load, explainSilence));
  view.root.append(card("Name", trouble, name), card("Change one key", oneKey),
    card("The whole file", muted("A fault changes nothing, and clients stay connected. Secrets are hidden here, and must be typed again to apply the file."), file));
}
