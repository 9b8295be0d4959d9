// The API's messages as the page shows them. They put users' text in quotes, and the API's names in backticks.

import { element } from "./view.js";

const QUOTED = /(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)/g;
const SENTENCE = new RegExp(`(?:${QUOTED.source}|[^])+?(?:\\. |$)`, "g");
const QUOTED_OR_NAME = new RegExp(`(${QUOTED.source}|\`[\\w.]+\`)`);

export const quotedIn = (message) => (message.match(QUOTED) ?? []).map((text) => text.slice(1, -1));

// A field that the page has a control for goes by that control's label; any other is set as code.
export function reworded(message) {
  const sentences = (message.match(SENTENCE) ?? []).map((sentence) => sentence.split(QUOTED_OR_NAME));
  const hasControl = (pieces) => pieces.some((piece) => isName(piece) && labelOf(piece));
  // Beside a remedy that the page offers, one that needs the API would only distract.
  const isOffered = sentences.some(hasControl);
  const kept = sentences.filter((each, index) => !index || !isOffered || hasControl(each) || !each.some(isName));
  const shown = (piece) => (isName(piece) ? labelOf(piece) || element("code", {}, piece.slice(1, -1)) : piece);
  return element("span", {}, ...kept.flat().map(shown));
}

const isName = (piece) => /^`[\w.]+`$/.test(piece);

function labelOf(name) {
  const field = name.slice(1, -1);
  const controls = document.querySelectorAll(`[data-field="${field}"], form [name="${field}"]:not([data-field])`);
  return [...controls].map((control) => `“${control.labels[0].firstChild.data.trim()}”`).join(" and ");
}
