// One capture: the index of all its rows, and those rows that have been needed lately.
import { partition } from "./dom.js";

/** The flags of an entry, which `index.rs` defines. */
export const [FRAME, LISTENER, PROBLEM, REPEAT, CARD, FIELD, FINDING] = [1, 2, 4, 8, 16, 32, 64];
const ENTRY_BYTES = 20;
const MOST_CACHED = 5000;

export class Capture {
  length = 0;
  starts = new Float64Array();
  ends = new Float64Array();
  flags = new Uint32Array();
  /** @type {Map<number, import("./types.js").Row>} */
  cache = new Map();

  /**
   * @param {import("./types.js").Source} source
   * @param {import("./types.js").State} state
   */
  constructor(source, state) {
    this.source = source;
    this.state = state;
  }

  /** Fetches more of the index, and returns whether there was any. */
  async extend() {
    if (this.length >= this.state.rows) return false;
    const view = new DataView(await this.source.index(this.length * ENTRY_BYTES));
    const length = Math.min(this.length + Math.floor(view.byteLength / ENTRY_BYTES), this.state.rows);
    if (length > this.flags.length) {
      const [starts, ends, flags] = [new Float64Array(2 * length), new Float64Array(2 * length), new Uint32Array(2 * length)];
      starts.set(this.starts);
      ends.set(this.ends);
      flags.set(this.flags);
      Object.assign(this, { starts, ends, flags });
    }
    for (let offset = 0; this.length < length; this.length++, offset += ENTRY_BYTES) {
      this.starts[this.length] = view.getFloat64(offset, true);
      this.ends[this.length] = view.getFloat64(offset + 8, true);
      this.flags[this.length] = view.getUint32(offset + 16, true);
    }
    return true;
  }

  /** @param {number} id */
  nameOf(id) {
    return this.state.names[this.flags[id] >>> 16];
  }

  /**
   * The number of its technology, as the filter's options have it.
   * @param {number} id
   */
  techOf(id) {
    return (this.flags[id] >>> 8) & 7;
  }

  /**
   * The first row that starts at `time` or later.
   * @param {number} time
   */
  rowAt(time) {
    return partition(this.length, (id) => this.starts[id] < time);
  }

  /** From its first time to its last. */
  get extent() {
    const { samples, live, reached } = this.state;
    const [first, last] = this.length ? [this.starts[0], this.ends[this.length - 1]] : [0, 0];
    if (live) return [0, Math.max(last, samples?.to ?? reached)];
    const margin = 0.01 * (last - first);
    return samples ? [samples.from, samples.to] : [first - margin, last + margin];
  }

  /**
   * Puts these rows into the cache, and returns whether any was missing.
   * @param {number[]} ids They must rise.
   */
  async load(ids) {
    const missing = ids.filter((id) => !this.cache.has(id));
    const rows = missing.length ? await this.source.rows(missing) : [];
    for (const id of this.cache.keys()) {
      if (this.cache.size < MOST_CACHED) break;
      if (!ids.includes(id)) this.cache.delete(id);
    }
    rows.forEach((row, place) => this.cache.set(missing[place], row));
    return missing.length > 0;
  }
}
