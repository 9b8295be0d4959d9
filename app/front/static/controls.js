// The controls that overrule what a table is taken to be. Each is shown only where it has a part to play.

import { ROLES, conditionsOf } from "./choices.js";
import { captionOf, controlsOf } from "./messages.js";
import { $, button, element } from "./view.js";

const controls = [...$("choices").querySelectorAll("[name]")];
const filterColumn = $("study-form").elements.where;
// The controls that each layout always has, and those that it has among the other choices.
const PAST_LOSSES = { usual: ["loss", "year", "group"], other: ["event", "valuation", "repeated_events", "sample", "risk"] };
const CONTROLS = {
  events: PAST_LOSSES,
  annual_totals: PAST_LOSSES,
  panel: { usual: ["year"], other: ["loss", "risk", "ratio", "weight", "group"] },
  event_table: { usual: ["loss", "rate"], other: ["sd", "maximum", "event", "repeated_events", "sample"] },
  period_table: { usual: ["loss", "year", "periods"], other: ["samples", "sample", "event", "repeated_events"] },
};
// These are shown wherever they were inferred. Other inferred columns are named among the other choices.
const MAIN = ["loss", "group", "risk", "ratio", "weight", "repeated_events", "samples"];
const UNKNOWN_LAYOUT = { usual: ["loss"], other: controls.map(({ name }) => name) };
const TESTS = { min: "is at least", max: "is at most" };
// Any further candidates are in the control's own list.
const MOST_OFFERS = 6;
// The controls that the user has asked for or has used. They stay, so that none vanishes from under the focus.
const opened = new Set();

const boxOf = (control) => control.closest("#choices > div");
const wordsFor = (control, value) => [...(control.options ?? [])].find((option) => option.value === value)?.text ?? value;

export function resetControls({ columns }) {
  opened.clear();
  for (const control of controls) control.blur();
  $("other-choices").open = false;
  filterColumn.replaceChildren(new Option("Column…", ""), ...columns.map(({ name }) => new Option(name, name)));
  $("filter-test").value = $("filter-value").value = "";
}

// Shows the controls that matter for the profile. `choose` takes a control's name and its new value.
export function showControls(dataset, profile, chosen, choose) {
  const { error, used, warnings = [] } = profile;
  const asked = candidatesOf(error ? [error] : []);
  // A warning brings out a control only if it has candidates for it.
  const suggested = new Map([...candidatesOf(warnings)].filter(([, values]) => values.length));
  const inferred = { ...(profile.columns ?? dataset.reading.columns), layout: profile.layout };
  Object.assign(inferred, { repeated_events: used?.repeated_events, periods: profile.periods, samples: profile.samples });
  const layout = chosen.layout ?? profile.layout;
  const { usual, other } = Object.hasOwn(CONTROLS, layout) ? CONTROLS[layout] : UNKNOWN_LAYOUT;
  const focused = controls.find((control) => boxOf(control).contains(document.activeElement));
  const others = [];
  for (const control of controls) {
    const { name } = control;
    const box = boxOf(control);
    const candidates = asked.get(name) ?? suggested.get(name) ?? [];
    const isInferred = !error && inferred[name];
    const isSuggested = suggested.has(name) && control !== filterColumn;
    const isInPlay = name in chosen || (isInferred && MAIN.includes(name)) || asked.has(name) || isSuggested;
    box.hidden = !(name === "layout" || usual.includes(name) || isInPlay || opened.has(name) || control === focused);
    box.classList.toggle("asked", [...asked.keys()][0] === name);
    box.querySelector(".candidates")?.remove();
    if (box.hidden && (other.includes(name) || isInferred || control === filterColumn)) others.push(opener(control, isInferred));
    if (control === filterColumn) showFilter(chosen, inferred.sample, candidates, choose);
    else if (ROLES.includes(name)) listColumns(control, dataset, chosen[name], inferred[name], candidates, error);
    else if (control.options) listValues(control, chosen[name], inferred[name]);
    else showNumber(control, chosen[name], inferred[name]);
    if (control !== filterColumn) offer(control, candidates, (value) => choose(name, value));
  }
  $("other-choices").hidden = !others.length;
  $("other-choices").querySelector("p").replaceChildren(...others);
}

// Moves the focus to the control that answers the service's question, if there is one.
export const focusQuestion = () => $("choices").querySelector(".asked [name]")?.focus();

// Returns the candidates, best first, for each control that the messages' remedies name.
function candidatesOf(messages) {
  const candidates = new Map();
  for (const { fields, choices } of messages.flatMap(({ remedies }) => remedies ?? [])) {
    for (const { name } of fields.flatMap(controlsOf).filter((control) => controls.includes(control))) {
      if (!candidates.get(name)?.length) candidates.set(name, choices);
    }
  }
  return candidates;
}

function listColumns(control, dataset, chosen, inferred, candidates, error) {
  const names = dataset.columns.map((column) => column.name);
  const best = candidates.filter((name) => names.includes(name));
  const options = [...new Set([...best, ...names])].map((name) => new Option(name, name));
  // A wide table's years or perils are in its headers, and are not the user's to name.
  const isInHeaders = inferred && !names.includes(inferred);
  if (chosen) options.unshift(new Option("Automatic", ""));
  else if (isInHeaders) options.unshift(new Option(control.name === "loss" ? "Several columns" : "From the headers", ""));
  else if (!inferred) options.unshift(new Option(error ? "Choose…" : "None", ""));
  if (chosen && !names.includes(chosen)) options.push(new Option(chosen, chosen));
  control.replaceChildren(...options);
  control.value = chosen ?? (isInHeaders ? "" : (inferred ?? ""));
}

function listValues(control, chosen, inferred) {
  // The inferred value is an option of its own, since to choose the same value confirms it.
  control.options[0].text = !chosen && inferred ? `${wordsFor(control, inferred)} (automatic)` : "Automatic";
  control.value = chosen ?? "";
}

function showNumber(control, chosen, inferred) {
  control.placeholder = inferred ?? "";
  // A late answer must not undo what is being typed.
  if (control !== document.activeElement) control.value = chosen ?? "";
}

// Puts a button for each of the best candidates under the control.
function offer(control, candidates, accept) {
  if (!candidates.length) return;
  const buttons = candidates.slice(0, MOST_OFFERS).map((value) =>
    button(control === filterColumn ? value : wordsFor(control, value), () => {
      opened.add(control.name);
      control.focus();
      accept(value);
    }),
  );
  const group = { className: "offers candidates", role: "group", ariaLabel: `Candidates for ${captionOf(control)}` };
  boxOf(control).append(element("p", group, ...buttons));
}

// Returns a button that brings out a hidden control.
function opener(control, inferred) {
  return button(captionOf(control) + (inferred ? `: ${inferred}` : ""), ({ target }) => {
    opened.add(control.name);
    boxOf(control).hidden = false;
    control.focus();
    target.remove();
  });
}

function showFilter(chosen, sampleColumn, candidates, choose) {
  const conditions = conditionsOf(chosen);
  const save = (changed) => choose("where", Object.keys(changed).length ? JSON.stringify(changed) : "");
  const isRange = (condition) => condition?.constructor === Object;
  const add = (value, test) => {
    const column = filterColumn.value;
    $("filter-value").value = column ? "" : value;
    if (!column) return filterColumn.focus();
    const earlier = Object.hasOwn(conditions, column) ? conditions[column] : [];
    // Values of one column are alternatives, and the two ends of a range go together.
    const values = isRange(earlier) ? [value] : [...new Set([earlier, value].flat())];
    save({ ...conditions, [column]: test ? { ...(isRange(earlier) && earlier), [test]: value } : values });
  };
  $("add-filter").onclick = () => {
    if ($("filter-value").value) add($("filter-value").value, $("filter-test").value);
    else $("filter-value").focus();
  };
  if (candidates.length && sampleColumn) filterColumn.value ||= sampleColumn;
  offer(filterColumn, candidates, (value) => {
    // A candidate is one of several alternatives, so it replaces the one before it.
    delete conditions[filterColumn.value];
    add(value, "");
  });
  const removers = Object.entries(conditions).map(([column, condition]) => {
    const ends = isRange(condition) && Object.entries(condition).filter(([, end]) => end !== null);
    const test = ends ? ends.map(([end, value]) => `${TESTS[end]} ${value}`).join(" and ") : `is ${[condition].flat().join(" or ")}`;
    const { [column]: _, ...rest } = conditions;
    return button(`Remove: ${column} ${test}`, () => {
      filterColumn.focus();
      save(rest);
    });
  });
  $("filters").replaceChildren(...removers);
}
