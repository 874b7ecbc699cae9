// The field in which a character, a line or a cell is typed. It is horizontal whatever the text,
// since input methods place their lists of candidates badly in a vertical one.

import { isArrow, nudged, onPage } from "./cursor.js";
import { button, byId, dotted, isComposing, make, say } from "./dom.js";
import { combined, forget, keep, placeOf, samePlace } from "./drafts.js";
import { t } from "./language.js";
import { cited } from "./listing.js";
import { scan } from "./page.js";
import { dropWaiting, enqueue } from "./queue.js";
import { go, samePage, state, toPage } from "./state.js";

const NUDGE_EM = 0.25;

export class Typing {
  bar = byId("typing");
  field = byId("typed");
  // The one in the field. Others wait above the footer, until they are saved or discarded.
  draft = null;

  // `save` is given a request and the draft. It returns "saved", "stale" or "refused".
  constructor(save) {
    this.save = save;
    this.bar.addEventListener("keydown", (event) => this.press(event));
    this.bar.addEventListener("input", () => this.note());
    byId("typing-save").onclick = () => this.send();
    byId("typing-cancel").onclick = () => this.discard(this.draft);
    // Dragging on the scan leaves the focus in the field, where an input method needs it.
    byId("scan").addEventListener("mousedown", (event) => this.isOpen && (event.preventDefault(), this.field.focus()));
    addEventListener("beforeunload", (event) => state.work.drafts.length && event.preventDefault());
    this.showWaiting();
  }

  get isOpen() {
    return Boolean(this.draft) && !this.field.readOnly;
  }

  // If text already waits for this place, that is taken up again.
  begin(place, selection) {
    const { source, page, folio } = state.page;
    const fresh = { source, page, folio, before: "", text: place.before ?? "", ...place };
    if (!this.draft || !samePlace(this.draft, fresh)) this.putAside();
    const waiting = state.work.drafts.find((own) => samePlace(own, fresh));
    this.open(waiting ?? fresh);
    if (!waiting) this.field.setSelectionRange(...(selection ?? [0, fresh.text.length]));
  }

  open(draft) {
    const adding = draft.kind === "add";
    this.draft = draft;
    scan.outline(draft.box);
    scan.drawing = adding ? (drawn) => this.setBox(onPage(scan.page, drawn)) : null;
    byId("prompt").textContent = { glyph: t("Character"), line: t("Line"), cell: t("Cell"), add: t("New line") }[draft.kind];
    Object.assign(byId("role"), { hidden: !adding, value: draft.role });
    byId("typing-help").hidden = !adding;
    byId("candidates").hidden = byId("conflict").hidden = true;
    this.bar.hidden = this.field.readOnly = false;
    this.field.value = draft.text;
    this.field.focus();
    this.showWaiting();
  }

  note() {
    keep(Object.assign(this.draft, { text: this.field.value, role: byId("role").value }));
  }

  setBox(box) {
    scan.outline((this.draft.box = box));
    this.note();
  }

  putAside() {
    if (this.bar.contains(document.activeElement)) document.activeElement.blur(); // Ends a composition.
    this.draft = scan.drawing = null;
    scan.outline(null);
    this.bar.hidden = true;
    this.showWaiting();
  }

  discard(draft) {
    if (draft === this.draft) this.putAside();
    forget(draft);
    this.showWaiting();
  }

  async resume(draft = state.work.drafts.at(-1)) {
    if (!draft) return;
    if (!samePage(draft, state.page)) await go(toPage(draft));
    if (!samePage(draft, state.page)) return;
    this.putAside();
    scan.reveal(draft.box);
    this.open(draft);
  }

  showWaiting() {
    const drafts = state.work.drafts.filter((own) => own !== this.draft);
    const item = (draft) =>
      make(
        "div",
        {},
        make("b", {}, t("Not saved yet")),
        make("span", { className: "name", lang: "ja", title: draft.source }, dotted(cited(draft), draft.text)),
        button(t("Go on typing"), () => enqueue(() => this.resume(draft)), draft === drafts.at(-1) && "r"),
        button(t("Discard"), () => this.discard(draft)),
      );
    byId("waiting").hidden = !drafts.length;
    byId("waiting").replaceChildren(...drafts.map(item));
  }

  // From now on keys are commands, which wait for the save.
  send() {
    const { draft } = this;
    if (!this.isOpen) return;
    this.hold();
    enqueue(() => this.submit(draft));
  }

  hold() {
    this.field.readOnly = true;
    document.activeElement.blur();
  }

  // A page that has changed only elsewhere is no reason to refuse.
  async submit(draft) {
    let outcome = "stale";
    let place;
    for (let attempt = 0; attempt < 3 && outcome === "stale"; attempt++) {
      place = placeOf(draft);
      if (place?.now === draft.before) outcome = await this.save(place.request, draft);
      else outcome = place?.now === draft.text ? (say(t("Saved"), "saved"), "saved") : "conflict";
    }
    if (outcome === "saved") return this.discard(draft);
    dropWaiting();
    if (draft !== this.draft) return this.showWaiting();
    this.open(draft);
    if (outcome === "conflict") this.showConflict(draft, place?.now);
  }

  // Enter never settles it, however often it is pressed.
  showConflict(draft, now) {
    const reopen = (changes) => (keep(Object.assign(draft, changes)), this.open(draft), say(""));
    const overwrite = () => (reopen({ before: now }), this.send());
    const both = now && combined(draft.before, draft.text, now);
    const ways = [];
    if (both) ways.push(button(t("Combine both"), () => reopen({ before: now, text: both })));
    if (now) ways.push(button(t("Replace it with mine"), overwrite));
    else if (now === "") ways.push(button(t("Put it back with my text"), overwrite));
    else if (draft.kind === "line") ways.push(button(t("Add mine as a new line"), () => reopen({ kind: "add", before: "", role: "body" })));
    const what = now ? t("It now reads: {0}", now) : t("It has been deleted.");
    byId("conflict").replaceChildren(make("span", {}, what), ...ways);
    byId("conflict").hidden = false;
    say(t("Not saved: {0}", t("this text has changed since you began to type")), "refused");
  }

  // A key that was pressed before the field could open.
  typeLate({ key }) {
    const { field, draft } = this;
    if (key === "Enter") return this.hold(), this.submit(draft);
    if (key === "Escape") return this.discard(draft);
    const { selectionStart: start, selectionEnd: end } = field;
    if (key === "Backspace") field.setRangeText("", start < end ? start : Math.max(start - 1, 0), end, "end");
    else if ([...key].length === 1) field.setRangeText(key, start, end, "end");
    this.note();
  }

  press(event) {
    if (isComposing(event) || !this.isOpen) return;
    if (event.key === "Enter" && event.target.tagName !== "BUTTON") event.repeat || this.send();
    else if (event.key === "Escape") this.discard(this.draft);
    else if (event.altKey && isArrow(event.key) && this.draft.kind === "add") {
      const { box, em } = this.draft;
      this.setBox(nudged(scan.page, box, event.key, Math.max(NUDGE_EM * em, 1), event.shiftKey));
    } else return;
    event.preventDefault();
  }
}
