// A list that draws only the rows in sight, since a job may have a million pages.

import { make } from "./dom.js";

const ROW_PX = 46;
const TALLEST_PX = 10_000_000; // Browsers cut off an element of about twice this height.

export class Listing {
  items = [];
  current = -1;

  constructor(element, choose) {
    Object.assign(this, { element, choose, inner: make("div") });
    element.append(this.inner);
    element.addEventListener("scroll", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(element);
  }

  show(items, cells) {
    Object.assign(this, { items, cells, current: -1 });
    this.inner.style.height = `${Math.min(items.length * ROW_PX, TALLEST_PX)}px`;
    this.element.scrollTop = 0;
    this.draw();
  }

  // How many pixels of rows pass for each that is scrolled.
  get gearing() {
    const [rows, seen] = [this.items.length * ROW_PX, this.element.clientHeight];
    return rows > TALLEST_PX ? (rows - seen) / (TALLEST_PX - seen) : 1;
  }

  mark(index) {
    this.current = index;
    const { scrollTop, clientHeight } = this.element;
    const top = index * ROW_PX - scrollTop * this.gearing;
    if (index >= 0 && (top < 0 || top + ROW_PX > clientHeight)) {
      this.element.scrollTop = (index * ROW_PX - clientHeight / 2) / this.gearing;
    }
    this.draw();
  }

  draw() {
    const { scrollTop, clientHeight } = this.element;
    const passed = scrollTop * this.gearing;
    const first = Math.max(0, Math.floor(passed / ROW_PX));
    const shown = this.items.slice(first, Math.ceil((passed + clientHeight) / ROW_PX));
    const rows = shown.map((item, offset) => {
      const index = first + offset;
      const onclick = () => this.choose(index);
      const row = make("button", { className: "row", lang: "ja", onclick }, ...this.cells(item));
      row.title = item.source;
      row.setAttribute("aria-current", index === this.current);
      row.style.top = `${index * ROW_PX - passed + scrollTop}px`;
      row.style.height = `${ROW_PX}px`;
      return row;
    });
    this.inner.replaceChildren(...rows);
  }
}
