// Small helpers. Text from the air is only ever set as textContent, so it cannot become markup.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function find(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${id}`);
  return found;
}

/** @param {string} id */
export const part = (id) => find(id, HTMLElement);
/** @param {string} id */
export const input = (id) => find(id, HTMLInputElement);
/** @param {string} id */
export const button = (id) => find(id, HTMLButtonElement);
/** @param {string} id */
export const select = (id) => find(id, HTMLSelectElement);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(string | Node)[]} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {string} name One of the style's colours. */
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/**
 * A short time to about four digits, in the unit that suits it.
 * @param {number} seconds
 */
export function duration(seconds) {
  const size = Math.abs(seconds);
  if (size < 0.99995e-3) return `${(seconds * 1e6).toFixed(size < 1e-5 ? 2 : 1)} µs`;
  if (size < 0.99995) return `${(seconds * 1e3).toFixed(size < 0.099995 ? 2 : 1)} ms`;
  return `${seconds.toFixed(size < 1000 ? 2 : 0)} s`;
}

/**
 * Text from the air, with any character that would reorder what is around it spelt out.
 * @param {string} text
 */
export const printable = (text) => text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);

/** @param {string} hex */
export const pairs = (hex) => hex.match(/../g) ?? /** @type {string[]} */ ([]);

/**
 * A frame's bytes in hex, with XX for those that were redacted.
 * @param {import("./types.js").Row} row
 * @param {number} most
 */
export function shownBytes(row, most) {
  const isRedacted = (/** @type {number} */ index) => row.redacted?.some(([start, end]) => start <= index && index < end);
  return pairs((row.data ?? "").slice(0, 2 * most)).map((byte, index) => (isRedacted(index) ? "XX" : byte));
}

/**
 * Clears a canvas, and returns its context in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function blank(canvas) {
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  const context = canvas.getContext("2d");
  if (!context) throw new Error("this browser cannot draw");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  return context;
}

/**
 * Shows an outcome or an error beside the title.
 * @param {unknown} what
 */
export function notify(what) {
  part("notice").textContent = what instanceof Error ? what.message : String(what);
}

/**
 * Returns a function that starts `work`. If that is under way, it runs once more afterwards, however often it was asked.
 * @param {() => Promise<void>} work
 */
export function oneAtATime(work) {
  let [isRunning, isWanted] = [false, false];
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await work().catch(notify);
    }
    isRunning = false;
  };
}

/**
 * The first index below `length` for which `isBefore` is false. It must be true for all before that.
 * @param {number} length
 * @param {(index: number) => boolean} isBefore
 */
export function partition(length, isBefore) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
