// The list beside an open page: the pages of its book, or the hits that led to it.

import { byId, dotted, fill, load, make, percent, rove } from "./dom.js";
import { language, said, t } from "./language.js";
import { address, asked, go, samePage, state, toPage } from "./state.js";

const HIGH_ERROR = 0.05;
const WINDOW = 100;

// Its name and what to try.
export const causeOf = (cause) => state.job.causes[cause]?.[language] ?? [said(cause), ""];

// As one would cite it or, if it has no printed number, by its file.
export const cited = ({ folio, source, page }) =>
  folio ? t("p. {0}", folio) : `${source.split("/").at(-1)}${page > 1 ? ` · ${page}` : ""}`;

// The links to the windows before and after this one.
export function showPager(element, { start, total, rows }) {
  const link = (to, text, ariaLabel) =>
    to >= 0 && to < total ? make("a", { href: address({ start: to }), ariaLabel }, text) : make("span");
  element.hidden = total <= WINDOW;
  element.replaceChildren(
    link(start - WINDOW, "‹", t("Earlier rows")),
    t("{0}–{1} of {2}", start + 1, start + rows.length, total),
    link(start + WINDOW, "›", t("Later rows")),
  );
}

function figure({ failed, blank, error, checked }) {
  if (checked) return make("span", { className: "figure checked" }, t("✓ checked"));
  const high = failed || error >= HIGH_ERROR;
  const text = failed ? t("failed") : blank && !high ? t("no text") : error === null ? t("imported") : percent(error);
  return make("span", { className: high ? "figure high" : "figure" }, text);
}

function row(changes, current, title, ...cells) {
  const link = make("a", { className: "row", href: address(changes), title }, ...cells);
  link.setAttribute("aria-current", current);
  return link;
}

const name = (...parts) => make("span", { className: "name", lang: "ja" }, ...parts);
const detail = (...parts) => make("small", { className: "name" }, dotted(...parts));

function pageRow(page) {
  const [cause, advice] = page.cause && !page.checked && (page.failed || page.error !== null) ? causeOf(page.cause) : [];
  const file = dotted(page.source, page.page > 1 && page.page);
  const number = page.folio ? cited(page) : t("Scan {0}", page.sequence);
  const details = detail(cause, page.unplaced && t("unplaced edits"), file);
  return row(toPage(page), samePage(page, state.view), dotted(file, cause, advice), name(number), figure(page), details);
}

export const askPages = () => load("pages", asked("book", "source", "page", "show", "order", "start"));

export function listPages(list) {
  const [previous, next] = [list.previous, list.next].map((key) => key && toPage({ source: key[0], page: key[1] }));
  showPager(byId("pager"), list);
  byId("listed").hidden = false;
  showList(list.rows.map(pageRow), t("{0} page(s), with estimated error", list.total), { previous, next });
}

export const toHit = (hits, hit) => hits[hit] && { ...toPage(hits[hit]), hit };

export function listHits({ hits, more }) {
  const at = +state.view.hit;
  const hitRow = (hit, number) =>
    row(
      toHit(hits, number),
      number === at,
      hit.source,
      name([...hit.before].slice(-4).join(""), make("mark", {}, hit.text), hit.after),
      make("span", { className: "figure" }, hit.errors ? t("near") : ""),
      detail(cited(hit), hit.title ?? hit.book),
    );
  const back = make("a", { href: address(toPage({})) }, `‹ ${hitCount(hits, more)}`);
  byId("pager").hidden = byId("listed").hidden = true;
  showList(hits.map(hitRow), back, { previous: toHit(hits, at - 1), next: toHit(hits, at + 1) });
}

export const hitCount = (hits, more) => (more ? t("The first {0} hit(s)", hits.length) : t("{0} hit(s)", hits.length));

// It scrolls to the current row, so whatever takes room from the list must be shown before.
function showList(rows, scope, beside) {
  state.beside = beside;
  byId("scope").replaceChildren(scope);
  byId("list").scrollTop *= !state.view.start;
  fill(byId("list"), rows);
  for (const way of ["previous", "next"]) byId(way).disabled = !beside[way];
}

rove(byId("list"), "ArrowUp", "ArrowDown");
for (const id of ["show", "order"]) {
  byId(id).addEventListener("change", ({ target }) => {
    go({ ...toPage({}), book: state.page?.book?.book ?? state.view.book, [id]: target.value });
  });
}
