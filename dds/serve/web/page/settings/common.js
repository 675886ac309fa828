import { change } from "../lib/api.js";
import { el } from "../lib/dom.js";
import { button, confirm, tell } from "../lib/forms.js";

/** @typedef {{Key: string, Text?: string, Typed?: string, List?: string[]}} Edit one with no value removes its key */

/** apply runs an operation, and tells what it said. @param {string} path @param {unknown} form @param {string} done */
export async function apply(path, form, done) {
  const outcome = await change(path, form);
  tell(done, outcome.notes);
  return outcome;
}

/** @param {Edit[]} edits */
export const setKeys = (edits, done = "Saved.") => apply("settings", edits, done);

/** textEdits gives each key of a table its field's value. @param {string} table @param {Record<string, string>} values @returns {Edit[]} */
export const textEdits = (table, values) => Object.entries(values).map(([key, text]) => ({ Key: `${table}.${key}`, Text: text }));

/** @param {string} name @param {string} warning @param {() => unknown} remove */
export const removeButton = (name, warning, remove) =>
  button("Remove", () => confirm(`Remove ${name}?`, warning, "Remove", remove), { class: "danger", "aria-label": `Remove ${name}` });

/** @param {string} name @param {() => unknown} edit */
export const editButton = (name, edit) => button("Edit", edit, { "aria-label": `Edit ${name}` });

export const buttons = (...children) => el("div", { class: "buttons" }, children);

/** @param {HTMLElement} place */
export function redraw(place, ...children) {
  const label = place.contains(document.activeElement) && (document.activeElement?.ariaLabel ?? document.activeElement?.textContent);
  place.replaceChildren(...el("div", {}, children).childNodes);
  // The keyboard stays on the button that it was on.
  [...place.querySelectorAll("button")].find((each) => (each.ariaLabel ?? each.textContent) === label)?.focus();
}

/** listChoices are for a field that names a list. @param {ShownList[] | null} lists @param {string} none */
export const listChoices = (lists, none) => [["", none], ...(lists ?? []).map(({ Name }) => [Name, Name])];

/** The attributes of a field that names a table of the configuration. */
export const tableName = { required: true, pattern: "[A-Za-z0-9_\\-]{1,64}", hint: "Letters, digits, - and _" };
