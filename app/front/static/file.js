// Uploads a file, and again with the options that settle how to read it.

import { Problem, call, json } from "./api.js";
import { quotedIn, reworded } from "./messages.js";
import { $, action, busy, say, show } from "./view.js";

const form = $("reading-form");
// A refusal's code → the options that may settle it.
const REMEDIES = {
  ambiguous_decimal: ["decimal"],
  ambiguous_delimiter: ["delimiter"],
  ambiguous_sheet: ["sheet"],
  unknown_sheet: ["sheet"],
  several_tables: ["header_row"],
  invalid_header: ["header_row"],
  ragged_rows: ["delimiter", "header_row"],
  malformed_csv: ["delimiter"],
  unsupported_encoding: ["encoding"],
};
// The latest file, with the dataset that it became or the refusal that it met.
let held = {};

const optionsEntered = () => new URLSearchParams(new FormData(form)).toString();
export const hasUnreadOptions = () => !$("reading").hidden && held.options !== optionsEntered();

export async function upload(file) {
  form.reset();
  held = { file };
  await read();
}

async function read() {
  const mine = held;
  // The upload would fail just as if the server were down.
  await mine.file.slice(0, 1).arrayBuffer().catch(() => {
    const why = "It is a folder, or has changed since it was chosen. Drop the file again.";
    throw new Problem(null, "unreadable", `${mine.file.name} cannot be opened. ${why}`);
  });
  const options = optionsEntered();
  const body = new FormData(form);
  body.set("file", mine.file);
  let address = "#file";
  try {
    const dataset = await busy(`Reading ${mine.file.name}…`, () => json("datasets", { method: "POST", body }));
    // The earlier reading is of no more use, unless a study rests on it, and then the server keeps it.
    if (mine.datasetId) call(`datasets/${mine.datasetId}`, { method: "DELETE" }).catch(() => {});
    Object.assign(mine, { datasetId: dataset.id, refusal: null, options });
    address = `#data/${dataset.id}`;
  } catch (error) {
    if (error.status !== 422) throw error;
    mine.refusal = error;
  }
  if (mine !== held) return;
  if (location.hash === address) dispatchEvent(new HashChangeEvent("hashchange"));
  else if (mine.readBefore) location.replace(address);
  else location.hash = address;
  mine.readBefore = true;
}

// False if there is none to show, as after a reload.
export function showRefusal() {
  const { file, refusal } = held;
  if (!refusal) return false;
  const given = [...new FormData(form)].filter(([, value]) => value).map(([name]) => name);
  const remedies = REMEDIES[refusal.code] ?? [];
  const names = [...remedies, ...given];
  $("table").hidden = $("study-form").hidden = true;
  $("another").hidden = false;
  say("read-fault", reworded(refusal.message));
  offer((name) => names.includes(name), remedies.includes("sheet") ? quotedIn(refusal.message) : []);
  $("reading").hidden = !names.length;
  $("reading").open = true;
  form.querySelector("button").className = "primary";
  show("data", file.name);
  form.elements[names[0]]?.focus();
  return true;
}

// A dataset can be read differently only while the page holds its file.
export function offerRereading({ id, reading }) {
  const ofText = ["delimiter", "encoding"];
  const applies = (name) => (name === "sheet" ? reading.sheet : !ofText.includes(name) || reading.encoding);
  offer(applies, reading.sheets);
  say("read-fault", null);
  $("another").hidden = true;
  $("reading").hidden = held.datasetId !== id;
  $("reading").open = false;
  form.querySelector("button").className = "";
}

function offer(applies, sheets) {
  for (const field of form.querySelectorAll("[name]")) field.labels[0].hidden = !applies(field.name);
  $("sheets").replaceChildren(...sheets.map((sheet) => new Option(sheet, sheet)));
}

form.onsubmit = action(read);
