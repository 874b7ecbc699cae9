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
  const corrected = glyph.text !== glyph.first_choice;
  return ["glyph", isDoubtful(glyph) && "doubtful", corrected && "corrected"].filter(Boolean);
}

export async function get(path, query = {}) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`).catch(() => {
    throw new Error("the viewer has stopped; start mojiflow view again");
  });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}
