// The timeline: which stretch of time it shows, its two cursors, and what the pointer does to them.
import { FRAME } from "./capture.js";
import { duration, find, input, notify, oneAtATime, part } from "./dom.js";
import { AXIS, Painter } from "./painter.js";

/** The shortest stretch that can be shown, and the one that follows a live signal at first. */
const SHORTEST = 1e-6;
const LIVE_SPAN = 2;
/** The pixels within which a cursor is taken hold of, or snaps to a frame's edge. */
const GRIP = 6;
/** With more rows than this in view, they have no room for names. */
const MOST_LABELLED = 150;
const CURSORS = ["cursor-a", "cursor-b"];

export class Timeline {
  canvas = find("timeline", HTMLCanvasElement);
  from = 0;
  to = 1;
  /** Whether it shows all that there is, or a live signal's latest, as that grows. */
  follows = true;
  chosen = -1;
  /** @type {(number | null)[]} */
  cursors = [null, null];
  /** @type {import("./types.js").Signal | null} */
  signal = null;

  /**
   * @param {import("./capture.js").Capture} capture
   * @param {(time: number) => void} pick
   */
  constructor(capture, pick) {
    this.capture = capture;
    this.canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX / this.width);
      else this.zoom(Math.exp(event.deltaY / 300), this.timeAt(event.offsetX));
    }, { passive: false });
    this.canvas.addEventListener("pointerdown", (event) => this.drag(event, pick));
    CURSORS.forEach((id, which) => input(id).addEventListener("change", () => {
      const [, number, prefix] = /^\s*(-?\d*\.?\d+)\s*(?:([muµ]?)s)?\s*$/.exec(input(id).value) ?? [];
      notify(number || !input(id).value ? "" : "type a time such as 0.02, 20ms or 500us");
      this.place(which, number ? Number(number) / (prefix === "m" ? 1e3 : prefix ? 1e6 : 1) : null);
    }));
    new ResizeObserver(() => this.update()).observe(this.canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
  }

  get width() {
    return this.canvas.clientWidth || 1;
  }

  get middle() {
    return (this.from + this.to) / 2;
  }

  /** The time between the cursors, or without both the time in view. */
  get selection() {
    const [a, b] = this.cursors;
    return a === null || b === null ? [this.from, this.to] : [Math.min(a, b), Math.max(a, b)];
  }

  /** @param {number} x */
  timeAt(x) {
    return this.from + (x / this.width) * (this.to - this.from);
  }

  /** @param {import("./capture.js").Capture} capture */
  open(capture) {
    Object.assign(this, { capture, signal: null, follows: true, chosen: -1 });
    this.clearCursors();
    this.update();
  }

  /**
   * @param {number} from
   * @param {number} to
   */
  show(from, to) {
    const [first, last] = this.capture.extent;
    const span = Math.max(Math.min(to - from, last - first), SHORTEST);
    this.from = Math.max(Math.min((from + to - span) / 2, last - span), first);
    [this.to, this.follows] = [this.from + span, false];
    this.update();
  }

  /**
   * @param {number} scale Below 1 it shows less.
   * @param {number} pivot The time that stays in its place.
   */
  zoom(scale, pivot) {
    const allowed = Math.max(scale, SHORTEST / (this.to - this.from));
    this.show(pivot - (pivot - this.from) * allowed, pivot + (this.to - pivot) * allowed);
  }

  /** @param {number} share Of its width. */
  pan(share) {
    const shift = share * (this.to - this.from);
    this.show(this.from + shift, this.to + shift);
  }

  /**
   * @param {number} which
   * @param {number | null} time
   */
  place(which, time) {
    this.cursors[which] = time;
    input(CURSORS[which]).value = time?.toFixed(8) ?? "";
    const [a, b] = this.cursors;
    part("delta").textContent = a === null || b === null ? "" : `B − A = ${duration(b - a)} = ${((b - a) * 13.56e6).toFixed(0)}/fc`;
    this.draw();
  }

  clearCursors() {
    CURSORS.forEach((_, which) => this.place(which, null));
  }

  /**
   * The edge of a frame that is within reach of `time`, or else that itself.
   * @param {number} time
   */
  snapped(time) {
    const { capture } = this;
    const ids = [-2, -1, 0].map((offset) => capture.rowAt(time) + offset).filter((id) => id < capture.length && capture.flags[id] & FRAME);
    const edges = ids.flatMap((id) => [capture.starts[id], capture.ends[id]]).sort((a, b) => Math.abs(a - time) - Math.abs(b - time));
    return Math.abs(edges[0] - time) < (GRIP / this.width) * (this.to - this.from) ? edges[0] : time;
  }

  /**
   * A press on a cursor moves it, one on the axis places one, and any other moves the view or picks a row.
   * @param {PointerEvent} press
   * @param {(time: number) => void} pick
   */
  drag(press, pick) {
    const { canvas, from, to } = this;
    const distances = this.cursors.map((time) => (time === null ? Infinity : (Math.abs(time - this.timeAt(press.offsetX)) / (to - from)) * this.width));
    const nearest = distances[0] <= distances[1] ? 0 : 1;
    const free = this.cursors.includes(null) ? this.cursors.indexOf(null) : nearest;
    const held = distances[nearest] < GRIP ? nearest : press.offsetY > canvas.clientHeight - AXIS ? free : null;
    const move = (/** @type {PointerEvent} */ event) => {
      const shift = ((press.clientX - event.clientX) / this.width) * (to - from);
      if (held !== null) this.place(held, this.snapped(this.timeAt(event.offsetX)));
      else if (shift) this.show(from + shift, to + shift);
    };
    const ended = new AbortController();
    canvas.setPointerCapture(press.pointerId);
    canvas.addEventListener("pointermove", move, { signal: ended.signal });
    canvas.addEventListener("lostpointercapture", () => ended.abort(), { signal: ended.signal });
    canvas.addEventListener("pointerup", (event) => {
      if (held === null && Math.abs(event.clientX - press.clientX) < 3) pick(this.timeAt(event.offsetX));
    }, { signal: ended.signal });
    move(press);
  }

  /** The rows in view, as the first and the one after the last. */
  get rows() {
    return [Math.max(this.capture.rowAt(this.from) - 1, 0), this.capture.rowAt(this.to)];
  }

  fetch = oneAtATime(async () => {
    const { capture, from, to, rows: [first, end] } = this;
    const labelled = Array.from({ length: end - first < MOST_LABELLED ? end - first : 0 }, (_, place) => first + place);
    const [signal] = await Promise.all([capture.state.samples && capture.source.signal(from, to, Math.round(this.width)), capture.load(labelled)]);
    this.signal = capture === this.capture ? signal : null;
    this.draw();
  });

  /** Draws what is at hand, and again once the signal in view has come. */
  update() {
    const { extent: [first, last], state } = this.capture;
    if (this.follows) {
      this.from = state.live && !state.done ? Math.max(last - LIVE_SPAN, first) : first;
      this.to = Math.max(last, this.from + SHORTEST);
    }
    this.canvas.classList.toggle("bare", !state.samples);
    this.draw();
    void this.fetch();
  }

  draw() {
    const { capture, from, to, chosen, cursors, signal, rows: [first, end] } = this;
    const painter = new Painter(this.canvas, from, to);
    painter.axis();
    if (chosen >= 0) painter.shade(capture.starts[chosen], capture.ends[chosen], "poller");
    if (!cursors.includes(null)) painter.shade(this.selection[0], this.selection[1], "good");
    painter.rows(capture, first, end);
    if (signal) painter.signal(signal);
    cursors.forEach((time, which) => time !== null && painter.cursor(time, "AB"[which]));
    const samples = (to - from) * (capture.state.samples?.rate ?? Infinity);
    part("span").textContent = duration(to - from) + (samples < 1e4 ? `, ${samples.toFixed(0)} samples` : "");
  }
}
