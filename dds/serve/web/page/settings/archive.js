import { asFailure, change, refreshSession, save, session, urlOf } from "../lib/api.js";
import { card, el, muted, problem, put, update } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { ask, button, confirm, field, form, tell, tick } from "../lib/forms.js";
import { archiveSummary } from "../views/receiver.js";
import { buttons } from "./common.js";

function importForm() {
  const files = el("input", { type: "file", name: "files", multiple: true, required: true });
  const results = el("div", { class: "whole", role: "status" });
  const fields = [el("label", {}, el("span", {}, "Files"), files), tick("These are history: file each message under its own time", "keep-times"), results];
  return form(fields, "Import", async (values) => {
    put(results);
    for (const file of files.files ?? []) {
      const line = el("div", {}, muted(`${file.name}: importing…`));
      results.append(line);
      const query = new URLSearchParams({ name: file.name, "keep-times": String("keep-times" in values) });
      const told = (result, notes = []) => [result && el("pre", {}, `${file.name}: ${result}`), notes.map((note) => muted(sentence(note)))];
      await change(`import?${query}`, file).then(({ result, notes }) => put(line, told(result, notes)), (error) => {
        const { message, body } = asFailure(error);
        put(line, told(body.result, body.notes), problem(message.startsWith(file.name) ? message : `${file.name}: ${message}`));
      });
    }
  });
}

/** @param {string} size */
async function resize(size, agreed = false) {
  const { result, notes } = await change("archive/resize", { Size: size, Agreed: agreed });
  if (result.Question) confirm("Shrink the archive?", result.Question, "Shrink", () => resize(size, true));
  else tell(result.Done, notes);
}

// A backup may be far larger than the browser's memory, so it goes straight to a file.
async function backUp() {
  await refreshSession();
  if (session.admin) save(urlOf("admin/backup"), "");
}

function restore() {
  const file = el("input", { type: "file", name: "backup", required: true });
  const warning = el("p", { class: "whole" }, "The archive, users, lists, definitions and configuration are all replaced by the backup's. Nothing changes unless the backup is whole.");
  ask("Restore a backup", [warning, el("label", {}, el("span", {}, "Backup file"), file)], "Replace everything", async () => {
    await change("machine/restore", file.files?.[0]);
    tell("The backup is sound.", ["The box is putting it in place. Then log in as one of the backup's administrators."]);
  });
}

/** @param {View} view */
export function archivePage(view) {
  const [summary, report] = [el("div"), el("div", { role: "status" })];
  async function check() {
    put(report, muted("Checking every record…"));
    await change("archive/check").then(({ result }) => put(report, el("pre", {}, result)), (error) => {
      const { message, body } = asFailure(error);
      put(report, body.result && el("pre", {}, body.result), problem(sentence(message)));
    });
  }
  view.onStatus((status) => update(summary, archiveSummary(status)));
  view.root.append(
    card("Import", muted("Messages in any format, network lists, DECODES exports, NOAA's platform table, or an LRGS's users. The box tells which by itself."), importForm()),
    card("Backup", muted("One file with the archive, users, lists, definitions and configuration. It holds keys and password hashes, so keep it safe.",
      !session.flashed && ' To restore one, stop the service and run "downlink restore".'),
      buttons(button("Download a backup", backUp, { class: "primary" }), session.flashed && button("Restore a backup", restore))),
    card("Archive", summary, form([field("New size", "size", { required: true, placeholder: "8GiB" })], "Resize", ({ size }) => resize(size), button("Check every record", check)), report));
}
