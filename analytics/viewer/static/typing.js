// The field in which a character, a line or a cell is typed. It is horizontal whatever the text,
// since input methods place their lists of candidates badly in a vertical one.

import { isArrow, nudged, onPage } from "./cursor.js";
import { byId, isComposing } from "./dom.js";

const NUDGE_EM = 0.25;
const BOX_HELP = "Drag on the scan to draw the line's box, or move it with Alt+arrows and resize it with Alt+Shift+arrows.";

export class Typing {
  bar = byId("typing");
  field = byId("typed");
  task = null;

  constructor(scan) {
    this.scan = scan;
    this.bar.addEventListener("keydown", (event) => this.press(event));
    byId("typing-save").onclick = () => this.submit();
    byId("typing-cancel").onclick = () => this.close();
  }

  // `save` is given the text, the box and the role, and says whether they were saved.
  open({ prompt, text = "", selection = [0, text.length], box, em, role, save }) {
    this.task = { save, em, movable: Boolean(role) };
    this.setBox(box);
    this.scan.drawing = role ? (drawn) => this.setBox(onPage(this.scan.page, drawn)) : null;
    byId("prompt").textContent = prompt;
    byId("typing-help").textContent = role ? BOX_HELP : "";
    Object.assign(byId("role"), { hidden: !role, value: role });
    this.bar.hidden = false;
    this.field.value = text;
    this.field.focus();
    this.field.setSelectionRange(...selection);
  }

  setBox(box) {
    this.task.box = box;
    this.scan.outline(box);
  }

  close() {
    this.task = this.scan.drawing = null;
    this.scan.outline(null);
    document.activeElement.blur();
    this.bar.hidden = true;
  }

  // What was typed stays in the field until it is saved.
  async submit() {
    const { task } = this;
    if (!task || task.saving) return;
    task.saving = true;
    const saved = await task.save(this.field.value, task.box, byId("role").value);
    task.saving = false;
    if (saved && task === this.task) this.close();
  }

  press(event) {
    if (isComposing(event)) return;
    if (event.key === "Enter" && event.target.tagName !== "BUTTON") event.repeat || this.submit();
    else if (event.key === "Escape") this.close();
    else if (event.altKey && isArrow(event.key) && this.task.movable) {
      const { box, em } = this.task;
      this.setBox(nudged(this.scan.page, box, event.key, Math.max(NUDGE_EM * em, 1), event.shiftKey));
    } else return;
    event.preventDefault();
  }
}
