// A search: its form, the chart of its counts, and its concordance.

import { byId, dotted, fill, load, make, rove } from "./dom.js";
import { t } from "./language.js";
import { cited, hitCount, toHit } from "./listing.js";
import { address, asked, go, state } from "./state.js";

const QUESTION = ["query", "mode", "errors", "and", "or", "not", "near", "filter"];
const MOST_HITS = 5000;
const MOST_SLOTS = 200;
const answers = {};

// The last answer is kept, so that going from hit to hit asks nothing again.
function remembered(path, query) {
  const key = JSON.stringify(query);
  if (answers[path]?.key !== key) answers[path] = { key, answer: load(path, query) };
  return answers[path].answer.catch((error) => {
    delete answers[path];
    throw error;
  });
}

export const askHits = () => remembered("search", asked(...QUESTION, "sort", "by", "group", "limit"));

export const askCounts = () => remembered("count", asked("query", "mode", "or", "filter", "by"));

// Every control that has a field of the view by its name shows that field.
export function showControls() {
  for (const control of document.querySelectorAll("[name]:is(input, select)")) {
    const value = state.view[control.name] ?? "";
    if (control.shown !== value) control.value = control.shown = value;
  }
  if (QUESTION.slice(2, -1).some((name) => state.view[name])) byId("options").open = true;
}

export function clearHits(note) {
  byId("found").textContent = note;
  byId("counts").hidden = byId("more").hidden = true;
  byId("hit-rows").replaceChildren();
}

const groupName = (group) => (group === "-" ? t("not known") : group);

export function showHits({ hits, more }) {
  const { group, query } = state.view;
  const all = make("a", { href: address({ group: null }) }, t("Show all"));
  byId("found").replaceChildren(dotted(query, group && groupName(group), hitCount(hits, more)), " ", group ? all : "");
  const hitRow = (hit, number) =>
    make(
      "a",
      { className: "hit-row", href: address(toHit(hits, number)), title: hit.source, lang: "ja" },
      make("span", { className: "before" }, make("span", {}, hit.before)),
      make("span", { className: "name" }, make("mark", { className: hit.errors ? "near" : "" }, hit.text), hit.after),
      make("small", { className: "name" }, dotted(cited(hit), hit.year, hit.title ?? hit.book)),
    );
  fill(byId("hit-rows"), hits.map(hitRow));
  const limit = Math.min(5 * hits.length, MOST_HITS);
  Object.assign(byId("more"), { hidden: !more || limit <= hits.length, href: address({ limit }) });
}

// Years without books keep their room, so that the axis is even.
function slots(groups) {
  const step = { year: 1, decade: 10 }[state.view.by ?? "year"];
  const dated = groups.filter(({ group }) => group !== "-");
  const count = (dated.at(-1)?.group - dated[0]?.group) / step + 1;
  if (!(count <= MOST_SLOTS)) return groups;
  const at = (n) => dated.find(({ group }) => group - dated[0].group === n * step);
  return [...Array.from({ length: count }, (_, n) => at(n)), ...groups.slice(dated.length)];
}

export function showCounts({ groups }) {
  const rate = ({ hits, characters }) => (1e6 * hits) / (characters || 1);
  const most = groups.reduce((best, own) => Math.max(best, rate(own)), 1);
  const bar = (own) => {
    if (!own) return make("span", { className: "gap" });
    const name = groupName(own.group);
    const title = `${name}: ${t("{0} exact hit(s), {1} in a million characters", own.hits, Math.round(rate(own)))}`;
    const column = make("i");
    column.style.height = `${(90 * rate(own)) / most}px`;
    const link = make("a", { href: address({ group: own.group, limit: null }), title, ariaLabel: title });
    link.append(make("b", {}, own.hits.toLocaleString("en")), column, make("small", { className: "name" }, name));
    link.setAttribute("aria-current", own.group === state.view.group);
    return link;
  };
  byId("counts").hidden = !groups.length;
  fill(byId("chart"), slots(groups).map(bar));
}

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  for (const path in answers) delete answers[path]; // The text may have been edited since.
  go(Object.fromEntries(new FormData(event.target)), { kept: ["sort", "by", "books"] });
});
byId("sort").addEventListener("change", ({ target }) => go({ sort: target.value }));
byId("by").addEventListener("change", ({ target }) => go({ by: target.value, group: null }));
rove(byId("hit-rows"), "ArrowUp", "ArrowDown");
rove(byId("chart"), "ArrowLeft", "ArrowRight");
