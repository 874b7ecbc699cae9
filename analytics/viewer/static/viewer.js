// Shows what the address asks for, and hands each key to its action.

import { askCounts, askHits, clearHits, showControls, showCounts, showHits } from "./asking.js";
import { isArrow, STEPS } from "./cursor.js";
import { byId, load, nameOf, say, token } from "./dom.js";
import { language, speak, t } from "./language.js";
import { askPages, listHits, listPages } from "./listing.js";
import { askPage, closePage, extendSelection, markHit, moveCursor, nextDoubt, scan, select, showPage } from "./page.js";
import { enqueue, queue } from "./queue.js";
import { showBooks } from "./shelf.js";
import { address, asked, go, samePage, start, state, toPage } from "./state.js";

const ZOOM_STEP = 1.4;
const PAN_PX = 80;
let editor;

// Each screen is given `now`, which drops an answer that comes after the view has changed again.
const SCREENS = {
  async books(now) {
    const order = state.view.books ?? "name";
    showBooks(await now(load("books", { ...asked("filter", "start"), order })));
  },
  async hits(now) {
    const slow = setTimeout(() => clearHits(t("Searching… The first search of a job makes its index.")), 200);
    showHits(await now(askHits().finally(() => clearTimeout(slow))));
    showCounts(await now(askCounts()));
  },
  async first(now) {
    const { rows } = await now(askPages());
    if (rows.length) return go(toPage(rows[0]), { replace: true });
    await go({ show: null, book: null }, { replace: true });
    say(t("There is no such page."));
  },
  async page(now) {
    const ofHits = state.view.hit !== undefined;
    const listing = (ofHits ? askHits() : askPages()).catch((error) => error);
    if (!samePage(state.page, state.view) || state.page.lost) showPage(await now(askPage(state.view)));
    const list = await now(listing);
    if (list instanceof Error) throw list;
    (ofHits ? listHits : listPages)(list);
    markHit(list.hits?.[state.view.hit]);
  },
};

async function render() {
  const { view } = state;
  if (view.lang && view.lang !== language) return location.reload();
  if (view.source) view.page ??= "1";
  const screen = view.source ? "page" : view.book || view.show ? "first" : view.query ? "hits" : "books";
  const now = async (answer) => {
    await answer.catch(() => null);
    if (state.view !== view) throw new DOMException("", "AbortError");
    return answer;
  };
  if (screen !== "first") document.body.dataset.screen = screen;
  if (screen !== "page") closePage();
  if (!samePage(state.page, view)) say("");
  showControls();
  byId("home").href = address({}, ["filter", "books"]);
  byId("language").href = address({ lang: language === "ja" ? "en" : "ja" });
  try {
    await SCREENS[screen](now);
  } catch (error) {
    if (error.name === "AbortError") return;
    if (screen === "hits") clearHits(error.message);
    else say(error.message, "refused");
  }
}

const turn = (way) => state.beside[way] && go(state.beside[way]);

async function nextUnchecked() {
  const sampled = state.view.show === "sample";
  const { next } = await load("next", { ...asked("source", "page"), ...(sampled && { sample: 1 }) });
  if (next) await go(toPage({ source: next[0], page: next[1] }));
  else say(sampled ? t("Every page of the sample is checked.") : t("Every page of this book is checked."), "saved");
}

// By the id of its button, if it has one.
const ACTIONS = {
  previous: [() => turn("previous"), "PageUp", "k"],
  next: [() => turn("next"), "PageDown", "j"],
  unchecked: [nextUnchecked, "x"],
  "zoom-in": [() => scan.zoom(ZOOM_STEP), "+", "="],
  "zoom-out": [() => scan.zoom(1 / ZOOM_STEP), "-"],
  "zoom-fit": [() => scan.fit(), "0"],
  doubt: [() => nextDoubt(1), "n"],
  "last-doubt": [() => nextDoubt(-1), "p"],
  drop: [() => (select(null), getSelection().removeAllRanges()), "Escape"],
  all: [() => getSelection().selectAllChildren(byId("text")), "Ctrl+a"],
};
const KEYS = new Map(Object.values(ACTIONS).flatMap(([action, ...keys]) => keys.map((key) => [key, action])));
for (const [id, [action]] of Object.entries(ACTIONS)) byId(id)?.addEventListener("click", () => enqueue(action));

// In a pane that Tab has reached they move the pane. Elsewhere they move the cursor, or turn the page.
function arrow(key, pane) {
  const [right, down] = STEPS[key].map((step) => step * PAN_PX);
  if (pane === byId("scan")) return scan.shift(right, down);
  if (pane === byId("text")) return pane.scrollBy(right, down);
  if (right && !state.chosen && !state.resting) return turn(right > 0 ? "next" : "previous");
  return moveCursor(key);
}

function actionOf(name, target) {
  if (isArrow(name)) return () => arrow(name, target);
  if (isArrow(name.replace("Shift+", ""))) return () => extendSelection(name.replace("Shift+", ""));
  if (name === "Enter" && target === byId("text")) return () => (target.blur(), moveCursor("ArrowDown"));
  return KEYS.get(name);
}

document.addEventListener("keydown", (event) => {
  const [{ target }, name] = [event, nameOf(event)];
  if (target.closest("input, #typing, dialog[open]") || (target.matches("select") && name.length > 1)) return;
  if (target.closest("a, button, summary") && ["Enter", "Space"].includes(name)) return;
  if (editor?.takesKey(event)) return;
  if (name === "/" && !queue.waiting) return event.preventDefault(), byId("query").select();
  if (!state.view.source) return;
  const action = actionOf(name, target) ?? (event.repeat ? null : editor?.actionOf(name, target));
  // While earlier keys wait, any character may turn out to be meant for the field that they open.
  if (!action && !(queue.waiting && /^(.|Space)$/u.test(name))) return;
  event.preventDefault();
  if (event.repeat && queue.waiting) return;
  enqueue(() => {
    const taken = editor?.takesLateKey(event);
    if (taken) return taken;
    const before = state.chosen;
    const done = action?.();
    if (state.chosen && state.chosen !== before) target.blur(); // The keys are the cursor's again.
    return done;
  });
});
// What was clicked does not keep the keys.
document.addEventListener("click", ({ target, detail }) => {
  const clicked = target.closest("a, button, #scan, #text");
  if (detail && clicked === document.activeElement) clicked.blur();
});

try {
  state.job = await load("job");
  const usual = navigator.language.startsWith("ja") ? "ja" : state.job.language;
  if (!["ja", "en", undefined].includes(state.view.lang)) location.replace(address({ lang: null }));
  speak(["ja", "en"].includes(state.view.lang) ? state.view.lang : usual);
  Object.assign(byId("language"), language === "ja" ? { textContent: "English", lang: "en" } : { textContent: "日本語", lang: "ja" });
  byId("job").textContent = state.job.name;
  document.title = `${state.job.name} · mojiflow`;
  if (state.job.editable && token) editor = new (await import("./edit.js")).Editor();
  await start(render);
  if (state.job.editable && !token) say(t("Read-only: to edit, open the whole address that the viewer printed"));
} catch (error) {
  say(t("The job cannot be opened: {0}", error.message), "refused");
}
