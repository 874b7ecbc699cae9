// The open page: its scan, its text, and the cursor that is in both.

import { selectBetween } from "./copying.js";
import { neighbour } from "./cursor.js";
import { byId, dotted, get, isDoubtful, load, make, percent } from "./dom.js";
import { said, t } from "./language.js";
import { askPages, causeOf, cited, listPages } from "./listing.js";
import { Scan } from "./scan.js";
import { progress } from "./shelf.js";
import { address, samePage, state } from "./state.js";
import { showCandidates, showNote, showText } from "./text.js";

const CLOSE_UP_PX = 56;
const NO_PAGE = { width: 1, height: 1, rotation: 0, lines: [], deleted: [], tables: [] };

export const scan = new Scan(() => (byId("candidates").hidden = true));
// What the editor adds, if there is one.
export const hooks = { shown() {}, leaving() {}, pick: null };

export const askPage = ({ source, page }) =>
  load("page", { source, page }).catch((error) => ({ ...NO_PAGE, source, page, error: error.message, lost: true }));

export function closePage() {
  hooks.leaving();
  select(null);
  state.page = null;
}

export function showPage(page) {
  closePage();
  take(page);
  URL.revokeObjectURL(scan.image.src);
  scan.image.removeAttribute("src");
  byId("scan-note").hidden = true;
  byId("sheet").hidden = page.error !== null;
  scan.show(page.error === null ? page : NO_PAGE);
  showImage(page);
}

// Show the open page as it is after an edit, with the scan and the text where they were.
export async function redraw() {
  const { source, page: number } = state.page;
  const listed = state.view.hit === undefined;
  const [page, list] = await Promise.all([load("page", { source, page: number }), listed && askPages()]);
  if (!samePage(page, state.page) || !samePage(page, state.view) || page.error !== null) return;
  const { scrollLeft, scrollTop } = byId("text");
  take(page);
  scan.draw(page);
  byId("text").scrollTo(scrollLeft, scrollTop);
  if (list) listPages(list);
}

function take(page) {
  select(null);
  point(null);
  for (const line of page.lines) for (const glyph of line.glyphs) glyph.line = line;
  state.page = page;
  state.glyphs = page.lines.flatMap((line) => line.glyphs);
  for (const number of page.typed ?? []) state.glyphs[number].typed = true;
  showFacts(page);
  if (page.error !== null) showNote(t("This page could not be read: {0}", said(page.error)));
  else if (!page.lines.length) showNote(t("No text was found on this page."));
  else showText(page);
  showUnplaced(page.unplaced ?? []);
  hooks.shown();
}

function showFacts(page) {
  const { book } = page;
  byId("book").textContent = book ? (book.title ?? book.book) : "";
  byId("book").href = address({ source: page.source, page: page.page }, ["filter", "books"]);
  byId("folio").textContent = page.folio ? cited(page) : "";
  byId("title").textContent = page.source;
  const [checked, done] = page.sample ?? [];
  const sampled = state.view.show === "sample" && `${t("The drawn sample")}: ${progress({ checked, done })}`;
  byId("progress").textContent = sampled || (book ? progress(book) : "");
  byId("facts").textContent = dotted(
    book && t("scan {0} of {1}", page.sequence, book.pages),
    (state.glyphs.length || page.error_cause) && page.estimated_error !== null && t("estimated error {0}", percent(page.estimated_error)),
    state.glyphs.length && t("{0} doubtful", state.glyphs.filter(isDoubtful).length),
    page.checked && t("✓ checked"),
  );
  const notes = [];
  if (page.error_cause && page.text_from !== "import") notes.push(causeOf(page.error_cause));
  if (page.error !== null && !page.lost) {
    notes.push([t("failed"), t("Mend or replace the file, then run the job again with --retry-failed.")]);
  }
  if (page.text_from === "import") {
    notes.push([t("Read by another engine"), t("It has no estimate of its error, no look-alikes, and only the candidates that the engine gave.")]);
  }
  byId("advice").hidden = !notes.length;
  byId("advice").replaceChildren(...notes.map(([name, text]) => make("div", {}, make("b", {}, name), " ", text)));
}

export const changeOf = ({ before, text }) => `${before || t("(nothing)")} → ${text || t("(nothing)")}`;

function showUnplaced(edits) {
  const what = (edit) =>
    ({
      order: t("the order of the blocks"),
      check: t("the mark that the page is checked"),
      role: t("the role of {0}", edit.before),
      merge: t("the merging of cells"),
      split: t("the splitting of a cell"),
    })[edit.kind] ?? changeOf(edit);
  const item = (edit) => make("li", { edit }, `${t("Step {0}", `${edit.step}`)}: ${what(edit)} `);
  byId("unplaced").hidden = !edits.length;
  byId("unplaced").replaceChildren(
    make("summary", {}, t("{0} edit(s) of this page could not be placed after it was read again", edits.length)),
    make("ul", {}, ...edits.map(item)),
  );
}

export function markHit(hit) {
  const { boxes = [], lines = [] } = samePage(hit, state.page) ? hit : {};
  const found = state.glyphs.filter((glyph) => lies(glyph, boxes[lines.indexOf(glyph.line.line)]));
  for (const glyph of state.glyphs) glyph.span.classList.toggle("hit", found.includes(glyph));
  scan.markHits(boxes);
  if (found.length) reveal(found[0]);
}

function lies({ box: [x0, y0, x1, y1] }, box) {
  const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2];
  return box && x >= box[0] && y >= box[1] && x <= box[2] && y <= box[3];
}

async function showImage({ source, page }) {
  const blob = await get("image", { source, page }).then((response) => response.blob()).catch((error) => error);
  if (!samePage({ source, page }, state.page)) return;
  if (blob instanceof Error) {
    Object.assign(byId("scan-note"), { textContent: t("The scan cannot be shown: {0}", blob.message), hidden: false });
    return;
  }
  scan.image.src = URL.createObjectURL(blob);
  await scan.image.decode().catch(() => null);
  const closeUp = !byId("candidates").hidden && byId("candidates").querySelector("canvas");
  if (closeUp && state.chosen) closeUp.replaceWith(scan.closeUp(state.chosen, CLOSE_UP_PX));
  if (!byId("sheet").hidden || !samePage({ source, page }, state.page)) return;
  // A failed page has no stored size.
  scan.show({ ...NO_PAGE, width: scan.image.naturalWidth, height: scan.image.naturalHeight });
  byId("sheet").hidden = false;
}

// The cursor

function flag(role, glyph) {
  for (const [own, on] of [[state[role], false], [glyph, true]]) {
    own?.span.classList.toggle(role, on);
    own?.rect.classList.toggle(role, on);
  }
  state[role] = glyph;
}

function point(glyph) {
  state.pointed?.line.element.classList.remove("guide");
  glyph?.line.element.classList.add("guide");
  scan.markLine(glyph?.line);
  flag("pointed", glyph);
}

export function select(glyph, beside) {
  flag("chosen", glyph);
  state.anchor = state.resting = null;
  if (glyph && beside) showCandidates(glyph, scan.closeUp(glyph, CLOSE_UP_PX), beside, hooks.pick);
  else byId("candidates").hidden = true;
}

function reveal(glyph) {
  scan.reveal(glyph.box, glyph.line.em);
  glyph.span.scrollIntoView({ block: "nearest", inline: "nearest" });
}

export function choose(glyph) {
  if (!glyph) return;
  getSelection().removeAllRanges();
  reveal(glyph);
  select(glyph, glyph.span);
}

export const moveCursor = (key) =>
  choose(state.chosen ? neighbour(state.page, state.chosen, key) : (state.resting ?? state.glyphs[0]));

export function extendSelection(key) {
  const from = state.chosen ?? state.glyphs[0];
  if (!from) return;
  const [anchor, to] = [state.anchor ?? from, neighbour(state.page, from, key)];
  reveal(to);
  select(to);
  state.anchor = anchor;
  selectBetween(anchor.span, to.span);
}

export function nextDoubt(by) {
  const glyphs = by > 0 ? state.glyphs : [...state.glyphs].reverse();
  const from = state.chosen ? glyphs.indexOf(state.chosen) + 1 : Math.max(glyphs.indexOf(state.resting), 0);
  choose(glyphs.slice(from).find(isDoubtful) ?? glyphs.find(isDoubtful));
}

byId("text").addEventListener("pointerover", ({ target: { glyph } }) => {
  point(glyph);
  if (glyph && !state.chosen) scan.reveal(glyph.box);
});
byId("scan").addEventListener("pointerover", ({ target: { glyph } }) => {
  point(glyph);
  if (!state.chosen) glyph?.span.scrollIntoView({ block: "nearest", inline: "nearest" });
});
byId("text").addEventListener("click", ({ target }) => select(target.glyph, target));
byId("scan").addEventListener("click", ({ target }) => scan.dragged || select(target.glyph, target));
byId("panes").addEventListener("pointerleave", () => point(null));
