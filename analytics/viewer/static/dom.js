// Strings only ever enter the page as text nodes, so no name or text can become markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const SURE = 0.9;

export const isDoubtful = (glyph) => glyph.confidence < SURE;

export function marks(glyph) {
  if (glyph.typed) return ["glyph", "edited"];
  const corrected = glyph.text !== glyph.first_choice;
  return ["glyph", isDoubtful(glyph) && "doubtful", corrected && "corrected"].filter(Boolean);
}

async function ask(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("the viewer has stopped; start mojiflow view again");
  });
  if (response.ok) return response;
  throw Object.assign(new Error((await response.json()).error), { stale: response.status === 409 });
}

export const get = (path, query = {}) => ask(`${path}?${new URLSearchParams(query)}`);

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
