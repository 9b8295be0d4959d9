// What the user has chosen for a table: as text by the control's name, as an address, and as a request.

export const ROLES = ["loss", "year", "group", "rate", "sd", "maximum", "risk", "ratio", "weight", "event", "valuation", "sample"];
// The survey of the table takes these. `where` is JSON.
const SURVEYED = [...ROLES, "layout", "repeated_events", "periods", "samples", "where"];
const NAMES = [...SURVEYED, "truncation", "censoring", "first", "last"];

const only = (names, entries) => Object.fromEntries(entries.filter(([name, value]) => names.includes(name) && (value ?? "") !== ""));

export const choicesIn = (query) => only(NAMES, [...query]);
export const addressWith = (id, chosen) => `#data/${id}?${new URLSearchParams(chosen)}`;

export function queryOf(chosen, period) {
  return new URLSearchParams({ ...only(SURVEYED, Object.entries(chosen)), ...(period && { period: JSON.stringify(period) }) });
}

// Returns the conditions on rows, as the API takes them. An address that was cut short has none.
export function conditionsOf({ where }) {
  try {
    return { ...JSON.parse(where) };
  } catch {
    return {};
  }
}

export function requestOf(id, chosen, period) {
  const { layout, repeated_events, where } = chosen;
  const columns = only(ROLES, Object.entries(chosen));
  const numbers = Object.entries(only(["truncation", "censoring", "periods", "samples"], Object.entries(chosen)));
  const data = { dataset_id: id, columns, period, repeated_events, where: where && conditionsOf(chosen) };
  return { data, layout, ...Object.fromEntries(numbers.map(([name, text]) => [name, Number(text)])) };
}

// Returns the address of the form with a request's choices filled in, or "" if the form cannot express them.
export function addressOf({ data, ...request }) {
  if (!data.dataset_id || data.stack || data.inflation || data.scale !== 1) return "";
  const where = Object.keys(data.where).length ? JSON.stringify(data.where) : null;
  const { repeated_events, columns, period } = data;
  const choices = { ...request, ...columns, ...period, layout: request.layout ?? data.layout, repeated_events, where };
  return addressWith(data.dataset_id, only(NAMES, Object.entries(choices)));
}
