// Renders the API's warnings and errors from their subject, fact and remedies.

import { element } from "./view.js";

// Returns a node for a warning or an error. One that has only text is shown as that text.
export function renderMessage({ message, detail, subject, fact, remedies = [] }) {
  if (typeof fact !== "string") return element("span", {}, message ?? detail);
  const sentences = sentencesOf(remedies.map(inWordsOfControls));
  const hasControl = ({ fields }) => fields.some(labelOf);
  // Beside a remedy that the page offers, one that needs the API would only distract.
  const isOffered = sentences.some(hasControl) || piecesOf(fact).some(({ text, isName }) => isName && labelOf(text));
  const shown = sentences.filter((each) => !isOffered || hasControl(each) || !each.fields.length);
  const markup = [fact, ...shown.map(({ text }) => text)].join(" ");
  return element("span", {}, subject ? `${subject}: ` : "", ...piecesOf(markup).map(renderPiece));
}

// Returns a remedy with the API's values, such as `events`, named as the page's lists name them.
function inWordsOfControls(remedy) {
  const { text, fields } = remedy;
  const lists = fields.flatMap(controlsOf).filter((control) => "words" in control.dataset);
  const words = new Map(lists.flatMap((list) => [...list.options]).map((option) => [option.value, option.text]));
  // The values follow the field's name.
  const end = text.lastIndexOf("`") + 1;
  const values = text.slice(end).replace(/\w+/g, (word) => (words.has(word) ? `“${words.get(word)}”` : word));
  return { ...remedy, text: text.slice(0, end) + values };
}

// Returns the remedies with each alternative joined to the remedy before it, as in the API's own text.
function sentencesOf(remedies) {
  const sentences = [];
  for (const { text, fields, alternative } of remedies) {
    const last = sentences.at(-1);
    if (alternative && last) {
      const start = last.text.endsWith(".") ? last.text.slice(0, -1) : last.text;
      last.text = `${start}, or ${text[0].toLowerCase()}${text.slice(1)}`;
      last.fields.push(...fields);
    } else {
      sentences.push({ text, fields: [...fields] });
    }
  }
  return sentences;
}

// The API's names stand between backticks, and a real backtick is doubled, as in services/messages/markup.py.
function piecesOf(markup) {
  return markup.split("`").map((text, position) => {
    const isBetweenBackticks = position % 2 === 1;
    return isBetweenBackticks && !text ? { text: "`", isName: false } : { text, isName: isBetweenBackticks };
  });
}

// A field that the page has a control for goes by that control's label; any other name is set as code.
const renderPiece = ({ text, isName }) => (isName ? labelOf(text) || element("code", {}, text) : text);

// Returns the controls that set a field of the API.
export function controlsOf(field) {
  const name = CSS.escape(field);
  return [...document.querySelectorAll(`[data-field~="${name}"], form [name="${name}"]:not([data-field])`)];
}

export const captionOf = (control) => control.labels[0].firstChild.data.trim();

// Returns the labels of the controls that set a field, or "" if the page has none.
const labelOf = (field) => controlsOf(field).map((control) => `“${captionOf(control)}”`).join(" and ");
