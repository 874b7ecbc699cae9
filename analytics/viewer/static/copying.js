// What a selection of the text copies as: a table as rows with tabs, a paragraph as one line.

import { byId } from "./dom.js";
import { state } from "./state.js";

const LETTER = "A-Za-zÀ-ÖØ-öø-ɏ";
const BETWEEN_WORDS = new RegExp(`[${LETTER}][,.;:!?)]?\\n\\(?[${LETTER}0-9]|[0-9][,.;:!?)]?\\n\\(?[${LETTER}]`);

// As the exports join lines: with a space only between Latin words.
function join(whole, text) {
  const seam = `${whole.slice(-2)}\n${text.slice(0, 2)}`;
  return whole + (BETWEEN_WORDS.test(seam) ? " " : "") + text;
}

export function selectBetween(one, other) {
  const [first, last] = one.compareDocumentPosition(other) & Node.DOCUMENT_POSITION_PRECEDING ? [other, one] : [one, other];
  getSelection().setBaseAndExtent(first, 0, last, 1);
}

// A range that only touches a glyph's end does not hold it.
function overlap(range, node) {
  const own = new Range();
  own.selectNodeContents(node);
  if (range.compareBoundaryPoints(Range.START_TO_START, own) > 0) own.setStart(range.startContainer, range.startOffset);
  if (range.compareBoundaryPoints(Range.END_TO_END, own) < 0) own.setEnd(range.endContainer, range.endOffset);
  return own.toString() !== "";
}

// The selected part of each line that has one, by the line's number.
function selectedTexts(ranges) {
  const texts = new Map();
  for (const line of state.page.lines) {
    const own = line.glyphs.filter(({ span }) => ranges.some((x) => x.intersectsNode(span) && overlap(x, span.firstChild)));
    const end = own.at(-1)?.offset + [...(own.at(-1)?.text ?? "")].length;
    if (own.length) texts.set(line.line, [...line.text].slice(own[0].offset, end).join(""));
  }
  return texts;
}

// A merged cell's text stands in its first place. One cell, or cells of one row, are copied alone.
function tableText(table, texts) {
  const cells = table.rows.flat().filter((cell) => cell.lines.some((line) => texts.has(line)));
  const span = (cells, way) => [Math.min(...cells.map((x) => x[way])), Math.max(...cells.map((x) => x[way])) + 1];
  const rows = span(cells, "row");
  const width = Math.max(...table.rows.flat().map((cell) => cell.column + cell.column_span));
  const columns = rows[1] - rows[0] > 1 ? [0, width] : span(cells, "column");
  const grid = table.rows.map(() => Array(width).fill(""));
  for (const { row, column, lines } of cells) grid[row][column] = lines.map((line) => texts.get(line) ?? "").reduce(join);
  return grid.slice(...rows).map((row) => row.slice(...columns).join("\t")).join("\n");
}

function copied(ranges) {
  const texts = selectedTexts(ranges);
  const selected = state.page.lines.filter((line) => texts.has(line.line));
  const plain = selected.filter((line) => line.role !== "ruby");
  // By table or paragraph, so that a paragraph stays whole where a caption interrupts it.
  const pieces = new Map();
  for (const line of plain.length ? plain : selected) {
    const table = state.page.tables.find((own) => own.rows.flat().some((cell) => cell.lines.includes(line.line)));
    const key = table ?? (line.paragraph === null ? line : `${line.role} ${line.paragraph}`);
    pieces.set(key, table ? (pieces.get(key) ?? tableText(table, texts)) : join(pieces.get(key) ?? "", texts.get(line.line)));
  }
  return [...pieces.values()].join("\n");
}

document.addEventListener("copy", (event) => {
  const selection = getSelection();
  if (!state.page || document.activeElement.matches("input") || !selection.rangeCount) return;
  const ranges = Array.from({ length: selection.rangeCount }, (_, at) => selection.getRangeAt(at));
  const text = ranges.some((range) => range.intersectsNode(byId("text"))) && copied(ranges);
  if (!text) return;
  event.clipboardData.setData("text/plain", text);
  event.preventDefault();
});
