// The first screen: the job's books, and how far each is.

import { byId, dotted, fill, make, rove } from "./dom.js";
import { t } from "./language.js";
import { showPager } from "./listing.js";
import { address, go } from "./state.js";

export const progress = ({ checked, done }) => t("{0} of {1} checked", checked, done);

const troubles = ({ bad, failed, pending }) =>
  dotted(bad && t("{0} to look at", bad), failed && t("{0} failed", failed), pending && t("{0} pending", pending));

function bookRow(book) {
  const link = make("a", { href: address({ book: book.book, start: null }) }, book.title ?? book.book);
  const cells = [
    [link, make("small", {}, book.title ? book.book : "")],
    [book.creator ?? ""],
    [book.year ?? ""],
    [book.pages.toLocaleString("en")],
    [make("progress", { max: book.done || 1, value: book.checked, ariaHidden: true }), progress(book)],
    [troubles(book)],
  ];
  return make("tr", {}, ...cells.map((parts, at) => make("td", at < 2 ? { lang: "ja" } : {}, ...parts)));
}

export function showBooks(list) {
  const { sums, total } = list;
  const [checked, done] = list.sample;
  const summary = dotted(t("{0} book(s)", total), t("{0} page(s)", sums.pages), progress(sums), troubles(sums));
  byId("sums").textContent = total ? summary : t("No book fits. A job that is still running shows more at each reload.");
  const links = [[{ show: "job", order: "error" }, t("The worst pages of all books")]];
  if (done) links.push([{ show: "sample" }, `${t("The drawn sample")}: ${progress({ checked, done })}`]);
  byId("ways").replaceChildren(...links.map(([view, text]) => make("a", { href: address(view, []) }, text)));
  fill(byId("book-rows"), list.rows.map(bookRow));
  showPager(byId("book-pager"), list);
}

rove(byId("book-rows"), "ArrowUp", "ArrowDown");
byId("books").addEventListener("change", ({ target }) => go({ books: target.value, start: null }));
