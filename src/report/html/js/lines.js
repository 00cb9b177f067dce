// Which rows the table shows, and which of them it folds into one line.
import { FIELD, FRAME, LISTENER, PROBLEM, REPEAT } from "./capture.js";
import { partition } from "./dom.js";

/** A run of no more rows than this is shown as it is. */
const SHORTEST_RUN = 4;
/** How many rows before a reply its command is sought, past changes of field. */
const COMMAND_REACH = 4;
const MOST_NAMES = 8;

/**
 * @typedef {object} Filter
 * @property {number | null} tech
 * @property {string} side
 * @property {boolean} folds
 * @property {boolean} showsField
 * @property {boolean} onlyProblems
 * @property {Uint8Array | null} found For each row, whether the search found it.
 * @property {Set<number>} opened The first rows of the runs that are not to be folded.
 */

/**
 * Whether each row is a repeat. A command is one only if its reply is too, and a reply only if its command is.
 * @param {import("./capture.js").Capture} capture
 */
function repeatsOf({ length, flags }) {
  const repeats = new Uint8Array(length);
  for (let id = 0; id < length; id++) {
    repeats[id] = flags[id] & REPEAT ? 1 : 0;
    if (!(flags[id] & LISTENER)) continue;
    let command = id - 1;
    while (id - command < COMMAND_REACH && flags[command] & FIELD) command--;
    const isAnswer = (flags[command] & (FRAME | LISTENER)) === FRAME;
    if (isAnswer && !(repeats[id] && repeats[command])) repeats.fill(0, command, id + 1);
  }
  return repeats;
}

export class Lines {
  length = 0;
  /** The frames in them. */
  frames = 0;

  /**
   * @param {import("./capture.js").Capture} capture
   * @param {Filter} filter
   */
  constructor(capture, { tech, side, folds, showsField, onlyProblems, found, opened }) {
    this.capture = capture;
    const { flags } = capture;
    const passed = new Uint32Array(capture.length);
    let count = 0;
    for (let id = 0; id < capture.length; id++) {
      const isWanted = flags[id] & FRAME
        ? (tech === null || capture.techOf(id) === tech) && (!side || (side === "listener") === Boolean(flags[id] & LISTENER))
        : showsField || (flags[id] & (FIELD | PROBLEM)) !== FIELD;
      if (!isWanted || (onlyProblems && !(flags[id] & PROBLEM)) || (found && !found[id])) continue;
      passed[count++] = id;
      this.frames += flags[id] & FRAME;
    }
    /** The rows that pass the filter. */
    this.passed = passed.subarray(0, count);
    /** Where among them each line starts, and then where the last one ends. */
    this.bounds = new Uint32Array(count + 1);
    const repeats = folds && !found ? repeatsOf(capture) : new Uint8Array();
    for (let place = 0; place < count; ) {
      let end = place;
      while (end < count && repeats[passed[end]]) end++;
      const isFolded = end - place > SHORTEST_RUN && !opened.has(passed[place]);
      do this.bounds[this.length++] = place++;
      while (!isFolded && place < end);
      place = Math.max(place, end);
    }
    this.bounds[this.length] = count;
  }

  /**
   * A line's rows. It has several if it is folded.
   * @param {number} line
   */
  rowsOf(line) {
    return this.passed.subarray(this.bounds[line], this.bounds[line + 1]);
  }

  /**
   * The line that holds a row, or else the one before where it would be.
   * @param {number} id
   */
  lineOf(id) {
    return Math.max(partition(this.length, (line) => this.passed[this.bounds[line]] <= id) - 1, 0);
  }

  /**
   * What a folded line holds.
   * @param {Uint32Array} ids
   */
  countsOf(ids) {
    /** @type {Map<string, number>} */
    const counts = new Map();
    let replies = 0;
    for (const id of ids) {
      const name = this.capture.nameOf(id);
      if (this.capture.flags[id] & LISTENER) replies++;
      else if (name !== "field on") counts.set(name, (counts.get(name) ?? 0) + 1);
    }
    const named = [...counts].slice(0, MOST_NAMES).map(([name, count]) => `${name} ×${count}`);
    return named.join(", ") + (replies ? `; ${replies} answered as before` : "");
  }
}
