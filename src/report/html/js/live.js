// A radio's waterfall, meters and controls.
import { blank, button, duration, find, notify, oneAtATime, part } from "./dom.js";
import { ask } from "./served.js";

const GAIN_STEP_DB = 4;
/** The waterfall's lines, and the dB from its darkest colour to its brightest. */
const HISTORY = 120;
const RANGE_DB = 70;
/** From the noise up. */
const HEAT = [[4, 6, 24], [40, 30, 130], [170, 50, 120], [250, 140, 40], [255, 255, 210]];

/**
 * @param {string} id
 * @param {number | undefined} value
 * @param {string} text
 * @param {string} note
 */
function setMeter(id, value, text, note) {
  const [, output, meter, small] = part(id).children;
  [output.textContent, small.textContent] = [text, note];
  if (meter instanceof HTMLMeterElement) meter.value = value ?? meter.min;
}

/** @param {number} share */
function heat(share) {
  const place = Math.min(Math.max(share, 0), 0.999) * (HEAT.length - 1);
  const [low, high] = HEAT.slice(Math.floor(place));
  return [...low.map((value, channel) => value + (high[channel] - value) * (place % 1)), 255];
}

export class Live {
  /** @type {import("./types.js").LiveState | null} */
  state = null;
  /** @type {ImageData | null} */
  history = null;

  /**
   * @param {number} capture
   * @param {() => void} resume Is called when a pause ends.
   */
  constructor(capture, resume) {
    this.capture = capture;
    /** @type {[string, string, () => Record<string, number | boolean>][]} */
    const controls = [
      ["pause", "pause", () => ({ on: !this.state?.paused })],
      ["gain-down", "gain", () => ({ db: -GAIN_STEP_DB })],
      ["gain-up", "gain", () => ({ db: GAIN_STEP_DB })],
      ["record", "record", () => ({ on: !this.state?.recording })],
      ["save", "save", () => ({})],
    ];
    for (const [id, name, query] of controls) {
      button(id).addEventListener("click", () => {
        if (name === "pause" && this.state?.paused) resume();
        this.steer(name, query());
      });
    }
  }

  /**
   * @param {string} name
   * @param {Record<string, number | boolean>} query
   */
  steer(name, query) {
    ask(name, { capture: this.capture, ...query }, "POST").then((response) => response.json()).then(notify, notify);
  }

  /** @param {import("./types.js").State} state */
  update({ live, done, reached, samples }) {
    part("live").hidden = !live;
    if (!live) return;
    const { carrier, clipping, reply, gain, lost, paused, saves, recording } = live;
    // Stopping it says why it failed.
    if (recording?.failed && !this.state?.recording?.failed) this.steer("record", { on: false });
    this.state = live;
    setMeter("carrier", carrier?.level, carrier ? `${carrier.level.toFixed(0)} dBFS` : "none", carrier ? `${carrier.cnr.toFixed(0)} dB over noise` : "");
    setMeter("clipping", 100 * clipping, `${(100 * clipping).toFixed(1)} %`, lost ? `${lost} samples lost` : "");
    setMeter("reply", reply?.snr, reply ? `${reply.snr.toFixed(0)} dB` : "none", reply ? `${Math.max(reached - reply.at, 0).toFixed(0)} s ago` : "");
    part("gain-control").hidden = !gain;
    part("gain").textContent = gain ? `gain ${gain.db < 0 ? "" : "+"}${gain.db} dB${gain.automatic ? ", auto" : ""}` : "";
    Object.assign(button("pause"), { textContent: paused ? "Resume" : "Pause", ariaPressed: String(paused) });
    Object.assign(button("record"), { textContent: recording ? "Stop recording" : "Record", ariaPressed: String(Boolean(recording)), hidden: !saves });
    Object.assign(button("save"), { textContent: `Save last ${duration(samples ? samples.to - samples.from : 0).replace(/(\.\d)\d s/, "$1 s")}`, hidden: !saves });
    ["pause", "gain-down", "gain-up", "record"].forEach((id) => (button(id).disabled = done));
    if (!done && !paused) void this.fall();
  }

  /** Adds the latest spectrum at the top of the waterfall. */
  fall = oneAtATime(async () => {
    /** @type {{ centre: number, rate: number, power: number[] } | null} */
    const spectrum = await (await ask("spectrum", { capture: this.capture })).json();
    if (!spectrum) return;
    const { centre, rate, power } = spectrum;
    const history = (this.history ??= new ImageData(power.length, HISTORY));
    const noise = [...power].sort((a, b) => a - b)[power.length >> 1];
    history.data.copyWithin(4 * power.length, 0);
    history.data.set(power.flatMap((level) => heat((level - noise + 4) / RANGE_DB)));
    const [image, canvas] = [await createImageBitmap(history), find("waterfall", HTMLCanvasElement)];
    const [context, width, height] = [blank(canvas), canvas.clientWidth, canvas.clientHeight];
    context.drawImage(image, 0, 0, width, height - 16);
    image.close();
    context.fillStyle = "#dde";
    for (const [share, align] of /** @type {const} */ ([[0, "left"], [0.25, "center"], [0.5, "center"], [0.75, "center"], [1, "right"]])) {
      context.textAlign = align;
      context.fillText(`${((centre + (share - 0.5) * rate) / 1e6).toFixed(2)}${share === 0.5 ? " MHz" : ""}`, 3 + share * (width - 6), height - 4);
    }
  });
}
