// A command's first pulse, drawn against the standard's limits.
import { colour } from "./dom.js";
import { Painter } from "./painter.js";

/** The time that is shown before the pulse starts. */
const LEAD = 2e-6;
/** The highest level that is drawn, as a share of the carrier's. */
const CEILING = 1.2;

/**
 * The limits of one of a row's measurements, if it has any.
 * @param {import("./types.js").Row} row
 * @param {string} quantity
 */
const limitsOf = (row, quantity) => row.limits?.[row.shape?.findIndex((measured) => measured.quantity === quantity) ?? -1];

/**
 * @param {HTMLCanvasElement} canvas
 * @param {import("./types.js").Row} row
 * @param {import("./types.js").Source} source
 */
export async function drawPulse(canvas, row, source) {
  const [width, index, overshoot] = ["t1", "modulation index", "overshoot"].map((quantity) => limitsOf(row, quantity));
  const [from, to] = [row.start_s - LEAD, row.start_s + ((width?.max ?? 3) + 2.5) * 1e-6];
  const signal = await source.signal(from - LEAD, to, 1000);
  const levels = signal?.amplitude.map((point) => (point ? (point[0] + point[1]) / 2 : NaN)) ?? [];
  if (!signal || !levels.length) return canvas.remove();
  const before = levels.filter((_, place) => signal.start + place * signal.step < row.start_s - LEAD / 2).sort((a, b) => a - b);
  const carrier = before[before.length >> 1];
  // The standards time a pause from where it falls through 90 %.
  const falls = levels.findIndex((level, place) => signal.start + place * signal.step > from && level < 0.9 * carrier);
  const share = falls > 0 ? (levels[falls - 1] - 0.9 * carrier) / (levels[falls - 1] - levels[falls]) : 0;
  const origin = falls > 0 && width ? signal.start + (falls - 1 + Math.min(Math.max(share, 0), 1)) * signal.step : row.start_s;

  const painter = new Painter(canvas, from, to);
  const y = (/** @type {number} */ level) => painter.bottom - 2 - (level / CEILING) * (painter.bottom - 4);
  painter.axis(origin, [1e6, "µs"]);
  const levelOf = (/** @type {number} */ percent) => (100 - percent) / (100 + percent);
  if (index) {
    painter.shade(from, to, "good", y(levelOf(index.min ?? 0)), y(levelOf(index.max ?? 100)) + 1);
    painter.write("low level", 4, y(levelOf(index.min ?? 0)) + ((index.max ?? 100) < 100 ? 11 : -3), "good");
  }
  if (width?.min && width.max) {
    painter.shade(origin + width.min * 1e-6, origin + width.max * 1e-6, "good");
    painter.write("pause ends", painter.x(origin + width.min * 1e-6) + 2, y(0.75), "good");
  }
  if (overshoot?.max) {
    const depth = 1 - Math.min(...levels.filter(Number.isFinite)) / carrier;
    painter.shade(from, to, "bad", 0, y(1 + (depth * overshoot.max) / 100));
    painter.write("overshoot", 4, 10, "bad");
  }
  painter.context.fillStyle = colour("faint");
  painter.context.fillRect(0, y(1), painter.width, 0.5);
  painter.trace(signal, signal.amplitude, (level) => y(level / carrier), "signal");
}
