// Helpers that the views share. Text reaches the page only as text nodes.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Shows one view, and hides the others.
export function show(name, title) {
  for (const view of document.querySelectorAll("main > section")) view.hidden = view.id !== `${name}-view`;
  const heading = $(`${name}-view`).querySelector("h1");
  if (title) heading.textContent = title;
  document.title = title ? `${title} · Tailmark` : "Tailmark";
  heading.focus();
  scrollTo(0, 0);
}

// Sets an element's content to text or a node. With none, the element is hidden.
export function setContent(id, content) {
  $(id).replaceChildren(content || "");
  $(id).hidden = !content;
}

export function fillList(list, contents) {
  list.replaceChildren(...contents.map((content) => element("li", {}, content)));
}

export const button = (text, onclick) => element("button", { type: "button", onclick }, text);

// Shows the text while the work runs, and returns the work's result.
export async function busy(text, work) {
  $("busy").textContent = text;
  try {
    return await work();
  } finally {
    if ($("busy").textContent === text) $("busy").textContent = "";
  }
}

// Wraps a handler, so that its error is shown and a second click waits for the first.
export function action(work) {
  let working = false;
  return async (event) => {
    event.preventDefault();
    if (working) return;
    working = true;
    setContent("error", null);
    await work(event).catch(reportError);
    working = false;
  };
}

export const amount = (value) => value.toLocaleString("en", { maximumSignificantDigits: 12 });
export const counted = (count, noun) => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;
