// Shows how a table was read and what a study would take from it, and starts the study.

import { json } from "./api.js";
import { ROLES, addressWith, choicesIn, queryOf, requestOf } from "./choices.js";
import { focusQuestion, resetControls, showControls } from "./controls.js";
import { hasUnreadOptions, offerRereading, offerToKeepRows } from "./file.js";
import { renderMessage } from "./messages.js";
import { $, action, amount, busy, counted, element, fillList, setContent, show } from "./view.js";

const form = $("study-form");
const LIMITS = ["truncation", "censoring", "first", "last"];
const ROWS_SHOWN = 5;
const SEPARATORS = { ",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces" };
const SOURCES = { noaa_events: "NOAA's list of events", noaa_annual: "NOAA's annual series", emdat: "an EM-DAT export" };

// The browser cannot point at an invalid field that is folded away.
$("limits").addEventListener("invalid", () => ($("limits").open = true), true);

export async function showDataset(id, query, signal) {
  // Only what the user changes is sent, so that the rest is inferred just as it was shown.
  const chosen = choicesIn(query);
  const [dataset, rows, first] = await busy("Opening the table…", () =>
    Promise.all([
      json(`datasets/${id}`, { signal }),
      json(`datasets/${id}/rows?limit=${ROWS_SHOWN}`, { signal }),
      fetchProfile(id, chosen, signal),
    ]),
  );
  let profile = first;
  // The latest call for a profile. Its result is nothing if the server did not answer.
  let latest = Promise.resolve(first);
  for (const name of LIMITS) form.elements[name].value = chosen[name] ?? "";
  $("limits").open = LIMITS.some((name) => name in chosen);
  $("table").hidden = form.hidden = false;
  showReading(dataset);
  offerRereading(dataset);
  resetControls(dataset);
  const refresh = () => {
    showControls(dataset, profile, chosen, choose);
    showRows(dataset, rows.items);
    showProfile(dataset, profile);
  };
  async function check() {
    const call = (latest = busy("Checking the table…", () => fetchProfile(id, chosen, signal)).catch(reportError));
    const answer = await call;
    if (call !== latest) return;
    // The figures on the page are those of earlier choices.
    if (!answer) return setContent("profile", null);
    profile = answer;
    refresh();
  }
  function choose(name, value) {
    if (value === (chosen[name] ?? "")) return;
    if (value) chosen[name] = value;
    else delete chosen[name];
    if (name === "layout" && value !== "period_table") for (const each of ["periods", "samples"]) delete chosen[each];
    history.replaceState(null, "", addressWith(id, chosen));
    if (name === "truncation" || name === "censoring") showProfile(dataset, profile);
    else check();
  }
  form.onchange = ({ target: { name, value } }) => name && name !== "where" && choose(name, value);
  // Enter in a box answers the question. It does not start a study whose reading has yet to be seen.
  $("choices").onkeydown = (event) => {
    const { key, target } = event;
    if (key !== "Enter" || !target.matches("input")) return;
    event.preventDefault();
    if (target.name) choose(target.name, target.value);
    else $("add-filter").click();
  };
  form.onsubmit = action(async () => {
    if (await latest) await start(id, chosen, profile);
    else await check();
  });
  refresh();
  show("data", dataset.name);
  if (profile.error) focusQuestion();
}

// Returns what a study would take the table to be, or the error that it would meet.
async function fetchProfile(id, { first, last, ...chosen }, signal) {
  const survey = (period) =>
    json(`front/datasets/${id}/survey?${queryOf(chosen, period)}`, { signal }).catch((error) => {
      if (error.status !== 422) throw error;
      return { error };
    });
  if (!first && !last) return survey();
  // An end that is not given is the table's own.
  const whole = first && last ? {} : await survey();
  if (whole.error) return whole;
  const own = whole.used?.period;
  const period = { first: Number(first ?? own?.first ?? last), last: Number(last ?? own?.last ?? first) };
  return { ...(await survey(period)), period };
}

function showReading(dataset) {
  const { reading, row_count, columns, warnings } = dataset;
  const how = [
    reading.format === "rdata" ? "R data" : reading.format.toUpperCase(),
    reading.sheet && `${reading.format === "rdata" ? "table" : "sheet"} “${reading.sheet}”`,
    reading.encoding,
    reading.delimiter && `separated by ${SEPARATORS[reading.delimiter] ?? reading.delimiter}`,
    reading.decimal && `decimal ${reading.decimal === "," ? "comma" : "point"}`,
    reading.header_row > 1 && `header in row ${reading.header_row}`,
  ];
  const source = SOURCES[reading.source] ? ` Recognised as ${SOURCES[reading.source]}.` : "";
  const size = `${counted(row_count, "row")} and ${counted(columns.length, "column")}`;
  setContent("how-read", `${size}, read as ${how.filter(Boolean).join(", ")}.${source}`);
  fillList($("data-warnings"), warnings.map((each) => element("div", {}, renderMessage(each), offerToKeepRows(dataset, each))));
  const skipped = reading.skipped_rows.map(({ first, last, reason, text }) => {
    const rows = first === last ? `Row ${first}` : `Rows ${first} to ${last}`;
    return `${rows} skipped (${reason})${text ? `: ${text}` : ""}`;
  });
  const notWarnedOf = reading.decisions.filter(({ message }) => !warnings.some((warning) => warning.message === message));
  const decisions = [...notWarnedOf.map((each) => element("span", {}, `${each.column}: `, renderMessage(each))), ...skipped];
  fillList($("decisions").querySelector("ul"), decisions);
  $("decisions").hidden = !decisions.length;
}

function showRows({ columns }, rows) {
  const chosen = ROLES.map((role) => form.elements[role].value);
  const cell = (tag, { name, type }, value) => {
    const className = `${type === "number" ? "number" : ""} ${chosen.includes(name) ? "chosen" : ""}`;
    // A column of whole numbers may hold years or codes, which take no separator.
    const isAmount = typeof value === "number" && (name === chosen[0] || rows.some((row) => row[name] % 1));
    return element(tag, { className, title: value ?? "" }, isAmount ? amount(value) : (value ?? ""));
  };
  const head = element("tr", {}, ...columns.map((column) => cell("th", column, column.name)));
  const body = rows.map((row) => element("tr", {}, ...columns.map((each) => cell("td", each, row[each.name]))));
  $("rows").replaceChildren(element("thead", {}, head), element("tbody", {}, ...body));
}

function showProfile(dataset, { error, warnings = [], layout, summary, used, truncation }) {
  const fresh = warnings.filter(({ message }) => !dataset.warnings.some((warning) => warning.message === message));
  fillList($("profile-warnings"), fresh.map((warning) => renderMessage(warning)));
  setContent("study-error", error && renderMessage(error));
  const { first, last, truncation: threshold } = form.elements;
  first.placeholder = used?.period?.first ?? "";
  last.placeholder = used?.period?.last ?? "";
  threshold.placeholder = truncation ? amount(truncation.at) : "None found";
  // A model's table has no threshold, limit or years on record.
  $("limits").hidden = ["event_table", "period_table"].includes(layout) && LIMITS.every((name) => !form.elements[name].value);
  let text = summary;
  if (truncation && !threshold.value) {
    const why = truncation.source === "publisher" ? "The publisher records" : "The table seems to record";
    text += ` ${why} no loss below ${amount(truncation.at)}, and the study will allow for that.`;
  }
  setContent("profile", text);
}

async function start(id, chosen, profile) {
  const refuse = (why) => {
    setContent("study-error", why);
    $("study-error").scrollIntoView({ block: "nearest" });
  };
  if (hasUnreadOptions()) return refuse("Press “Read again” first, or your changes to how the file is read would be lost.");
  if (!$("filter").hidden && $("filter-value").value) return refuse("Press “Apply” first, or empty the box “Value”.");
  const body = JSON.stringify(requestOf(id, chosen, profile.period));
  const headers = { "Content-Type": "application/json", Prefer: "respond-async" };
  try {
    const study = await busy("Starting the study…", () => json("studies", { method: "POST", headers, body }));
    location.hash = `#study/${study.id}`;
  } catch (error) {
    if (error.status !== 422) throw error;
    refuse(renderMessage(error));
  }
}
