// Uploads a file, and again with the options that settle how to read it.

import { ApiError, call, json } from "./api.js";
import { renderMessage } from "./messages.js";
import { $, action, busy, button, element, setContent, show } from "./view.js";

const form = $("reading-form");
// The latest file, with the dataset that it became or the error that it met.
let latest = {};

const optionsEntered = () => new URLSearchParams(new FormData(form)).toString();
export const hasUnreadOptions = () => !$("reading").hidden && latest.options !== optionsEntered();

export async function upload(file) {
  form.reset();
  latest = { file };
  await read();
}

async function read() {
  const attempt = latest;
  // A file that cannot be opened would make the upload fail just as if the server were down.
  await attempt.file.slice(0, 1).arrayBuffer().catch(() => {
    const why = "It is a folder, or has changed since it was chosen. Drop the file again.";
    throw new ApiError(null, { code: "unreadable", detail: `${attempt.file.name} cannot be opened. ${why}` });
  });
  const options = optionsEntered();
  const body = new FormData(form);
  body.set("file", attempt.file);
  let address = "#file";
  const choices = attempt.readBefore ? (location.hash.match(/\?.*/)?.[0] ?? "") : "";
  try {
    const dataset = await busy(`Reading ${attempt.file.name}…`, () => json("datasets", { method: "POST", body }));
    // The earlier reading is of no more use, unless a study rests on it, and then the server keeps it.
    if (attempt.datasetId) call(`datasets/${attempt.datasetId}`, { method: "DELETE" }).catch(() => {});
    Object.assign(attempt, { datasetId: dataset.id, error: null, options });
    // What was chosen for the earlier reading carries over.
    address = `#data/${dataset.id}${choices}`;
  } catch (error) {
    if (error.status !== 422) throw error;
    attempt.error = error;
  }
  if (attempt !== latest) return;
  if (location.hash === address) dispatchEvent(new HashChangeEvent("hashchange"));
  else if (attempt.readBefore) location.replace(address);
  else location.hash = address;
  attempt.readBefore = true;
}

// Shows why the file could not be read, with the options that its remedies name.
// Returns false if there is no error to show, as after a reload.
export function showReadError() {
  const { file, error } = latest;
  if (!error) return false;
  const given = [...new FormData(form)].filter(([, value]) => value).map(([name]) => name);
  const suggested = error.remedies.flatMap(({ fields }) => fields).filter((name) => form.elements.namedItem(name));
  const names = [...suggested, ...given];
  const sheets = error.remedies.filter(({ fields }) => fields.includes("sheet")).flatMap(({ choices }) => choices);
  $("table").hidden = $("study-form").hidden = true;
  $("another").hidden = false;
  setContent("read-error", renderMessage(error));
  showOptions((name) => names.includes(name), sheets);
  $("reading").hidden = !names.length;
  $("reading").open = true;
  form.querySelector("button").className = "primary";
  show("data", file.name);
  form.elements[names[0]]?.focus();
  return true;
}

// A dataset can be read differently only while the page holds its file.
export function offerRereading({ id, reading }) {
  const textOptions = ["delimiter", "encoding"];
  const applies = (name) => (name === "sheet" ? reading.sheet || reading.sheets.length : !textOptions.includes(name) || reading.encoding);
  showOptions(applies, reading.sheets);
  setContent("read-error", null);
  $("another").hidden = true;
  $("reading").hidden = latest.datasetId !== id;
  $("reading").open = false;
  form.querySelector("button").className = "";
}

// Returns buttons that read the file again with a row that a warning says was left out, if there is one.
export function offerToKeepRows({ id }, { remedies = [] }) {
  const rows = remedies.filter(({ fields }) => fields.includes("keep_rows")).flatMap(({ choices }) => choices);
  if (!rows.length) return "";
  if (latest.datasetId !== id) return element("p", { className: "note" }, "To do so, drop the file here again.");
  const keep = (row) => () => {
    const kept = form.elements.keep_rows;
    kept.value = [kept.value, row].filter(Boolean).join(",");
    return read();
  };
  return element("p", { className: "offers" }, ...rows.map((row) => button(`Keep row ${row}`, action(keep(row)))));
}

function showOptions(applies, sheets) {
  for (const field of form.querySelectorAll("[name]")) field.labels[0].hidden = !applies(field.name);
  $("sheets").replaceChildren(...sheets.map((sheet) => new Option(sheet, sheet)));
}

form.onsubmit = action(read);
