// What the person does happens in turn, so that a key that follows a save acts on the saved page.

import { say } from "./dom.js";

// `deeds` counts what was done, so that a late answer does not interrupt what came after it.
export const queue = { waiting: 0, deeds: 0, dropped: 0, last: Promise.resolve() };

export function enqueue(act) {
  const deed = ++queue.deeds;
  queue.waiting++;
  queue.last = queue.last
    .then(() => deed > queue.dropped && act())
    .catch((error) => say(error.message, "refused"))
    .finally(() => queue.waiting--);
}

// The keys that wait were pressed for a page that has turned out to be otherwise.
export const dropWaiting = () => (queue.dropped = queue.deeds);

document.addEventListener("pointerdown", () => queue.deeds++);
