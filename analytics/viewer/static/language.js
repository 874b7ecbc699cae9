// English is the source, and japanese.js has each text's translation.

import { JAPANESE, MESSAGES } from "./japanese.js";

export let language = "en";

// {0} is the first value. In English "(s)" follows the last number before it.
export function t(text, ...values) {
  const own = language === "ja" ? (JAPANESE[text] ?? text) : text;
  let last;
  return own.replace(/\{(\d)\}|\(s\)/g, (_, at) => {
    if (at === undefined) return last === 1 ? "" : "s";
    last = values[at];
    return typeof last === "number" ? last.toLocaleString("en") : last;
  });
}

// What the server said. Its usual messages are known by their shape, and the rest stay in English.
export function said(message) {
  const known = language === "ja" && MESSAGES.find(([shape]) => shape.test(message));
  return known ? message.replace(...known) : message;
}

// Once, before anything of the job is on the page.
export function speak(chosen) {
  document.documentElement.lang = language = chosen;
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) texts.currentNode.data = texts.currentNode.data.replace(/\S(.*\S)?/, (text) => t(text));
  for (const name of ["title", "placeholder", "aria-label"]) {
    for (const own of document.body.querySelectorAll(`[${name}]`)) own.setAttribute(name, t(own.getAttribute(name)));
  }
}
