// Undo and redo. Each shows the page that it changes, and says what it changed.

import { nearest } from "./cursor.js";
import { button, load, post, say } from "./dom.js";
import { t } from "./language.js";
import { cited } from "./listing.js";
import { changeOf, choose, redraw } from "./page.js";
import { dropWaiting, enqueue } from "./queue.js";
import { go, keepWork, samePage, state, toPage } from "./state.js";

const { work } = state;

export function remember(step) {
  Object.assign(work, { done: [...work.done, step], undone: [] });
  keepWork();
}

function drop(list, step) {
  work[list] = work[list].filter((own) => own !== step);
  keepWork();
}

function described({ first, last, count, pages }) {
  if (last === "check") return t("the mark that the page is checked");
  if (last === "uncheck") return t("the taking off of the check");
  if (first.kind === "role") return count > 1 ? t("the dissolving of a table") : t("the role of {0}", first.before);
  if (first.kind === "glyph" && count > 1) return t("{0}, in {1} place(s) on {2} page(s)", changeOf(first), count, pages.length);
  const names = { order: t("the order of the blocks"), merge: t("the merging of cells"), split: t("the splitting of a cell") };
  return names[first.kind] ?? changeOf(first);
}

// A step that is refused stays in its list, unless the person passes it over.
async function travel(action, step, from, to) {
  const about = await load("step", { step });
  const pages = about.pages.map(([source, page]) => ({ source, page }));
  if (!pages.some((own) => samePage(own, state.page))) await go(toPage(pages[0]));
  const answer = await post("save", { action, step }).catch((error) => error);
  await redraw().catch(() => null);
  if (about.first.box && samePage(about.first, state.page)) choose(nearest(state.glyphs, about.first.box));
  if (answer instanceof Error) {
    dropWaiting();
    const pass = button(t("Pass this step over"), () => enqueue(() => (drop(from, step), say(""))));
    return say(t("Not saved: {0}", answer.message), "refused", ...(work[from].includes(step) ? [pass] : []));
  }
  work[to].push(action === "undo" ? step : answer.step);
  drop(from, step);
  const words = [described(about), cited(state.page)];
  say(action === "undo" ? t("Undone on {1}: {0}", ...words) : t("Redone on {1}: {0}", ...words), "saved");
}

export async function undo(step) {
  // Another tab may have undone this one's last steps.
  while (!step && work.done.length) {
    const last = work.done.at(-1);
    if ((await load("step", { step: last })).stands) step = last;
    else drop("done", last);
  }
  step ??= state.page.last_step;
  return step ? travel("undo", step, "done", "undone") : say(t("There is nothing to undo on this page."));
}

export const redo = () =>
  work.undone.length ? travel("redo", work.undone.at(-1), "undone", "done") : say(t("There is nothing to redo."));
