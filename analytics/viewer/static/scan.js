// The scan, shown upright, with a box over each glyph. It is dragged to pan and scrolled to zoom.

import { byId, marks } from "./dom.js";

const MARGIN_PX = 16;
const DRAG_PX = 4;
const MOST_ZOOM = 8;
const LEGIBLE_PX = 18;

function place(rect, [x0, y0, x1, y1]) {
  for (const [name, value] of Object.entries({ x: x0, y: y0, width: x1 - x0, height: y1 - y0 })) {
    rect.setAttribute(name, value);
  }
  return rect;
}

function rectangle(box, ...classes) {
  const rect = document.createElementNS("http://www.w3.org/2000/svg", "rect");
  rect.classList.add(...classes);
  return place(rect, box);
}

export class Scan {
  pane = byId("scan");
  image = byId("image");
  frame = rectangle([0, 0, 0, 0], "frame");
  guide = rectangle([0, 0, 0, 0], "guide");
  // While this is set, dragging does not pan, but calls it with the box that is drawn.
  drawing = null;
  matrix = new DOMMatrix();
  page = { width: 1, height: 1, rotation: 0 };
  // The point of the image that is in the middle of the pane, and the scale.
  view = { x: 0, y: 0, scale: 1 };

  constructor(moved) {
    this.moved = moved;
    this.pane.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    this.pane.addEventListener("pointerdown", (event) => {
      this.grip = event;
      this.dragged = false;
    });
    this.pane.addEventListener("pointermove", (event) => this.drag(event));
    new ResizeObserver(() => (this.fitted ? this.fit() : this.apply())).observe(this.pane);
  }

  show(page) {
    this.draw(page);
    this.fit();
  }

  draw(page) {
    this.page = page;
    Object.assign(byId("sheet").style, { width: `${page.width}px`, height: `${page.height}px` });
    const glyphs = page.lines.flatMap((line) => line.glyphs);
    for (const glyph of glyphs) {
      glyph.rect = Object.assign(rectangle(glyph.box, ...marks(glyph)), { glyph });
    }
    byId("boxes").replaceChildren(this.guide, ...glyphs.map((glyph) => glyph.rect), this.frame);
  }

  markHits(boxes) {
    for (const old of this.pane.querySelectorAll("rect.hit")) old.remove();
    this.guide.after(...boxes.map((box) => rectangle(box, "hit")));
  }

  // Outline the line or the cell that is being typed.
  outline(box) {
    place(this.frame, box ?? [0, 0, 0, 0]);
  }

  // Where a pointer is, in the pixels of the image.
  pointOf({ clientX, clientY }) {
    const { left, top } = this.pane.getBoundingClientRect();
    return this.matrix.inverse().transformPoint({ x: clientX - left, y: clientY - top });
  }

  markLine(line) {
    place(this.guide, line?.box ?? [0, 0, 0, 0]);
  }

  get fittingScale() {
    const { width, height, rotation } = this.page;
    const [across, down] = rotation % 180 ? [height, width] : [width, height];
    const { clientWidth, clientHeight } = this.pane;
    return Math.min((clientWidth - 2 * MARGIN_PX) / across, (clientHeight - 2 * MARGIN_PX) / down);
  }

  fit() {
    if (!this.pane.clientWidth) return; // Another screen is shown.
    const scale = Math.min(this.fittingScale, MOST_ZOOM);
    this.view = { x: this.page.width / 2, y: this.page.height / 2, scale };
    this.apply();
    this.fitted = true;
  }

  // `right` and `down` are the pixels from the pane's middle to the point that stays put.
  zoom(factor, right = 0, down = 0) {
    const scale = Math.min(Math.max(this.view.scale * factor, this.fittingScale / 2), MOST_ZOOM);
    this.pan(right, down);
    this.view.scale = scale;
    this.pan(-right, -down);
    this.apply();
  }

  pan(right, down) {
    const { view, page } = this;
    const step = new DOMMatrix().rotate(-page.rotation).transformPoint({ x: right, y: down });
    view.x += step.x / view.scale;
    view.y += step.y / view.scale;
  }

  shift(right, down) {
    this.pan(right, down);
    this.apply();
    this.moved();
  }

  // Bring a box into sight and, if the size of its type is given, make it legible.
  reveal([x0, y0, x1, y1], em = Infinity) {
    const middle = { x: (x0 + x1) / 2, y: (y0 + y1) / 2 };
    const { x, y } = this.matrix.transformPoint(middle);
    const seen = x > 0 && y > 0 && x < this.pane.clientWidth && y < this.pane.clientHeight;
    const scale = Math.max(this.view.scale, Math.min(LEGIBLE_PX / em, MOST_ZOOM));
    if (seen && scale === this.view.scale) return;
    this.view = { ...middle, scale };
    this.apply();
  }

  apply() {
    const { view, page, pane } = this;
    const seen = [pane.clientWidth, pane.clientHeight];
    if (page.rotation % 180) seen.reverse();
    // The page is centred where it is smaller than the pane, and fills it where it is larger.
    const held = (middle, length, seenPx) => {
      const reach = Math.min((seenPx / 2 - MARGIN_PX) / view.scale, length / 2);
      return Math.min(Math.max(middle, reach), length - reach);
    };
    view.x = held(view.x, page.width, seen[0]);
    view.y = held(view.y, page.height, seen[1]);
    this.matrix = new DOMMatrix()
      .translate(pane.clientWidth / 2, pane.clientHeight / 2)
      .rotate(page.rotation)
      .scale(view.scale)
      .translate(-view.x, -view.y);
    byId("sheet").style.transform = this.matrix;
    this.fitted = false;
  }

  wheel(event) {
    event.preventDefault();
    const { left, top, width, height } = this.pane.getBoundingClientRect();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    const [right, down] = [event.clientX - left - width / 2, event.clientY - top - height / 2];
    this.zoom(Math.exp(-pixels / 400), right, down);
    this.moved();
  }

  drag(event) {
    if (!event.buttons || !this.grip) return void (this.grip = null);
    const [right, down] = [this.grip.clientX - event.clientX, this.grip.clientY - event.clientY];
    if (!this.dragged && Math.hypot(right, down) < DRAG_PX) return;
    this.pane.setPointerCapture(event.pointerId);
    if (this.drawing) {
      const [from, to] = [this.grip, event].map((own) => this.pointOf(own));
      this.dragged = true;
      return this.drawing([from.x, from.y, to.x, to.y]);
    }
    Object.assign(this, { grip: event, dragged: true });
    this.shift(right, down);
  }

  // A glyph's own pixels, upright, with a little of what surrounds it.
  closeUp(glyph, sidePx) {
    const canvas = document.createElement("canvas");
    canvas.width = canvas.height = 2 * sidePx;
    canvas.style.width = `${sidePx}px`;
    const [x0, y0, x1, y1] = glyph.box;
    const scale = canvas.width / (1.3 * Math.max(x1 - x0, y1 - y0, glyph.line.em));
    const pen = canvas.getContext("2d");
    pen.translate(sidePx, sidePx);
    pen.rotate((this.page.rotation * Math.PI) / 180);
    pen.scale(scale, scale);
    // A PDF that an older release read may now be drawn in other pixels than its boxes have.
    const { width, height } = this.page;
    if (this.image.naturalWidth) {
      pen.drawImage(this.image, -(x0 + x1) / 2, -(y0 + y1) / 2, width, height);
    }
    return canvas;
  }
}
