// The viewer's state: which list is shown, which page is open, and which glyph is pointed at.

import { byId, counted, get, isDoubtful, keyOf, make, percent, token } from "./dom.js";
import { Listing } from "./listing.js";
import { Scan } from "./scan.js";
import { showCandidates, showNote, showText } from "./text.js";

const HIGH_ERROR = 0.05;
const ZOOM_STEP = 1.4;
const CLOSE_UP_PX = 56;
const NO_PAGE = { width: 1, height: 1, rotation: 0, lines: [] };

const state = { documents: [], pages: [], pending: 0, mode: "pages", within: null, glyphs: [] };
const listing = new Listing(byId("list"), choose);
const scan = new Scan(() => select(null));
// An answer that arrives after a later request has been made is dropped.
const requests = { page: 0, list: 0 };

// Lists

function figure({ failed, error, checked }) {
  if (checked) return make("span", { className: "figure checked" }, "✓ checked");
  const text = error === null ? (failed ? "failed" : "no text") : percent(error);
  const high = failed || error >= HIGH_ERROR;
  return make("span", { className: high ? "figure high" : "figure" }, text);
}

const name = (...parts) => make("span", { className: "name" }, ...parts);
const detail = (...parts) => make("small", { className: "name" }, parts.filter(Boolean).join(" · "));

const CELLS = {
  pages: (page) => [
    name(page.source),
    figure(page),
    detail(`page ${page.page}`, page.glyphs && counted(page.glyphs, "character"), page.unplaced && "unplaced edits"),
  ],
  documents: (own) => [
    name(own.source),
    figure(own),
    detail(counted(own.pages.length, "page"), own.failed && `${own.failed} failed`),
  ],
  hits: (hit) => [
    name([...hit.before].slice(-4).join(""), make("mark", {}, hit.text), hit.after),
    make("span", { className: "figure" }, hit.errors ? "near" : ""),
    detail(hit.source, `page ${hit.page}`),
  ],
};

function fill(mode, items, scope) {
  requests.list++;
  state.mode = mode;
  for (const own of ["pages", "documents"]) {
    byId(`show-${own}`).setAttribute("aria-pressed", own === mode);
  }
  byId("order").disabled = mode === "hits";
  byId("scope").textContent = scope;
  listing.show(items, CELLS[mode]);
  markOpenPage();
}

function list(mode, within = null) {
  state.within = within;
  const items = [...(within ?? state)[mode]];
  const badness = (item) => item.error ?? (item.failed ? 2 : -1);
  if (byId("order").value === "error") items.sort((a, b) => badness(b) - badness(a));
  const whose = within ? ` of ${within.source}` : "";
  const pending = state.pending && !within ? ` (${counted(state.pending, "page")} pending)` : "";
  const count = counted(items.length, mode.slice(0, -1));
  fill(mode, items, `${count}${whose}${pending}, with estimated error`);
}

function markOpenPage() {
  const { source, page } = state.open ?? {};
  const isOpen = (item) => item.source === source && (item.pages || item.page === page);
  const index = state.mode === "hits" ? listing.items.indexOf(state.open) : listing.items.findIndex(isOpen);
  listing.mark(index);
  byId("previous").disabled = index <= 0;
  byId("next").disabled = index >= listing.items.length - 1;
}

function choose(index) {
  const item = listing.items[index];
  if (!item.pages) return open(item);
  if (item.pages.length === 1) return open(item.pages[0]);
  list("pages", item);
  return open(listing.items[0]);
}

function step(by) {
  const item = listing.items[listing.current + by];
  if (item) return open(item.pages?.[0] ?? item);
}

async function search(query) {
  if (!query.trim()) return list("pages");
  fill("hits", [], "Searching…");
  const request = requests.list;
  try {
    const { hits, more } = await (await get("search", { query })).json();
    if (request !== requests.list) return;
    fill("hits", hits, `${more ? "The first " : ""}${counted(hits.length, "hit")}`);
    if (hits.length) open(hits[0]);
  } catch (error) {
    if (request === requests.list) fill("hits", [], error.message);
  }
}

// The open page

async function open(item) {
  const request = ++requests.page;
  const key = { source: item.source, page: item.page };
  state.open = item;
  markOpenPage();
  history.replaceState(null, "", `#${new URLSearchParams(key)}`);
  const image = get("image", key).then((response) => response.blob()).catch((error) => error);
  const page = await get("page", key).then((response) => response.json()).catch((error) => error);
  if (request !== requests.page) return;
  show(key, page instanceof Error ? { ...NO_PAGE, error: page.message } : page, item);
  const blob = await image;
  if (request === requests.page) await showImage(blob);
}

// Show the open page as it is after an edit, with the scan and the text where they were.
async function redraw() {
  const request = requests.page;
  const key = { source: state.open.source, page: state.open.page };
  const page = await (await get("page", key)).json();
  if (request !== requests.page || page.error !== null) return;
  const { scrollLeft, scrollTop } = byId("text");
  take(key, page);
  scan.draw(page, []);
  byId("text").scrollTo(scrollLeft, scrollTop);
  const listed = state.pages.find((own) => own.source === key.source && own.page === key.page);
  const glyphs = state.glyphs.length;
  const error = glyphs || page.error_cause ? page.estimated_error : null;
  const facts = { glyphs, error, checked: page.checked };
  Object.assign(listed ?? {}, facts, { unplaced: page.unplaced.length > 0 });
  listing.draw();
}

function take(key, page) {
  select(null);
  point(null);
  for (const line of page.lines) for (const glyph of line.glyphs) glyph.line = line;
  state.page = page;
  state.glyphs = page.lines.flatMap((line) => line.glyphs);
  for (const number of page.typed ?? []) state.glyphs[number].typed = true;
  byId("title").textContent = key.source;
  const facts = [`page ${key.page}`];
  if (state.glyphs.length || page.error_cause) {
    facts.push(`estimated error ${percent(page.estimated_error)}`);
    if (page.error_cause) facts.push(page.error_cause);
    facts.push(`${state.glyphs.filter(isDoubtful).length} doubtful`);
  }
  if (page.checked) facts.push("✓ checked");
  byId("facts").textContent = facts.join(" · ");
  if (page.error !== null) showNote(`This page could not be read: ${page.error}`);
  else if (!page.lines.length) showNote("No text was found on this page.");
  else showText(page);
  showUnplaced(page.unplaced ?? []);
  state.editor?.pageShown();
}

const UNPLACED = { order: "the order of the blocks", check: "the mark that the page is checked" };

function showUnplaced(edits) {
  const what = ({ kind, before, text }) => UNPLACED[kind] ?? `${before || "(nothing)"} → ${text || "(nothing)"}`;
  const item = (edit) => make("li", { lang: "ja", edit }, `Step ${edit.step}: ${what(edit)} `);
  byId("unplaced").hidden = !edits.length;
  byId("unplaced").replaceChildren(
    make("summary", {}, `${counted(edits.length, "edit")} of this page could not be placed after it was read again`),
    make("ul", {}, ...edits.map(item)),
  );
}

function show(key, page, { boxes = [], lines = [] }) {
  take(key, page);
  URL.revokeObjectURL(scan.image.src);
  scan.image.removeAttribute("src");
  byId("scan-note").hidden = true;
  byId("sheet").hidden = page.error !== null;
  scan.show(page.error === null ? page : NO_PAGE, boxes);
  const found = state.glyphs.filter((glyph) => lies(glyph, boxes[lines.indexOf(glyph.line.line)]));
  for (const glyph of found) glyph.span.classList.add("hit");
  if (found.length) reveal(found[0]);
}

function lies({ box: [x0, y0, x1, y1] }, box) {
  const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2];
  return box && x >= box[0] && y >= box[1] && x <= box[2] && y <= box[3];
}

function showImage(blob) {
  if (blob instanceof Error) {
    const textContent = `The scan cannot be shown: ${blob.message}`;
    Object.assign(byId("scan-note"), { textContent, hidden: false });
    return;
  }
  scan.image.onload = () => {
    if (!byId("sheet").hidden) return;
    // A failed page has no stored size.
    scan.show({ ...NO_PAGE, width: scan.image.naturalWidth, height: scan.image.naturalHeight }, []);
    byId("sheet").hidden = false;
  };
  scan.image.src = URL.createObjectURL(blob);
  return scan.image.decode().catch(() => null);
}

// Glyphs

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
  if (scan.guide) scan.markLine(glyph?.line);
  flag("pointed", glyph);
}

function select(glyph, beside) {
  flag("chosen", glyph);
  if (glyph) showCandidates(glyph, scan.closeUp(glyph, CLOSE_UP_PX), beside, state.editor?.pick);
  else byId("candidates").hidden = true;
}

function reveal(glyph) {
  scan.reveal(glyph.box, glyph.line.em);
  glyph.span.scrollIntoView({ block: "center", inline: "nearest" });
}

function nextDoubt(by) {
  const glyphs = by > 0 ? state.glyphs : [...state.glyphs].reverse();
  const glyph = glyphs.slice(glyphs.indexOf(state.chosen) + 1).find(isDoubtful) ?? glyphs.find(isDoubtful);
  if (!glyph) return;
  reveal(glyph);
  select(glyph, glyph.span);
}

// Events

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
document.querySelector("main").addEventListener("pointerleave", () => point(null));

const ACTIONS = {
  previous: [() => step(-1), "ArrowLeft", "PageUp", "k"],
  next: [() => step(1), "ArrowRight", "PageDown", "j"],
  "zoom-in": [() => scan.zoom(ZOOM_STEP), "+", "="],
  "zoom-out": [() => scan.zoom(1 / ZOOM_STEP), "-"],
  "zoom-fit": [() => scan.fit(), "0"],
  "show-pages": [() => list("pages")],
  "show-documents": [() => list("documents")],
};
const KEYS = new Map([
  ["n", () => nextDoubt(1)],
  ["p", () => nextDoubt(-1)],
  ["/", () => byId("query").select()],
  ["Escape", () => select(null)],
]);
for (const [id, [action, ...keys]] of Object.entries(ACTIONS)) {
  byId(id).addEventListener("click", action);
  for (const key of keys) KEYS.set(key, action);
}

document.addEventListener("keydown", (event) => {
  if (event.target.closest("#query, #typing, dialog[open]")) return;
  const action = event.ctrlKey || event.metaKey || event.altKey ? null : KEYS.get(keyOf(event));
  if (state.editor) return state.editor.press(event, action);
  if (!action) return;
  event.preventDefault();
  action();
});
byId("order").addEventListener("change", () => {
  list(state.mode, state.within);
  listing.element.scrollTop = 0;
  if (listing.items.length) open(listing.items[0].pages?.[0] ?? listing.items[0]);
});
byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  byId("query").blur();
  search(byId("query").value);
});
byId("query").addEventListener("input", ({ target }) => target.value || list("pages"));
addEventListener("hashchange", openLinked);

function openLinked() {
  const link = new URLSearchParams(location.hash.slice(1));
  const linked = link.has("source") && { source: link.get("source"), page: +link.get("page") || 1 };
  const item = linked || listing.items[0];
  if (item) open(item);
  else showNote("No page has been read yet. Reload to see new ones.");
}

function documentOf([source, rows]) {
  const pages = rows.map(([page, glyphs, error]) => ({ source, page, glyphs, error, failed: glyphs === null }));
  const sum = (of) => pages.reduce((total, page) => total + of(page), 0);
  const glyphs = sum((page) => page.glyphs);
  const error = glyphs ? sum((page) => page.error * page.glyphs) / glyphs : null;
  return { source, pages, error, failed: sum((page) => page.failed) };
}

try {
  const index = await (await get("index")).json();
  byId("job").textContent = index.name;
  document.title = `${index.name} · mojiflow`;
  state.pending = index.pending;
  state.documents = index.documents.map(documentOf);
  state.pages = state.documents.flatMap((own) => own.pages);
  for (const mark of ["checked", "unplaced"]) {
    const marked = new Set(index[mark].map(([source, page]) => `${page} ${source}`));
    if (marked.size) for (const own of state.pages) own[mark] = marked.has(`${own.page} ${own.source}`);
  }
  if (index.editable && token) {
    const { Editor } = await import("./edit.js");
    state.editor = new Editor({ state, scan, open, redraw, select, reveal });
  } else if (index.editable) {
    byId("hint").textContent = "Read-only: to edit, open the whole address that the viewer printed";
  }
  list("pages");
  openLinked();
} catch (error) {
  showNote(`The job cannot be opened: ${error.message}`);
}
