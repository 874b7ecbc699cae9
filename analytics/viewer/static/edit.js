// Proofreading: what each key does, and the saving of it.

import { isArrow, nearest, neighbour, nextLineBox } from "./cursor.js";
import { byId, counted, keyOf, make, post } from "./dom.js";
import { Grid } from "./grid.js";
import { choices } from "./text.js";
import { Typing } from "./typing.js";

// The method, its label, and its keys. The first key is shown.
const COMMANDS = [
  ["nextDoubt", "Next doubt in the job", "d"],
  ["confirm", "It is right", "Space"],
  ["typeGlyph", "Type", "Enter"],
  ["typeLine", "Retype line", "e"],
  ["deleteGlyph", "Delete", "Del", "Backspace"],
  ["deleteLine", "Delete line", "Shift+Del", "Shift+Backspace"],
  ["addLine", "Add line", "a"],
  ["moveUp", "Block earlier", "["],
  ["moveDown", "Block later", "]"],
  ["showGrid", "Look-alikes", "g"],
  ["undo", "Undo", "u", "Ctrl+z"],
  ["check", "Page checked", "c"],
];
const METHODS = new Map(COMMANDS.flatMap(([method, , ...keys]) => keys.map((key) => [key, method])));

function nameOf(event) {
  const key = { " ": "Space", Delete: "Del" }[keyOf(event)] ?? keyOf(event);
  const shift = event.shiftKey && key.length > 1;
  return `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.altKey ? "Alt+" : ""}${shift ? "Shift+" : ""}${key}`;
}

function say(text, className = "") {
  Object.assign(byId("hint"), { textContent: text, className: `grow ${className}` });
}

export class Editor {
  // The steps that this tab has saved and not undone.
  steps = [];
  queue = Promise.resolve();
  // Counts what the person does, so that a late answer does not interrupt what came after.
  deeds = 0;

  constructor(view) {
    Object.assign(this, { view, state: view.state, typing: new Typing(view.scan), grid: new Grid() });
    const button = ([method, label, key]) => {
      const onclick = ({ currentTarget, detail }) => {
        if (detail) currentTarget.blur(); // After a click, Enter and Space are ours again.
        this.enqueue(() => this[method]());
      };
      return make("button", { id: method, onclick }, `${label} `, make("kbd", {}, key));
    };
    byId("tools").append(...COMMANDS.map(button));
    byId("tools").hidden = false;
    byId("text").addEventListener("click", ({ target }) => target.empty && this.typeCell(target.cell));
    byId("text").addEventListener("dblclick", ({ target }) => target.glyph && this.typeLine());
    document.addEventListener("pointerdown", () => this.deeds++);
    say("Choose a character with n, d or a click. The arrows move on from it, and 1 to 9 pick a candidate.");
  }

  pageShown() {
    const { page } = this.state;
    if (this.typing.task && this.typedOn !== `${page.page} ${page.source}`) this.typing.close();
    for (const element of page.has_cells ? byId("text").querySelectorAll("td:empty") : []) {
      Object.assign(element, { empty: true, tabIndex: 0, ariaLabel: "Empty cell" });
    }
    for (const item of byId("unplaced").querySelectorAll("li")) {
      item.append(make("button", { onclick: () => this.enqueue(() => this.undo(item.edit.step)) }, "Undo this step"));
    }
  }

  // Keys

  // One after another, so that a key that follows a save acts on the saved page.
  enqueue(act) {
    this.deeds++;
    this.queue = this.queue.then(() => this.grid.dialog.open || act()).catch((error) => say(error.message, "refused"));
  }

  // `action` is what the key does in the read-only viewer.
  press(event, action) {
    const name = nameOf(event);
    const { target } = event;
    const native = target.closest("button, summary") ? ["Enter", "Space"].includes(name) : target.closest("select") && !action;
    if (native || !(action || METHODS.has(name) || isArrow(name) || /^[1-9]$/.test(name))) return;
    event.preventDefault();
    if (event.repeat && !action && !isArrow(name)) return;
    this.enqueue(() => {
      const { chosen, page } = this.state;
      if (this.typing.task) return name === "Escape" ? this.typing.close() : this.typing.field.focus();
      if (target.empty && ["Enter", "e"].includes(name)) return this.typeCell(target.cell);
      document.activeElement.blur();
      if (isArrow(name) && chosen) return this.choose(neighbour(page, chosen, name));
      if (action) return action();
      if (isArrow(name)) return this.choose(this.state.glyphs[0]);
      return METHODS.has(name) ? this[METHODS.get(name)]() : this.replace(choices(this.glyph)[name - 1]);
    });
  }

  pick = (rank) => this.enqueue(() => this.replace(choices(this.glyph)[rank]));

  choose(glyph) {
    if (!glyph) return;
    this.view.reveal(glyph);
    this.view.select(glyph, glyph.span);
  }

  get glyph() {
    if (this.state.chosen) return this.state.chosen;
    throw new Error("Choose a character first: press n, d or ↓, or click one.");
  }

  // Saving

  // The request is made for the page as it was `seen`, so that the server can refuse a stale one.
  async save(request, { seen = this.state.page, near = this.state.chosen?.box } = {}) {
    const { source, page, version } = seen;
    say("Saving…");
    let step = null;
    let refusal = null;
    try {
      ({ step } = await post("save", { source, page, version, ...request }));
    } catch (error) {
      refusal = error;
    }
    if (step || refusal.stale) {
      if (step && request.action !== "undo") this.steps.push(step);
      await this.view.redraw().catch(() => null);
      if (near) this.choose(nearest(this.state.glyphs, near));
    }
    const advice = refusal?.stale ? ". The page now shows the latest text." : "";
    say(...(step ? ["Saved", "saved"] : [`Not saved: ${refusal.message}${advice}`, "refused"]));
    return step;
  }

  async fix(request, options) {
    const step = await this.save(request, options);
    if (step) {
      this.lastFix = step;
      this.offer(step, this.deeds);
    }
    return step;
  }

  async offer(step, deeds) {
    const found = await post("look-alikes", { step }).catch((error) => error);
    if (step !== this.lastFix || found instanceof Error || !found.grid) return;
    if (deeds === this.deeds && !this.typing.task) this.openGrid(found);
    else say(`Saved. Press g for ${counted(found.spots.length, "look-alike")} of your last fix.`, "saved");
  }

  openGrid(found) {
    this.grid.open(found, async (chosen) => {
      const near = this.state.chosen?.box;
      if (chosen.length) this.steps.push((await post("save", { action: "accept", grid: found.grid, chosen })).step);
      await this.view.redraw().catch(() => null);
      if (near) this.choose(nearest(this.state.glyphs, near));
      if (chosen.length) say(`Saved: ${counted(chosen.length, "glyph")} changed. One undo takes all back.`, "saved");
      const next = found.more && (await post("look-alikes", { grid: found.grid }).catch(() => null));
      if (next?.grid && this.grid.dialog.open) this.openGrid(next);
      else this.grid.dialog.close();
    });
  }

  // Commands

  async showGrid() {
    if (!this.lastFix) return say("Fix a character first.");
    say("Looking…");
    const found = await post("look-alikes", { step: this.lastFix });
    say(found.grid ? "" : "No other glyph looks like your last fix.");
    if (found.grid) this.openGrid(found);
  }

  async nextDoubt() {
    say("Looking…");
    const { round, spot } = await post("next-doubt", { round: this.round });
    this.round = round;
    say(spot ? "" : "You have been through every doubt. Press d to begin again.");
    if (!spot) return;
    const { source, page } = this.state.page;
    if (spot.source !== source || spot.page !== page) await this.view.open({ source: spot.source, page: spot.page });
    this.choose(nearest(this.state.glyphs, spot.box));
  }

  replace(text) {
    const glyph = this.state.glyphs.indexOf(this.glyph);
    if (text !== undefined) return this.fix({ action: "replace", glyph, text });
  }

  confirm() {
    return this.save({ action: "replace", glyph: this.state.glyphs.indexOf(this.glyph), text: this.glyph.text });
  }

  deleteGlyph() {
    return this.replace("");
  }

  deleteLine() {
    return this.fix({ action: "retype", line: this.glyph.line.line, text: "" });
  }

  // After a refusal the text stays in the field, and the page is shown anew. So `request` finds
  // its glyph or line by the box, when the text is saved.
  type(task, request) {
    let seen = this.state.page;
    this.typedOn = `${seen.page} ${seen.source}`;
    byId("candidates").hidden = true;
    const save = async (...typed) => {
      const own = request(...typed);
      const step = await this.save(own, { seen, near: task.near ?? typed[1] });
      seen = this.state.page;
      if (step && own.action !== "add") {
        this.lastFix = step;
        this.typing.close();
        this.offer(step, this.deeds);
      }
      return step;
    };
    this.typing.open({ ...task, save });
  }

  typeGlyph() {
    const { text, box } = this.glyph;
    const glyph = () => this.state.glyphs.indexOf(nearest(this.state.glyphs, box));
    this.type({ prompt: "Character", text, box }, (text) => ({ action: "replace", glyph: glyph(), text }));
  }

  typeLine() {
    const { line, offset, text, box: near } = this.glyph;
    const start = [...line.text].slice(0, offset).join("").length;
    const task = { prompt: "Line", text: line.text, selection: [start, start + text.length], box: line.box, near };
    const number = () => nearest(this.state.page.lines, line.box)?.line;
    this.type(task, (text) => ({ action: "retype", line: number(), text }));
  }

  typeCell({ table, row, column, box }) {
    this.type({ prompt: "Cell", box }, (text) => ({ action: "cell", table, row, column, text }));
  }

  addLine() {
    const { page, chosen } = this.state;
    if (page.error !== null) return say("A page that could not be read cannot be edited.", "refused");
    const last = chosen?.line;
    const box = nextLineBox(page, last);
    const role = last?.role === "table_cell" && !page.has_cells ? last.role : "body";
    const task = { prompt: last ? "Next line" : "First line", box, em: last?.em ?? page.height / 50, role };
    const after = () => last && nearest(this.state.page.lines, last.box)?.line;
    this.view.scan.reveal(box);
    this.type(task, (text, box, role) => ({ action: "add", after: after(), text, box, role }));
  }

  async move(by) {
    if (await this.save({ action: "move", line: this.glyph.line.line, by })) {
      this.state.chosen.span.closest(".block").classList.add("moved");
    }
  }

  moveUp() {
    return this.move(-1);
  }

  moveDown() {
    return this.move(1);
  }

  async undo(step = this.steps.at(-1) ?? this.state.page.last_step) {
    if (!step) return say("There is nothing to undo on this page.");
    const undone = await this.save({ action: "undo", step });
    this.steps = this.steps.filter((own) => own !== step);
    if (this.lastFix === step) this.lastFix = null;
    if (undone) say(`Saved: step ${step} is undone.`, "saved");
  }

  check() {
    return this.save({ action: "check", checked: !this.state.page.checked });
  }
}
