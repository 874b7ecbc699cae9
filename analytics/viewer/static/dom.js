// Strings only ever enter the page as text nodes, so no name or text can become markup.

import { said, t } from "./language.js";

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const button = (label, onclick, key) =>
  make("button", { type: "button", onclick }, label, ...(key ? [" ", make("kbd", {}, key)] : []));

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export const dotted = (...parts) => parts.filter(Boolean).join(" · ");

export function say(text, className = "", ...buttons) {
  byId("hint").replaceChildren(text, ...buttons.flatMap((own) => [" ", own]));
  byId("hint").className = `grow ${className}`;
}

// Tab stops at one of a container's links or buttons, and these two keys move among them.
export function rove(container, back, onward) {
  container.addEventListener("focusin", ({ target }) => target.matches("a, button") && tabTo(container, target));
  container.addEventListener("keydown", (event) => {
    const items = [...container.querySelectorAll("a, button:not([hidden])")];
    const at = items.indexOf(event.target);
    const to = { [back]: at - 1, [onward]: at + 1, Home: 0, End: items.length - 1 }[event.key];
    if (to === undefined || at < 0 || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    items[to]?.focus();
  });
}

function tabTo(container, item) {
  for (const own of container.querySelectorAll("a, button")) own.tabIndex = own === item ? 0 : -1;
}

// Replace the items of a container that roves. If it had the focus, it keeps it.
export function fill(container, items) {
  const focused = container.contains(document.activeElement);
  container.replaceChildren(...items);
  const current = container.querySelector("[aria-current=true]");
  const first = current ?? container.querySelector("a, button");
  tabTo(container, first);
  current?.scrollIntoView({ block: "nearest", inline: "nearest" });
  if (focused) first?.focus();
}

const SURE = 0.9;

export const isDoubtful = (glyph) => glyph.confidence < SURE;

export function marks(glyph) {
  if (glyph.typed) return ["glyph", "edited"];
  const corrected = glyph.text !== glyph.first_choice;
  return ["glyph", isDoubtful(glyph) && "doubtful", corrected && "corrected"].filter(Boolean);
}

async function ask(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error(t("the viewer has stopped; start mojiflow view again"));
  });
  if (response.ok) return response;
  throw Object.assign(new Error(said((await response.json()).error)), { stale: response.status === 409 });
}

export const get = (path, query = {}) => ask(`${path}?${new URLSearchParams(query)}`);

export const load = async (path, query) => (await get(path, query)).json();

export const token = new URLSearchParams(location.search).get("token");

export async function post(path, request) {
  const headers = { "Content-Type": "application/json", "X-Mojiflow-Token": token };
  return (await ask(path, { method: "POST", headers, body: JSON.stringify(request) })).json();
}

// An input method uses Enter, Escape and the arrows itself. Safari ends the composition before it
// reports the key, which then has only its code 229 to show for it.
export const isComposing = (event) => event.isComposing || event.keyCode === 229;

// With an input method on, a letter may arrive full-width, or only as its place on the keyboard.
export function keyOf({ key, code }) {
  if (key === "Process") return /^(?:Key|Digit)(.)$/.exec(code)?.[1].toLowerCase() ?? key;
  return key.normalize("NFKC");
}

// As the tables of keys have it: "n", "U", "Shift+Del", "Ctrl+z".
export function nameOf(event) {
  const key = { " ": "Space", Delete: "Del" }[keyOf(event)] ?? keyOf(event);
  const shift = event.shiftKey && key.length > 1;
  return `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.altKey ? "Alt+" : ""}${shift ? "Shift+" : ""}${key}`;
}
