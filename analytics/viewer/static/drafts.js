// Text that has been typed and not yet saved. A draft names its place on the scan, never by a
// number or by what is nearest, and remembers what was read there when the typing began.

import { likeness } from "./cursor.js";
import { keepWork, samePage, state } from "./state.js";

// After a new reading a line's box differs a little. No neighbour's is so like it.
const SAME_LINE = 0.8;

const sameBox = (one, other) => `${one}` === `${other}`;

export const samePlace = (one, other) => samePage(one, other) && one.kind === other.kind && sameBox(one.box, other.box);

export function keep(draft) {
  forget(draft);
  if (draft.text !== draft.before) state.work.drafts.push(draft);
  keepWork();
}

export function forget(draft) {
  state.work.drafts = state.work.drafts.filter((own) => own !== draft);
  keepWork();
}

export function lineFrom(origin) {
  const lines = [...state.page.lines, ...state.page.deleted];
  const alike = lines.filter((line) => likeness(line.origin, origin) >= SAME_LINE);
  return alike.find((line) => sameBox(line.origin, origin)) ?? (alike.length === 1 ? alike[0] : undefined);
}

// What a draft's place reads now, and the request that would save it there. Nothing if it is gone.
export function placeOf(draft) {
  const { kind, box, text, role } = draft;
  if (!samePage(draft, state.page)) return null;
  if (kind === "add") return { now: "", request: { action: "add", after: "box", box, role, text } };
  if (kind === "cell") {
    const cell = state.page.tables.flatMap((table) => table.rows.flat()).find((own) => sameBox(own.box, box));
    if (!cell) return null;
    const now = state.page.lines.filter((line) => cell.lines.includes(line.line)).map((line) => line.text).join("");
    return { now, request: { action: "cell", table: cell.table, row: cell.row, column: cell.column, text } };
  }
  const line = lineFrom(draft.origin);
  if (kind === "line") return line && { now: line.text, request: { action: "retype", line: line.line, text } };
  const glyph = line?.glyphs.find((own) => sameBox(own.box, box));
  return glyph && { now: glyph.text, request: { action: "replace", glyph: state.glyphs.indexOf(glyph), text } };
}

// Two people's changes to one text together, or null if they touch the same characters.
export function combined(before, ...texts) {
  const old = [...before];
  const changes = texts.map((text) => {
    const now = [...text];
    let [start, tail] = [0, 0];
    while (start < Math.min(old.length, now.length) && old[start] === now[start]) start++;
    while (start + tail < Math.min(old.length, now.length) && old.at(-1 - tail) === now.at(-1 - tail)) tail++;
    return { start, stop: old.length - tail, text: now.slice(start, now.length - tail) };
  });
  const [first, second] = changes.sort((a, b) => a.start - b.start);
  if (first.stop > second.start || first.start === second.start) return null;
  const between = old.slice(first.stop, second.start);
  return [...old.slice(0, first.start), ...first.text, ...between, ...second.text, ...old.slice(second.stop)].join("");
}
