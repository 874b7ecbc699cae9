// Where the arrows lead, on a page that may be set in either direction and lie on its side.

export const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const LINE_PITCH_EM = 1.7;

export const isArrow = (key) => Object.hasOwn(STEPS, key);

const middle = ([x0, y0, x1, y1]) => [(x0 + x1) / 2, (y0 + y1) / 2];

// The share of their joint area that two boxes have in common.
export function likeness(one, other) {
  const area = ([x0, y0, x1, y1]) => Math.max(x1 - x0, 0) * Math.max(y1 - y0, 0);
  const both = area(one.map((edge, n) => (n < 2 ? Math.max : Math.min)(edge, other[n])));
  return `${one}` === `${other}` ? 1 : both / (area(one) + area(other) - both);
}

export function nearest(glyphs, box) {
  const [x, y] = middle(box);
  const far = (glyph) => Math.hypot(middle(glyph.box)[0] - x, middle(glyph.box)[1] - y);
  return glyphs.reduce((best, glyph) => (far(glyph) < far(best) ? glyph : best), glyphs[0]);
}

// Along a line the arrows go through the reading order, and across it to the next line.
export function neighbour({ lines }, glyph, key) {
  const [right, down] = STEPS[key];
  const [along, across] = glyph.line.direction === "vertical" ? [down, -right] : [right, down];
  if (along) {
    const glyphs = lines.flatMap((line) => line.glyphs);
    return glyphs[glyphs.indexOf(glyph) + along] ?? glyph;
  }
  const onward = across > 0 ? lines : [...lines].reverse();
  const line = onward.slice(onward.indexOf(glyph.line) + 1).find((own) => own.role !== "ruby");
  return line ? nearest(line.glyphs, glyph.box) : glyph;
}

// A step on the upright page, as one in the image.
function turned({ rotation }, [x, y]) {
  const point = new DOMMatrix().rotate(-rotation).transformPoint({ x, y });
  return [Math.round(point.x), Math.round(point.y)];
}

// A box with whole, ordered edges that lies on the page.
export function onPage({ width, height }, [x0, y0, x1, y1]) {
  const edges = (a, b, length) => {
    const low = Math.min(Math.max(Math.round(Math.min(a, b)), 0), length - 1);
    return [low, Math.min(Math.max(Math.round(Math.max(a, b)), low + 1), length)];
  };
  const [[left, right], [top, bottom]] = [edges(x0, x1, width), edges(y0, y1, height)];
  return [left, top, right, bottom];
}

// The whole box moves, or only the edge that is at the right or the foot of the upright page.
export function nudged(page, box, key, pixels, resize) {
  const [x, y] = turned(page, STEPS[key].map((step) => step * pixels));
  const [right, down] = turned(page, [1, 1]);
  const moves = [right < 0, down < 0, right > 0, down > 0];
  return onPage(page, box.map((edge, n) => (resize && !moves[n] ? edge : edge + (n % 2 ? y : x))));
}

// Where the line after this one would lie.
export function nextLineBox(page, line) {
  if (!line) return onPage(page, [0.3 * page.width, 0.48 * page.height, 0.7 * page.width, 0.52 * page.height]);
  const pitch = LINE_PITCH_EM * line.em;
  const [x, y] = turned(page, line.direction === "vertical" ? [-pitch, 0] : [0, pitch]);
  return onPage(page, line.box.map((edge, n) => edge + (n % 2 ? y : x)));
}
