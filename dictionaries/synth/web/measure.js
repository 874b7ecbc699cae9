// Lay a page out, trim each room's text to fit, and say where every character, rule and figure is.
(html) => {
  document.body.innerHTML = html;
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const range = document.createRange();
  const corners = (r) => [r.left, r.top, r.right, r.bottom];
  const inside = (r, room) =>
    r.left > room.left - 3 && r.right < room.right + 3 && r.top > room.top - 3 && r.bottom < room.bottom + 3;
  const isVertical = (style) => style.writingMode !== "horizontal-tb";

  function* textNodes(root) {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) yield walker.currentNode;
  }

  function* characters(node) {
    let at = 0;
    for (const character of node.data) {
      range.setStart(node, at);
      range.setEnd(node, at + character.length);
      if (character.trim()) yield [character, at, [...range.getClientRects()].at(-1)];
      at += character.length;
    }
  }

  function fillLeaders() {
    const counts = all(".leader").map((leader) => {
      const side = isVertical(getComputedStyle(leader)) ? "height" : "width";
      range.selectNodeContents(leader);
      const one = range.getBoundingClientRect()[side];
      return [leader, one ? Math.floor(leader.getBoundingClientRect()[side] / one) : 0];
    });
    for (const [leader, count] of counts) leader.textContent = leader.textContent.repeat(count);
  }

  function overflow(room) {
    const bounds = room.getBoundingClientRect();
    for (const node of textNodes(room)) {
      range.selectNodeContents(node);
      if (node.parentElement.closest("rt") || inside(range.getBoundingClientRect(), bounds)) continue;
      for (const [, at, box] of characters(node)) {
        if (!box || inside(box, bounds)) continue;
        const rest = document.createRange();
        const unit = node.parentElement.closest("tr, .whole, ruby, .note");
        if (unit) rest.setStartBefore(unit);
        else rest.setStart(node, at);
        rest.setEnd(room, room.childNodes.length);
        return rest.extractContents();
      }
    }
  }

  function trim() {
    for (const room of all(".room")) {
      const rest = overflow(room);
      if (rest && room.matches(".runs-on")) {
        const first = rest.querySelector("p");
        if (first) first.style.textIndent = 0;
        room.nextElementSibling.append(rest);
      }
    }
  }

  const brightness = (colour) => {
    const [red, , , alpha] = colour.match(/[\d.]+/g).map(Number);
    return alpha === 0 ? null : red;
  };

  function groundOf(element) {
    for (; element; element = element.parentElement) {
      const own = brightness(getComputedStyle(element).backgroundColor);
      if (own !== null) return own;
    }
    return 255;
  }

  function places() {
    const found = new Map();
    all("table").forEach((table, number) => {
      const taken = new Set();
      [...table.rows].forEach((tr, row) => {
        let column = 0;
        for (const cell of tr.cells) {
          while (taken.has(`${row} ${column}`)) column++;
          const down = Math.min(cell.rowSpan, table.rows.length - row);
          for (let r = 0; r < down; r++)
            for (let c = 0; c < cell.colSpan; c++) taken.add(`${row + r} ${column + c}`);
          found.set(cell, [number, row, column, down, cell.colSpan]);
        }
      });
    });
    return found;
  }

  function runs() {
    // A float stands before the text that runs round it, and is read after.
    const paragraphs = all("p");
    for (const float of all(".later")) {
      const own = all("p", float), others = all("p", float.parentElement).slice(own.length);
      if (own.length) paragraphs.splice(paragraphs.indexOf(own[0]), own.length + others.length, ...others, ...own);
    }
    const cells = places(), clipped = new Highlight(), found = [];
    CSS.highlights.set("clipped", clipped);
    paragraphs.forEach((paragraph, number) => {
      const bounds = paragraph.closest(".room").getBoundingClientRect();
      for (const node of textNodes(paragraph)) {
        const element = node.parentElement, style = getComputedStyle(element);
        const run = {
          paragraph: number,
          role: element.closest("[data-role]")?.dataset.role ?? "body",
          kind: element.closest(".note") ? "note" : element.matches(".box") ? "box" : element.matches("sup") ? "sup" : "",
          cell: cells.get(element.closest("td")) ?? null,
          em: parseFloat(style.fontSize),
          tracking: parseFloat(style.letterSpacing) || 0,
          vertical: isVertical(getComputedStyle(paragraph)),
          light: brightness(style.color) > 200,
          text: [],
          boxes: [],
        };
        for (const [character, , box] of characters(node)) {
          if (!box) continue;
          if (!inside(box, bounds)) clipped.add(range.cloneRange());
          else run.text.push(character), run.boxes.push(corners(box));
        }
        if (run.text.length) found.push(run);
      }
    });
    return found;
  }

  function columnRules(element, style, box) {
    const count = parseInt(style.columnCount), gap = parseFloat(style.columnGap);
    if (!(count > 1) || style.columnRuleStyle === "none") return [];
    const vertical = isVertical(style), step = ((vertical ? box.height : box.width) + gap) / count;
    range.selectNodeContents(element);
    const used = range.getBoundingClientRect(), rules = [];
    for (let n = 1; n < count; n++) {
      const at = (vertical ? box.top : box.left) + n * step - gap / 2;
      if (at < (vertical ? used.bottom : used.right))
        rules.push(vertical ? [box.left, at, box.right, at] : [at, box.top, at, box.bottom]);
    }
    return rules;
  }

  // Borders, and the edges of tinted grounds, which part text as rules do.
  function rules() {
    const found = [];
    for (const element of all("div, p, td, .box", document.body.firstChild)) {
      const style = getComputedStyle(element), boxes = element.getClientRects();
      if (boxes.length !== 1 || element.matches(".bar") || style.borderRadius === "50%") continue;
      const box = boxes[0], { left, top, right, bottom } = box, ground = brightness(style.backgroundColor);
      const own = columnRules(element, style, box), x = (left + right) / 2, y = (top + bottom) / 2;
      for (const [side, rule, beyond] of [
        ["Top", [left, top, right, top], [x, top - 3]],
        ["Bottom", [left, bottom, right, bottom], [x, bottom + 3]],
        ["Left", [left, top, left, bottom], [left - 3, y]],
        ["Right", [right, top, right, bottom], [right + 3, y]],
      ]) {
        const width = parseFloat(style[`border${side}Width`]);
        const edge = ground !== null && Math.abs(ground - groundOf(document.elementFromPoint(...beyond))) > 12;
        if ((width > 0 && width < 5) || edge) own.push(rule);
      }
      for (const rule of own) found.push(clip(rule, element));
    }
    return found.filter((r) => r && r[2] - r[0] + r[3] - r[1] > 15);
  }

  function clip([x0, y0, x1, y1], element) {
    const room = (element.closest(".room") ?? element).getBoundingClientRect();
    const r = [Math.max(x0, room.left), Math.max(y0, room.top), Math.min(x1, room.right), Math.min(y1, room.bottom)];
    return r[0] <= r[2] && r[1] <= r[3] ? r : null;
  }

  fillLeaders();
  trim();
  const figures = all(".picture:not(.ground)").map((e) => clip(corners(e.getBoundingClientRect()), e));
  return JSON.stringify({ runs: runs(), rules: rules(), figures: figures.filter(Boolean) });
}
