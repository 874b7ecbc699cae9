// The menu of what can be done to the cursor's line, its cell and its table.

import { button, byId, keyOf, make } from "./dom.js";
import { t } from "./language.js";
import { state } from "./state.js";

export const menu = byId("structure");

// Each is a key, a label and a request.
function offers(glyph, emptyCell) {
  const line = glyph?.line;
  const cells = state.page.has_cells ? state.page.tables.flatMap((table) => table.rows.flat()) : [];
  const cell = emptyCell ?? cells.find((own) => own.lines.includes(line.base_line ?? line.line));
  const roles = [...byId("role").options].map(({ value, text }, at) => {
    const label = cell && value !== "table_cell" ? t("Out of the table, as: {0}", text) : text;
    return [`${at + 1}`, label, line && line.role !== "ruby" && line.role !== value && { action: "role", line: line.line, role: value }];
  });
  if (!cell) return roles;
  const place = { table: cell.table, row: cell.row, column: cell.column };
  return [
    ...roles,
    ["m", t("Merge with the next cell of the row"), { action: "merge", ...place }],
    ["v", t("Merge with the next cell of the column"), { action: "merge", ...place, down: true }],
    ["s", t("Split the cell before the cursor"), line?.role !== "ruby" && { action: "split", ...place, glyph: glyph && state.glyphs.indexOf(glyph) }],
    ["t", t("No table: read it row by row"), { action: "dissolve", table: cell.table }],
    ["c", t("No table: read it column by column"), { action: "dissolve", table: cell.table, by_columns: true }],
  ];
}

// `save` is given the request that is chosen.
export function openMenu(glyph, emptyCell, save) {
  const item = ([key, label, request]) =>
    Object.assign(button(label, () => (menu.close(), save(request)), key), { key, request, disabled: !request });
  const role = [...byId("role").options].find(({ value }) => value === glyph?.line.role)?.text;
  const heading = make("h2", { lang: "ja" }, glyph ? `${role ?? t("Ruby")}: ${glyph.line.text}` : t("Empty cell"));
  menu.replaceChildren(heading, ...offers(glyph, emptyCell).map(item), button(t("Cancel"), () => menu.close(), "Esc"));
  menu.showModal();
}

export const itemFor = (event) => [...menu.children].find((own) => own.key === keyOf(event));

menu.addEventListener("keydown", (event) => {
  if (!menu.open) return;
  event.stopPropagation();
  const items = [...menu.querySelectorAll("button:enabled")];
  const by = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (by) items[items.indexOf(event.target) + by]?.focus();
  else if (!event.ctrlKey && !event.metaKey) itemFor(event)?.click();
});
