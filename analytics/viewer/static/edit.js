// Proofreading: what each key does, and the saving of it.

import { nearest, nextLineBox } from "./cursor.js";
import { button, byId, fill, nameOf, post, rove, say } from "./dom.js";
import { lineFrom } from "./drafts.js";
import { Grid } from "./grid.js";
import { t } from "./language.js";
import { choose, hooks, redraw, scan } from "./page.js";
import { dropWaiting, enqueue, queue } from "./queue.js";
import { go, samePage, state, toPage } from "./state.js";
import { redo, remember, undo } from "./steps.js";
import { itemFor, menu, openMenu } from "./structure.js";
import { choices } from "./text.js";
import { Typing } from "./typing.js";

// The method, its label if it has a button, and its keys. The first key is shown.
const commands = () => [
  ["nextDoubt", t("Next doubt"), "d"],
  ["confirm", t("It is right"), "Space"],
  ["typeGlyph", t("Type"), "Enter"],
  ["typeLine", t("Retype line"), "e"],
  ["deleteGlyph", t("Delete"), "Del"],
  ["deleteBack", null, "Backspace"],
  ["deleteLine", t("Delete line"), "Shift+Del", "Shift+Backspace"],
  ["addLine", t("Add line"), "a"],
  ["structure", t("Role and table"), "s"],
  ["moveUp", t("Block earlier"), "["],
  ["moveDown", t("Block later"), "]"],
  ["showGrid", t("Look-alikes"), "g"],
  ["undo", t("Undo"), "u", "Ctrl+z"],
  ["redo", t("Redo"), "y", "Ctrl+y", "Ctrl+Z"],
  ["check", t("Page checked"), "c"],
  ["resume", null, "r"],
];

export class Editor {
  typing = new Typing((request, draft) => this.saveTyped(request, draft));
  grid = new Grid();
  methods = new Map(commands().flatMap(([method, , ...keys]) => keys.map((key) => [key, method])));

  constructor() {
    // The steps of another job that was once served at this address.
    if (state.work.job !== state.job.name) Object.assign(state.work, { job: state.job.name, done: [], undone: [] });
    const run = (act) => enqueue(() => (this.typing.putAside(), act()));
    const tool = ([method, label, key]) => Object.assign(button(label, () => run(() => this[method]()), key), { id: `do-${method}` });
    fill(byId("tools"), commands().filter(([, label]) => label).map(tool));
    rove(byId("tools"), "ArrowLeft", "ArrowRight");
    byId("tools").hidden = false;
    byId("text").addEventListener("click", ({ target }) => target.empty && run(() => this.typeCell(target.cell)));
    byId("text").addEventListener("dblclick", ({ target }) => target.glyph && run(() => this.typeLine()));
    hooks.pick = (rank) => run(() => this.pick(rank));
    hooks.shown = () => this.pageShown();
    hooks.leaving = () => (this.typing.putAside(), menu.close());
  }

  pageShown() {
    const { source, page, has_cells, error } = state.page;
    for (const element of has_cells ? byId("text").querySelectorAll("td:empty") : []) {
      Object.assign(element, { empty: true, tabIndex: 0, ariaLabel: t("Empty cell") });
    }
    for (const item of byId("unplaced").querySelectorAll("li")) {
      item.append(button(t("Undo this step"), () => enqueue(() => undo(item.edit.step))));
    }
    // Someone who stays on a page may soon fix a character, and want its look-alikes.
    clearTimeout(this.preparing);
    if (error === null) this.preparing = setTimeout(() => post("prepare", { source, page }).catch(() => null), 700);
  }

  // Keys

  actionOf(name, target) {
    if (target.empty && ["Enter", "e"].includes(name)) return () => this.typeCell(target.cell);
    if (target.empty && name === "s") return () => this.structure(target.cell);
    if (/^[1-9]$/.test(name)) return () => this.pick(name - 1);
    return this.methods.has(name) ? () => this[this.methods.get(name)]() : null;
  }

  // While the field is open a key is for it, wherever the focus has strayed.
  takesKey(event) {
    if (!this.typing.isOpen || queue.waiting) return false;
    if (["Enter", "Escape"].includes(event.key)) this.typing.press(event);
    else if (!/^(Ctrl\+|(Shift\+)?(Tab|Shift|Control|Meta|Alt)$)/.test(nameOf(event))) this.typing.field.focus();
    return true;
  }

  // Its turn has come only after a field or a menu has opened. A promise is waited for.
  takesLateKey(event) {
    if (this.grid.dialog.open) return true;
    if (menu.open) {
      const request = itemFor(event)?.request;
      menu.close();
      return request ? this.save(request) : true;
    }
    if (!this.typing.isOpen) return false;
    return this.typing.typeLate(event) ?? true;
  }

  get glyph() {
    if (state.chosen) return state.chosen;
    throw new Error(t("Choose a character first: press n, d or ↓, or click one."));
  }

  // Saving

  // The request is made for the page as it is shown, so that the server can refuse a stale one.
  async post(request) {
    const { source, page, version } = state.page;
    say(t("Saving…"));
    const { step, ...refusal } = await post("save", { source, page, version, ...request }).catch(({ message, stale }) => ({ message, stale }));
    if (step) remember(step);
    if ((step || refusal.stale) && samePage({ source, page }, state.page)) await redraw().catch(() => null);
    say(...(step ? [t("Saved"), "saved"] : [t("Not saved: {0}", refusal.message), "refused"]));
    return { step, stale: refusal.stale, here: samePage({ source, page }, state.page) };
  }

  // `place` puts the cursor on the saved page. After a refusal there is none, unless nothing changed.
  async save(request, place) {
    const box = state.chosen?.box;
    const { step, here } = await this.post(request);
    if (!step) dropWaiting();
    else if (here) place ? place() : box && choose(nearest(state.glyphs, box));
    return step;
  }

  async fix(request, place) {
    const step = await this.save(request, place);
    if (step) this.offer(step);
  }

  async saveTyped(request, draft) {
    const { step, stale, here } = await this.post(request);
    if (!step) return stale ? "stale" : "refused";
    const glyphs = draft.origin ? (lineFrom(draft.origin)?.glyphs ?? []) : state.glyphs;
    if (here) choose(nearest(glyphs, draft.near ?? draft.box));
    if (draft.origin) this.offer(step);
    return "saved";
  }

  // Look-alikes

  async offer(step) {
    const { deeds, waiting } = queue;
    this.lastFix = step;
    const found = await post("look-alikes", { step }).catch(() => null);
    if (step !== this.lastFix || !found?.spots.length || step !== state.work.done.at(-1)) return;
    if (deeds === queue.deeds && waiting < 2 && !this.typing.draft) this.openGrid(found);
    else if (byId("hint").matches(".saved")) say(t("Saved. Press g for {0} look-alike(s) of your last fix.", found.spots.length), "saved");
  }

  // Through one stretch of pages after another, until one has some or the person has moved on.
  async look(request, wanted) {
    let found = await post("look-alikes", request);
    for (let round = 2; !found.spots.length && found.more && wanted(); round++) {
      say(t("Looking further off ({0})… Any key stops it.", round));
      found = await post("look-alikes", { grid: found.grid });
    }
    return found;
  }

  openGrid(found) {
    const { dialog } = this.grid;
    this.grid.open(found, async (chosen) => {
      const near = state.chosen?.box;
      if (chosen.length) remember((await post("save", { action: "accept", grid: found.grid, chosen })).step);
      await redraw().catch(() => null);
      if (near) choose(nearest(state.glyphs, near));
      byId("grid-note").textContent = found.more ? t("Looking…") : "";
      const next = found.more && (await this.look({ grid: found.grid }, () => dialog.open).catch(() => null));
      if (dialog.open && next?.spots?.length) this.openGrid(next);
      else dialog.close();
      say(chosen.length ? t("Saved: {0} glyph(s) changed. One undo takes all back.", chosen.length) : "", "saved");
    });
  }

  // It holds up no other key.
  showGrid() {
    if (!this.lastFix) return say(t("Fix a character first."));
    const { deeds } = queue;
    const wanted = () => deeds === queue.deeds;
    const show = (found) => {
      if (wanted()) say(found.spots.length ? "" : t("No other glyph looks like your last fix."));
      if (wanted() && found.spots.length) this.openGrid(found);
    };
    say(t("Looking…"));
    this.look({ step: this.lastFix }, wanted).then(show, (error) => say(error.message, "refused"));
  }

  // Commands

  // A round of doubts begins anew in each book that the person opens.
  async nextDoubt() {
    const { source, page, book } = state.page;
    say(t("Looking…"));
    const { round, spot } = await post("next-doubt", { round: this.roundOf === book?.book ? this.round : null, source, page });
    say(spot ? "" : t("You have been through every doubt. Press d to begin again."));
    if (spot && !samePage(spot, state.page)) await go(toPage(spot));
    Object.assign(this, { round, roundOf: state.page?.book?.book });
    if (spot && samePage(spot, state.page)) choose(nearest(state.glyphs, spot.box));
  }

  replacing(text) {
    return { action: "replace", glyph: state.glyphs.indexOf(this.glyph), text };
  }

  pick(rank) {
    const text = choices(this.glyph)[rank];
    if (text !== undefined) return text ? this.fix(this.replacing(text)) : this.deleteGlyph();
  }

  confirm() {
    return this.save(this.replacing(this.glyph.text));
  }

  // The cursor goes on within its line, and never into another: at the end it waits for an arrow.
  deleteGlyph(back = 0) {
    const { line, box } = this.glyph;
    const at = line.glyphs.indexOf(this.glyph) - back;
    return this.fix(this.replacing(""), () => {
      const glyphs = lineFrom(line.origin)?.glyphs ?? [];
      if (glyphs[at]) choose(glyphs[at]);
      else state.resting = nearest(glyphs.length ? glyphs : state.glyphs, box);
    });
  }

  deleteBack() {
    return this.deleteGlyph(1);
  }

  deleteLine() {
    const { line } = this.glyph;
    const at = state.glyphs.indexOf(line.glyphs[0]);
    const rest = () => (state.resting = state.glyphs[at] ?? state.glyphs.at(-1));
    return this.fix({ action: "retype", line: line.line, text: "" }, rest);
  }

  typeGlyph() {
    const { text, box, line } = this.glyph;
    this.typing.begin({ kind: "glyph", before: text, box, origin: line.origin });
  }

  typeLine() {
    const { line, offset, text, box: near } = this.glyph;
    const start = [...line.text].slice(0, offset).join("").length;
    const place = { kind: "line", before: line.text, box: line.origin, origin: line.origin, near, em: line.em };
    this.typing.begin(place, [start, start + text.length]);
  }

  typeCell({ box }) {
    this.typing.begin({ kind: "cell", box });
  }

  addLine() {
    const { page, chosen } = state;
    if (page.error !== null) return say(t("A page that could not be read cannot be edited."), "refused");
    const last = chosen?.line;
    const box = nextLineBox(page, last);
    const role = last?.role === "table_cell" && !page.has_cells ? last.role : "body";
    scan.reveal(box);
    this.typing.begin({ kind: "add", box, em: last?.em ?? page.height / 50, role });
  }

  structure(emptyCell) {
    openMenu(emptyCell ? null : this.glyph, emptyCell, (request) => enqueue(() => this.save(request)));
  }

  async move(by) {
    if (await this.save({ action: "move", line: this.glyph.line.line, by })) {
      state.chosen?.span.closest(".block").classList.add("moved");
    }
  }

  moveUp = () => this.move(-1);
  moveDown = () => this.move(1);
  undo = () => undo();
  redo = () => redo();
  resume = () => this.typing.resume();
  check = () => this.save({ action: "check", checked: !state.page.checked });
}
