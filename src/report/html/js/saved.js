// The data that is built into a saved page.
import { partition } from "./dom.js";

/** @typedef {{ start: number, step: number, low: number, span: number, i: string, q: string }} Sketch */
/** @typedef {{ start: number, end: number, step: number, amplitude: Float32Array, phase: Float32Array }} Wave */
/**
 * @typedef {object} Saved
 * @property {{ title: string, devices: string[], transactions: string[], names: string[], index: string, outline: Sketch | null }} about
 * @property {[import("./types.js").Row, Sketch | null][]} rows
 */

/** The keys whose values are searched, which `view/rows.rs` has too. */
const SEARCHED = ["title", "state", "from", "status", "data", "plain", "details", "remarks", "findings", "text", "messages"];
/** With more frames than this in view, the outline shows enough. */
const MOST_WAVES = 200;

/** @param {string} text */
const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

/**
 * @param {unknown} value
 * @returns {string}
 */
function searchedWords(value) {
  if (typeof value === "string") return value.toLowerCase();
  if (typeof value !== "object" || value === null) return "";
  const items = Array.isArray(value) ? value : Object.entries(value).flatMap(([key, item]) => (SEARCHED.includes(key) ? [item] : []));
  return items.map(searchedWords).join(" ");
}

/** @type {WeakMap<Sketch, Wave>} */
const waves = new WeakMap();

/** @param {Sketch} sketch */
function waveOf(sketch) {
  let wave = waves.get(sketch);
  if (!wave) {
    const { start, step, low, span } = sketch;
    const amplitude = Float32Array.from(fromBase64(sketch.i), (byte) => low + (span * byte) / 255);
    const phase = Float32Array.from(fromBase64(sketch.q), (byte, index) => {
      const isFaint = amplitude[index] < 0.3 * (low + span);
      return isFaint ? NaN : (Math.atan2(span * (byte / 255 - 0.5), amplitude[index]) * 180) / Math.PI;
    });
    wave = { start, end: start + step * amplitude.length, step, amplitude, phase };
    waves.set(sketch, wave);
  }
  return wave;
}

/**
 * @param {Wave} wave
 * @param {"amplitude" | "phase"} name
 * @param {number} time
 * @param {number} length
 * @returns {import("./types.js").Extremes}
 */
function extremesOf(wave, name, time, length) {
  const first = Math.round((time - wave.start) / wave.step);
  const values = wave[name].subarray(Math.max(first, 0), Math.max(first + Math.max(Math.round(length / wave.step), 1), 0));
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [value < low ? value : low, value > high ? value : high];
  return low <= high ? [low, high] : null;
}

/**
 * The outline, with the frames' own waveforms wherever there are any.
 * @param {Saved} saved
 * @param {number} from
 * @param {number} to
 * @param {number} points
 * @returns {import("./types.js").Signal | null}
 */
function savedSignal({ about, rows }, from, to, points) {
  if (!about.outline) return null;
  const [first, last] = [from, to].map((time) => partition(rows.length, (id) => rows[id][0].start_s < time));
  const near = last - first < MOST_WAVES ? rows.slice(Math.max(first - 2, 0), last + 1) : [];
  const [outline, fine] = [waveOf(about.outline), near.flatMap(([, sketch]) => (sketch ? [waveOf(sketch)] : []))];
  const finest = Math.min(outline.step, ...fine.map((wave) => wave.step));
  const step = finest * Math.ceil((to - from) / points / finest);
  const start = (Math.floor(from / step) - 1) * step;
  const times = Array.from({ length: Math.ceil((to - start) / step) + 2 }, (_, index) => start + index * step);
  const waveAt = (/** @type {number} */ time) => fine.find((wave) => wave.start <= time && time + step < wave.end);
  // The outline's points are each stretch's lowest and highest in turn, so two of them must be taken together.
  const amplitude = times.map((time) => extremesOf(waveAt(time) ?? outline, "amplitude", time, waveAt(time) ? step : Math.max(step, 2 * outline.step)));
  const hasPhase = fine.some((wave) => wave.phase.length);
  return { start, step, amplitude, phase: hasPhase ? times.map((time) => extremesOf(waveAt(time) ?? outline, "phase", time, step)) : [] };
}

/**
 * @param {Saved} saved
 * @returns {[import("./types.js").Source, import("./types.js").State]}
 */
export function savedCapture(saved) {
  const { about, rows } = saved;
  /** @type {string[]} */
  const words = [];
  const outline = about.outline && waveOf(about.outline);
  const source = {
    index: async (/** @type {number} */ offset) => fromBase64(about.index).slice(offset).buffer,
    rows: async (/** @type {number[]} */ ids) => ids.map((id) => rows[id][0]),
    links: async (/** @type {number} */ id) => rows[id][0].links ?? {},
    search: async (/** @type {string[]} */ wanted, /** @type {number} */ start, /** @type {number} */ end) =>
      Uint8Array.from(rows.slice(start, end), ([row], place) => Number(wanted.every((word) => (words[start + place] ??= searchedWords(row)).includes(word)))),
    signal: async (/** @type {number} */ from, /** @type {number} */ to, /** @type {number} */ points) => savedSignal(saved, from, to, points),
    samples: null,
  };
  // The waveforms are the receiver's, at half the carrier's frequency.
  const samples = outline && { from: outline.start, to: outline.end, rate: 6.78e6 };
  return [source, { ...about, rows: rows.length, samples, done: true, reached: 0, total: null, notes: [], live: null }];
}
