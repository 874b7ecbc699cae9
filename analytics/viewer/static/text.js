// A page's text, set as it is printed, and the candidates of one glyph.

import { byId, make, marks, percent } from "./dom.js";
import { t } from "./language.js";

const FONT_PX = { least: 14, most: 24 };
// A longer vertical paragraph may go on in the next tier.
const TIER_LINES = 4;
const GAP_PX = 14;
const UNLIKELY = 0.001;
const LEAST_ROWS = 3;
const FIGURE = /^[-−+△▲]?\s?[\d０-９][\d０-９,.，．]*[%％]?$/;

function span(glyph) {
  glyph.span = make("span", { glyph }, glyph.text);
  glyph.span.classList.add(...marks(glyph));
  if (/^[0-9]{1,2}$/.test(glyph.text)) glyph.span.classList.add("upright");
  return glyph.span;
}

// Each ruby that is set beside its base is taken out of `rubies`.
function lineElement(line, rubies) {
  line.element = make("div", { className: "line" });
  const characters = [...line.text];
  let end = 0;
  let open = null;
  for (const glyph of line.glyphs) {
    if (open && glyph.offset >= open.end) open = null;
    (open?.base ?? line.element).append(characters.slice(end, glyph.offset).join(""));
    const begins = (ruby) => ruby.base_line === line.line && ruby.base_start === glyph.offset;
    const ruby = !open && [...rubies].find(begins);
    if (ruby) {
      rubies.delete(ruby);
      ruby.element = make("rt", {}, ...ruby.glyphs.map(span));
      open = { base: make("span"), end: ruby.base_end };
      line.element.append(make("ruby", {}, open.base, ruby.element));
    }
    (open?.base ?? line.element).append(span(glyph));
    end = glyph.offset + [...glyph.text].length;
  }
  return line.element;
}

function tableElement(table, lines, rubies) {
  const cellElement = (cell) => {
    const own = cell.lines.map((number) => lines.get(number));
    const className = own.length && own.every((line) => FIGURE.test(line.text)) ? "number" : "";
    const properties = { rowSpan: cell.row_span, colSpan: cell.column_span, className, cell };
    return make("td", properties, ...own.map((line) => lineElement(line, rubies)));
  };
  const rows = table.rows.map((row) => make("tr", {}, ...row.map(cellElement)));
  const className = `block ${table.vertical ? "vertical" : "horizontal"}`;
  return make("div", { className }, make("table", {}, make("tbody", {}, ...rows)));
}

function blocks(page) {
  const rubies = new Set(page.lines.filter((line) => line.role === "ruby"));
  const lines = new Map(page.lines.map((line) => [line.line, line]));
  const linesIn = (table) => table.rows.flat().flatMap((cell) => cell.lines);
  const tableOf = new Map(page.tables.flatMap((table) => linesIn(table).map((n) => [n, table])));
  const unset = new Set(page.tables);
  const elements = [];
  let last = null;
  const add = (line, own) => {
    const key = [line.block, line.paragraph, line.role, line.direction].join();
    const full = line.direction === "vertical" && elements.at(-1)?.childElementCount >= TIER_LINES;
    if (key !== last || full) {
      if (key === last) elements.at(-1).classList.add("runs-on");
      elements.push(make("div", { className: `block ${line.role} ${line.direction}` }));
    }
    last = key;
    elements.at(-1).append(lineElement(line, own));
  };
  for (const line of page.lines) {
    const table = tableOf.get(line.line);
    if (unset.delete(table)) elements.push(tableElement(table, lines, rubies));
    if (table) last = null;
    else if (line.role !== "ruby") add(line, rubies);
  }
  for (const line of rubies) add(line, new Set());
  return elements;
}

export function showText(page) {
  const pane = byId("text");
  const sign = (line) => (line.direction === "vertical" ? 1 : -1);
  const vertical = page.lines.reduce((sum, line) => sum + sign(line) * line.glyphs.length, 0) > 0;
  pane.classList.toggle("vertical", vertical);
  pane.replaceChildren(...blocks(page));
  // As large as lets the whole page be seen. Vertical blocks stand in tiers, so it scrolls downwards.
  const whole = () => pane.scrollWidth <= pane.clientWidth && pane.scrollHeight <= pane.clientHeight;
  for (let size = FONT_PX.most; size >= FONT_PX.least; size--) {
    pane.style.fontSize = `${size}px`;
    if (whole()) break;
  }
  pane.scrollTo(0, 0);
}

// What is too wide even so is reached with the same wheel, in the direction in which it is read.
byId("text").addEventListener("wheel", (event) => {
  const pane = event.currentTarget;
  const room = event.deltaY > 0 ? pane.scrollHeight - pane.clientHeight - pane.scrollTop : pane.scrollTop;
  if (room >= 1 || event.ctrlKey || event.deltaX) return;
  pane.scrollBy(event.deltaY * (event.deltaMode ? 30 : 1) * (pane.matches(".vertical") ? -1 : 1), 0);
}, { passive: true });

export function showNote(text) {
  byId("text").classList.remove("vertical");
  byId("text").replaceChildren(make("p", { className: "note", lang: document.documentElement.lang }, text));
}

// The text may have a mark in its other width. NFKC on kanji would merge old and new forms.
const narrow = (text) => text.replace(/[\uff01-\uff5e]/g, (mark) => mark.normalize("NFKC"));

const isTaken = (text, glyph) => narrow(text) === narrow(glyph.text);

// A candidate is narrow, whatever the width of the marks round it.
function inWidthOf(glyph, text) {
  const wide = /[^\u0000-\u04ff]/.test(glyph.text) && /^[!?(),.:;[\]{}<>=+*/&#%@]$/.test(text);
  return isTaken(text, glyph) ? glyph.text : wide ? String.fromCharCode(text.charCodeAt(0) + 0xfee0) : text;
}

// What the keys 1 to 9 choose.
export const choices = (glyph) => glyph.candidates.slice(0, 9).map(([text]) => inWidthOf(glyph, text));

function candidateRow([text, probability], glyph) {
  const bar = make("i");
  bar.style.width = percent(probability);
  return make(
    "li",
    { className: isTaken(text, glyph) ? "taken" : "" },
    text ? make("span", { lang: "ja" }, text) : make("small", {}, t("speck")),
    bar,
    make("span", { className: "figure" }, probability < UNLIKELY ? "<0.1%" : percent(probability)),
  );
}

// With `pick`, each candidate has a number, and a click on it chooses it.
export function showCandidates(glyph, closeUp, beside, pick) {
  const card = byId("candidates");
  const likely = glyph.candidates.filter(([text, probability], rank) =>
    pick ? rank < 9 : rank < LEAST_ROWS || probability >= UNLIKELY || isTaken(text, glyph),
  );
  const rows = likely.map((candidate) => candidateRow(candidate, glyph));
  for (const [rank, row] of pick ? rows.entries() : []) {
    row.prepend(make("kbd", {}, `${rank + 1}`));
    row.onclick = () => pick(rank);
  }
  const others = glyph.candidates.filter((own) => !likely.includes(own)).map(([text]) => text);
  card.replaceChildren(
    make(
      "div",
      { className: "top" },
      closeUp,
      make("span", { className: "reading", lang: "ja" }, glyph.text),
      make("span", { className: "figure" }, glyph.typed ? t("edited") : t("{0} sure", percent(glyph.confidence))),
    ),
    make("p", {}, t("Candidates, by shape alone")),
    make("ol", {}, ...rows),
    make("div", { className: "others", lang: "ja" }, pick ? "" : others.join(" ")),
  );
  card.hidden = false;
  // Clear of the glyph's own line, which the reader needs to judge it.
  const box = beside.getBoundingClientRect();
  const [width, height] = [card.offsetWidth + GAP_PX, card.offsetHeight + GAP_PX];
  const left = box.right + width < innerWidth ? box.right + GAP_PX : box.left - width;
  const top = box.bottom + height < innerHeight ? box.bottom + GAP_PX : box.top - height;
  Object.assign(card.style, { left: `${Math.max(left, 0)}px`, top: `${Math.max(top, 0)}px` });
}
