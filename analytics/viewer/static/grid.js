// The glyphs that may need the same fix, as crops. None changes that has not been on the screen.

import { byId, keyOf, make } from "./dom.js";
import { t } from "./language.js";

const CONTEXT = 2;

function tile(grid, spot, number) {
  const tick = make("input", { type: "checkbox", checked: spot.ticked });
  const image = make("img", { alt: "", src: `crop?${new URLSearchParams({ grid, spot: number })}` });
  const [before, after] = [[...spot.before].slice(-CONTEXT), [...spot.after].slice(0, CONTEXT)];
  const change = [make("del", {}, spot.text), make("ins", {}, spot.proposal)];
  const where = spot.other_book ? t("Another book: {0}", spot.other_book) : `${spot.source.split("/").at(-1)} · ${spot.page}`;
  const element = make(
    "label",
    { className: "tile", lang: "ja", title: `${spot.source} · ${spot.page}: ${spot.before}${spot.text}${spot.after}` },
    tick,
    image,
    make("span", { className: "name" }, ...before, ...change, ...after),
    make("small", { className: "name" }, where),
  );
  return Object.assign(element, { tick, image, number });
}

export class Grid {
  dialog = byId("grid");
  tiles = [];

  constructor() {
    this.watcher = new IntersectionObserver(
      (entries) => entries.forEach((entry) => (entry.target.seen ||= entry.intersectionRatio > 0.5)),
      { threshold: [0.6] },
    );
    this.dialog.addEventListener("keydown", (event) => this.press(event));
    this.dialog.addEventListener("change", () => this.count());
    byId("grid-accept").onclick = () => this.accept();
    byId("grid-close").onclick = () => this.dialog.close();
  }

  // `save` is given the numbers of the ticked spots, and throws if they were not saved.
  open({ grid, spots, more }, save) {
    Object.assign(this, { save, more, tiles: spots.map((spot, number) => tile(grid, spot, number)) });
    const texts = [...new Set(spots.map((spot) => spot.proposal || t("junk")))].join(", ");
    byId("grid-title").textContent = t("{0} glyph(s) like the one you fixed: {1}?", spots.length, texts);
    byId("grid-note").textContent = "";
    byId("tiles").replaceChildren(...this.tiles);
    this.watcher.disconnect();
    for (const own of this.tiles) {
      this.watcher.observe(own);
      own.image.onload = () => this.count();
      own.image.onerror = () => {
        Object.assign(own.tick, { checked: false, disabled: true });
        byId("grid-note").textContent = t("A glyph whose scan cannot be shown is left as it is.");
        this.count();
      };
    }
    if (!this.dialog.open) this.dialog.showModal();
    this.tiles[0].tick.focus();
    this.count();
  }

  get ticked() {
    return this.tiles.filter((own) => own.tick.checked);
  }

  count() {
    const label = this.more ? t("Change {0}, and look for more", this.ticked.length) : t("Change {0}", this.ticked.length);
    byId("grid-accept").replaceChildren(label, " ", make("kbd", {}, "Enter"));
    byId("grid-accept").disabled = this.ticked.some((own) => !own.image.complete);
  }

  async accept() {
    if (byId("grid-accept").disabled || this.saving) return;
    const unseen = this.ticked.find((own) => !own.seen);
    if (unseen) {
      unseen.scrollIntoView({ block: "start" });
      byId("grid-note").textContent = t("These are ticked too. Look at them, then accept.");
      return;
    }
    this.saving = true;
    await this.save(this.ticked.map((own) => own.number)).catch((error) => {
      byId("grid-note").textContent = t("Not saved: {0}", error.message);
    });
    this.saving = false;
  }

  press(event) {
    if (!this.dialog.open) return; // A tile keeps the focus for a moment after it closes.
    event.stopPropagation();
    const at = Math.max(this.tiles.findIndex((own) => own.tick === event.target), 0);
    const columns = this.tiles.filter((own) => own.offsetTop === this.tiles[0].offsetTop).length;
    const by = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
    if (by) {
      let to = at + by;
      while (this.tiles[to]?.tick.disabled) to += Math.sign(by);
      this.tiles[to]?.tick.focus();
      this.tiles[to]?.scrollIntoView({ block: "nearest" });
    } else if (event.key === "Enter" && event.target.tagName !== "BUTTON") event.repeat || this.accept();
    else if (keyOf(event) === "a") {
      const checked = !this.ticked.length;
      for (const own of this.tiles) own.tick.checked = checked && !own.tick.disabled;
      this.count();
    } else return;
    event.preventDefault();
  }
}
