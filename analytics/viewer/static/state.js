// All that the viewer knows. `view` is what the address says, and the rest is loaded to match it.

export const state = {
  view: read(),
  job: null,
  // The neighbours of the open page or hit, as changes to the view.
  beside: {},
  page: null,
  glyphs: [],
  // The cursor, the glyph under the pointer, and the one at which a selection began.
  chosen: null,
  pointed: null,
  anchor: null,
  // Where the cursor comes back, after the end of a line or a whole line has been deleted.
  resting: null,
  // This tab's work, which outlives a reload: text that is not saved yet, and steps to undo and redo.
  work: { drafts: [], done: [], undone: [], ...JSON.parse(sessionStorage.getItem("work")) },
};

export const keepWork = () => sessionStorage.setItem("work", JSON.stringify(state.work));

function read() {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

const given = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => (value ?? "") !== ""));

// Some fields of the view, for a request.
export const asked = (...names) => given(Object.fromEntries(names.map((name) => [name, state.view[name]])));

// The address of the view with these changes, or with only its `kept` fields. Null drops a field.
export const address = (changes, kept) =>
  `#${new URLSearchParams(given({ ...(kept ? asked("lang", ...kept) : state.view), ...changes }))}`;

export const toPage = ({ source, page }) => ({ source, page, hit: null, start: null, book: null });

export const samePage = (one, other) => one?.source === other?.source && +one?.page === +other?.page;

let render;

function follow() {
  state.view = read();
  return render();
}

export function start(renderer) {
  render = renderer;
  addEventListener("hashchange", follow);
  return follow();
}

export function go(changes, { kept, replace } = {}) {
  const to = address(changes, kept);
  history[replace || to === location.hash ? "replaceState" : "pushState"](null, "", to);
  return follow();
}
