// Shows how a table was read and what a study would take from it, and starts the study.

import { json } from "./api.js";
import { hasUnreadOptions, offerRereading } from "./file.js";
import { renderMessage } from "./messages.js";
import { $, action, amount, busy, counted, element, fillList, setContent, show } from "./view.js";

const form = $("study-form");
const ROLES = ["loss", "year", "group"];
const LIMITS = ["truncation", "censoring", "first", "last"];
const ROWS_SHOWN = 5;
const SEPARATORS = { ",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces" };
const SOURCES = { noaa_events: "NOAA's list of events", noaa_annual: "NOAA's annual series", emdat: "an EM-DAT export" };
const LAYOUTS = {
  events: "Each row is taken as one loss",
  annual_totals: "Each row is taken as a year's total",
  event_table: "Each row is taken as a modelled event with its rate",
  panel: "The rows are taken as a panel of risks, for credibility premiums",
};

// The browser cannot point at an invalid field that is folded away.
$("limits").addEventListener("invalid", () => ($("limits").open = true), true);

export async function showDataset(id, choices, signal) {
  // Only what the user changes is sent, so that the rest is inferred just as it was shown.
  const chosen = Object.fromEntries([...choices].filter(([name]) => ROLES.includes(name)));
  const fetchProfile = () =>
    json(`front/datasets/${id}/survey?${new URLSearchParams(chosen)}`, { signal }).catch((error) => {
      if (error.status !== 422) throw error;
      return { error };
    });
  const [dataset, rows, first] = await busy("Opening the table…", () =>
    Promise.all([
      json(`datasets/${id}`, { signal }),
      json(`datasets/${id}/rows?limit=${ROWS_SHOWN}`, { signal }),
      fetchProfile(),
    ]),
  );
  let profile = first;
  for (const name of LIMITS) form.elements[name].value = choices.get(name) ?? "";
  $("limits").open = LIMITS.some((name) => choices.has(name));
  $("table").hidden = form.hidden = false;
  showReading(dataset);
  offerRereading(dataset);
  const refresh = () => {
    showColumns(dataset, profile, chosen);
    showRows(dataset, rows.items);
    showProfile(dataset, profile);
  };
  form.onchange = async ({ target: { name, value } }) => {
    if (LIMITS.includes(name)) return showLayout(profile);
    if (value && dataset.columns.some((column) => column.name === value)) chosen[name] = value;
    else delete chosen[name];
    const asked = JSON.stringify(chosen);
    const answer = await fetchProfile().catch(reportError);
    if (!answer || asked !== JSON.stringify(chosen)) return;
    profile = answer;
    refresh();
  };
  form.onsubmit = action(() => start(id, chosen, profile));
  refresh();
  show("data", dataset.name);
}

function showReading({ reading, row_count, columns, warnings }) {
  const how = [
    reading.format.toUpperCase(),
    reading.sheet && `sheet “${reading.sheet}”`,
    reading.encoding,
    reading.delimiter && `separated by ${SEPARATORS[reading.delimiter] ?? reading.delimiter}`,
    reading.decimal && `decimal ${reading.decimal === "," ? "comma" : "point"}`,
    reading.header_row > 1 && `header in row ${reading.header_row}`,
  ];
  const source = SOURCES[reading.source] ? ` Recognised as ${SOURCES[reading.source]}.` : "";
  const size = `${counted(row_count, "row")} and ${counted(columns.length, "column")}`;
  setContent("how-read", `${size}, read as ${how.filter(Boolean).join(", ")}.${source}`);
  fillList($("data-warnings"), warnings.map((warning) => renderMessage(warning)));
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

function showColumns(dataset, profile, chosen) {
  const names = dataset.columns.map((column) => column.name);
  const columns = { ...(profile.columns ?? dataset.reading.columns), ...chosen };
  for (const role of ROLES) {
    const options = names.map((name) => new Option(name, name));
    const name = columns[role];
    // A wide table's years or perils are in its headers.
    if (name && !names.includes(name)) options.unshift(new Option("From the headers", name));
    if (role in chosen) options.unshift(new Option("Automatic", ""));
    else if (!name) options.unshift(new Option(profile.error && role === "loss" ? "Choose…" : "None", ""));
    form.elements[role].replaceChildren(...options);
    form.elements[role].value = name ?? "";
  }
}

function showProfile(dataset, profile) {
  const { error, warnings = [] } = profile;
  const fresh = warnings.filter(({ code }) => !dataset.warnings.some((warning) => warning.code === code));
  fillList($("profile-warnings"), fresh.map((warning) => renderMessage(warning)));
  setContent("study-error", error && renderMessage(error));
  showLayout(profile);
}

function showLayout({ error, layout, used, truncation }) {
  const { first, last, truncation: threshold } = form.elements;
  first.placeholder = used?.period?.first ?? "";
  last.placeholder = used?.period?.last ?? "";
  threshold.placeholder = truncation ? amount(truncation.at) : "None found";
  if (error) return setContent("profile", null);
  const years = used.period ? `, from ${first.value || used.period.first} to ${last.value || used.period.last}` : "";
  let text = `${LAYOUTS[layout]}${used.unit ? `, in ${used.unit}` : ""}${years}.`;
  if (truncation && !threshold.value) {
    const why = truncation.source === "publisher" ? "The publisher records" : "The table seems to record";
    text += ` ${why} no loss below ${amount(truncation.at)}, and the study will allow for that.`;
  }
  setContent("profile", text);
}

async function start(id, columns, profile) {
  if (hasUnreadOptions()) {
    return setContent("study-error", "Press “Read again” first, or your changes to how the file is read would be lost.");
  }
  const number = (name) => (form.elements[name].value === "" ? undefined : form.elements[name].valueAsNumber);
  const given = { first: number("first"), last: number("last") };
  const period = { first: given.first ?? profile.used?.period?.first, last: given.last ?? profile.used?.period?.last };
  const data = { dataset_id: id, columns, period: (given.first ?? given.last) === undefined ? undefined : period };
  const body = JSON.stringify({ data, truncation: number("truncation"), censoring: number("censoring") });
  const headers = { "Content-Type": "application/json", Prefer: "respond-async" };
  try {
    const study = await busy("Starting the study…", () => json("studies", { method: "POST", headers, body }));
    location.hash = `#study/${study.id}`;
  } catch (error) {
    if (error.status !== 422) throw error;
    setContent("study-error", renderMessage(error));
  }
}
