// Draws a stretch of time: its axis, the signal, and the frames with their bits and findings.
import { cellsInTime } from "./bits.js";
import { FINDING, FRAME, LISTENER, PROBLEM } from "./capture.js";
import { blank, colour } from "./dom.js";

/** The heights of the time axis, of one side's frames, and of the bytes and bits below them. */
export const AXIS = 20;
const LANE = 18;
const BITS = 28;
/** With more rows than this in view, some are passed over for each pixel. */
const MOST_PAINTED = 20_000;

export class Painter {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number} from
   * @param {number} to
   */
  constructor(canvas, from, to) {
    this.context = blank(canvas);
    this.from = from;
    this.to = to;
    this.width = canvas.clientWidth;
    this.bottom = canvas.clientHeight - AXIS;
  }

  /** @param {number} time */
  x(time) {
    return Math.min(Math.max(((time - this.from) / (this.to - this.from)) * this.width, -1e4), this.width + 1e4);
  }

  /**
   * @param {string} text
   * @param {number} x
   * @param {number} y
   * @param {string} style
   */
  write(text, x, y, style) {
    this.context.fillStyle = colour(style);
    this.context.fillText(text, x, y);
  }

  /**
   * @param {number} origin The time that reads as zero.
   * @param {[scale: number, unit: string]} [fixed]
   */
  axis(origin = 0, fixed) {
    const { context, from, to, width, bottom } = this;
    const rough = ((to - from) * (fixed ? 60 : 120)) / width;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
    const [scale, unit] = fixed ?? (to < 1 ? [1e3, "ms"] : [1, "s"]);
    const decimals = Math.min(Math.max(0, -Math.floor(Math.log10(step * scale) + 1e-9)), 12);
    const first = Math.ceil((from - origin) / step);
    for (let tick = first; origin + tick * step < to && tick - first < 60 && tick + 1 > tick; tick++) {
      context.fillStyle = colour("rule");
      context.fillRect(this.x(origin + tick * step), 0, 1, bottom + AXIS);
      this.write(`${(tick * step * scale + 0).toFixed(decimals)} ${unit}`, this.x(origin + tick * step) + 4, bottom + 14, "faint");
    }
  }

  /**
   * Draws one part of a signal, with `y` placing each value. Single samples get a dot.
   * @param {import("./types.js").Signal} signal
   * @param {import("./types.js").Extremes[]} points
   * @param {(value: number) => number} y
   * @param {string} style
   */
  trace({ start, step }, points, y, style) {
    const { context } = this;
    const hasDots = (step / (this.to - this.from)) * this.width > 6;
    context.strokeStyle = context.fillStyle = colour(style);
    context.beginPath();
    points.forEach((point, index) => {
      if (!point) return;
      const [x, [low, high]] = [this.x(start + index * step), point];
      if (points[index - 1]) context.lineTo(x, y(high));
      else context.moveTo(x, y(high));
      context.lineTo(x, y(low));
      if (hasDots && low === high) context.fillRect(x - 1.5, y(low) - 1.5, 3, 3);
    });
    context.stroke();
  }

  /**
   * Each part is scaled to what is in view.
   * @param {import("./types.js").Signal} signal
   */
  signal(signal) {
    const [top, hasPhase] = [2 * LANE + BITS + 6, signal.phase.some(Boolean)];
    const split = hasPhase ? top + 0.66 * (this.bottom - top) : this.bottom;
    /** @type {[import("./types.js").Extremes[], number, number, string][]} */
    const parts = [[signal.amplitude, top, split - 4, "signal"], [signal.phase, split + 4, this.bottom - 2, "phase"]];
    for (const [points, upper, lower, style] of parts) {
      const values = points.flatMap((point) => point ?? []);
      if (!values.length) continue;
      const isPhase = style === "phase";
      const size = Math.max(...values.map(Math.abs), isPhase ? 2 : 1e-9);
      const [least, most] = [Math.min(...values), Math.max(...values)];
      // A steady level is not stretched until its noise fills the height.
      const [low, high] = isPhase ? [-size, size] : [Math.min(least, most - 0.2 * size), most];
      this.trace(signal, points, (value) => lower - ((value - low) / (high - low)) * (lower - upper), style);
      const label = isPhase ? `phase ±${size.toFixed(0)}°` : `amplitude ${Math.abs(low) < size / 100 ? 0 : low.toPrecision(2)} to ${high.toPrecision(2)}`;
      this.context.fillStyle = colour("wash");
      this.context.fillRect(2, lower - 14, this.context.measureText(label).width + 8, 14);
      this.write(label, 6, lower - 3, style);
    }
  }

  /**
   * @param {import("./capture.js").Capture} capture
   * @param {number} first
   * @param {number} end
   */
  rows(capture, first, end) {
    const { context } = this;
    const palette = { poller: colour("poller"), listener: colour("listener"), bad: colour("bad"), faint: colour("faint") };
    const stride = Math.ceil((end - first) / MOST_PAINTED);
    /** The pixel up to which each style has been painted, on each side. */
    const painted = new Float64Array(8).fill(-Infinity);
    for (let id = first; id < end; id++) {
      const flags = capture.flags[id];
      const lane = flags & FRAME ? (flags & LISTENER ? 1 : 0) : 2;
      if (!(flags & (PROBLEM | LISTENER)) && id % stride) continue;
      const [left, right, kind] = [this.x(capture.starts[id]), this.x(capture.ends[id]), lane + (flags & PROBLEM ? 4 : 0)];
      if (right < painted[kind]) continue;
      painted[kind] = Math.floor(right) + 1;
      context.fillStyle = flags & PROBLEM ? palette.bad : [palette.poller, palette.listener, palette.faint][lane];
      const [top, height] = lane === 2 ? [3, 2 * LANE - 2] : [3 + lane * LANE, LANE - 2];
      context.fillRect(left, top, Math.max(right - left, 1), height);
      if (flags & FINDING && right > 0) this.finding(left, capture.cache.get(id)?.findings[0]?.split(":")[0], end - first < 12);
      if (lane < 2 && right - left > 30) this.label(capture.cache.get(id), capture.nameOf(id), [left, right], top);
    }
  }

  /**
   * @param {number} x
   * @param {string | undefined} rule
   * @param {boolean} hasRoom
   */
  finding(x, rule, hasRoom) {
    this.context.fillRect(x, 2 * LANE, 1, this.bottom - 2 * LANE);
    this.write(hasRoom && rule ? `▲ ${rule}` : "▲", Math.max(x - 4, 2), 2 * LANE + BITS + 14, "bad");
  }

  /**
   * A frame's name in its bar, and below that its bytes and bits if they have room.
   * @param {import("./types.js").Row | undefined} row
   * @param {string} name
   * @param {[number, number]} edges
   * @param {number} top
   */
  label(row, name, [left, right], top) {
    const { context } = this;
    const [start, room] = [Math.max(left, 0) + 4, Math.min(right, this.width) - Math.max(left, 0) - 8];
    const title = [row?.title ?? name, name].find((text) => context.measureText(text).width < room);
    if (title) this.write(title, start, top + 12, "paper");
    for (const cell of row ? cellsInTime(row) : []) {
      const [from, to, y] = [this.x(cell.start), this.x(cell.end), 2 * LANE + 4];
      if (to - from < 18 || to < 0 || from > this.width) continue;
      context.fillStyle = colour("faint");
      context.fillRect(from, y, 1, BITS - 4);
      this.write(cell.label, Math.max(from, 0) + 3, y + 10, "ink");
      const length = (cell.end - cell.start) / cell.bits.length;
      if ((to - from) / cell.bits.length < 9) continue;
      [...cell.bits].forEach((bit, index) => {
        context.fillStyle = colour("rule");
        context.fillRect(this.x(cell.start + index * length), y + 14, 1, this.bottom - y - 14);
        this.write(bit, this.x(cell.start + (index + 0.5) * length) - 3, y + 23, "faint");
      });
    }
  }

  /**
   * A pale band between two times, from `top` to `bottom`.
   * @param {number} from
   * @param {number} to
   * @param {string} style
   */
  shade(from, to, style, top = 0, bottom = this.bottom) {
    const { context } = this;
    [context.fillStyle, context.globalAlpha] = [colour(style), 0.14];
    context.fillRect(this.x(from) - 1, top, this.x(to) - this.x(from) + 2, bottom - top);
    context.globalAlpha = 1;
  }

  /**
   * @param {number} time
   * @param {string} name
   */
  cursor(time, name) {
    const [x, { context, bottom }] = [this.x(time), this];
    context.fillStyle = colour("good");
    context.fillRect(x - 0.5, 0, 1, bottom);
    context.fillRect(x - 8, bottom + 2, 16, AXIS - 4);
    this.write(name, x - 4, bottom + 14, "paper");
  }
}
