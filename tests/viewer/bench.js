// What the tests stand on: a folder, the binary, a HackRF's stand-in, and a page that must log no error.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { test as base, expect } from "@playwright/test";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const BINARY = resolve(ROOT, process.env.NFCSCOPE ?? "target/debug/nfcscope");

/** @param {string} name */
export const shared = (name) => join(ROOT, "../shared", name);
export const RECORDING = shared("recordings/NFC-A_106kbps_212kbps_001.wav");

/** @typedef {{ type: string, start_s: number, end_s: number, delay_us: number, data: string, from: string, status: string }} Line */

export class Bench {
  folder = mkdtempSync(join(tmpdir(), "nfcscope-"));
  /** @type {Record<string, string>} */
  environment = {};
  /** @type {import("node:child_process").ChildProcess[]} */
  children = [];
  /** All that the last server has printed. */
  printed = { stdout: "", stderr: "" };

  /** @param {string} name */
  path(name) {
    return join(this.folder, name);
  }

  /** @param {string} line The arguments, set apart by spaces. `A<00` is short for `A:listener:00`. */
  run(line) {
    const words = line.replaceAll("<", ":listener:").split(/\s+/);
    return execFileSync(BINARY, words, { cwd: this.folder, stdio: "pipe", maxBuffer: 1 << 28 }).toString();
  }

  /**
   * @param {string} file
   * @returns {Line[]}
   */
  frames(file) {
    return this.run(`decode ${file} --format jsonl`).trim().split("\n").map((line) => JSON.parse(line)).filter(({ type }) => type === "frame");
  }

  /**
   * Starts a viewer, and returns its address.
   * @param {string} line
   */
  async serve(line) {
    const child = spawn(BINARY, [...line.split(" "), "--no-open"], { cwd: this.folder, env: { ...process.env, ...this.environment } });
    const printed = (this.printed = { stdout: "", stderr: "" });
    this.children.push(child);
    for (const name of /** @type {const} */ (["stdout", "stderr"])) child[name].on("data", (text) => (printed[name] += text));
    const address = () => (line.startsWith("view") ? /^(http:\S+)\n/.exec(printed.stdout) : /viewer: (\S+)\n/.exec(printed.stderr))?.[1];
    await expect.poll(() => address() ?? printed.stderr, { intervals: [5] }).toMatch(/^http:/);
    return address() ?? "";
  }

  /** Ends the last viewer as Ctrl-C does, and returns its exit status. */
  async interrupt() {
    const child = this.children.pop();
    if (!child) throw new Error("no viewer is running");
    child.kill("SIGINT");
    return (await once(child, "close"))[0];
  }

  /**
   * Puts a real recording on the air of a HackRF, over and over, under Debian's own driver.
   * @param {number} times
   */
  plugInHackrf(times) {
    execFileSync("cc", ["-O2", "-shared", "-fPIC", shared("hackrf-replay/replay.c"), "-o", this.path("replay.so"), "-lpthread", "-lm"]);
    const file = readFileSync(RECORDING);
    const levels = new Int16Array(Uint8Array.from(file.subarray(file.indexOf("data") + 8)).buffer);
    const [air, peak] = [new Int8Array(2 * levels.length), levels.reduce((most, level) => Math.max(most, level))];
    levels.forEach((level, index) => (air[2 * index] = Math.round((90 * level) / peak)));
    writeFileSync(this.path("air.cs8"), Buffer.concat(Array(times).fill(Buffer.from(air.buffer))));
    this.environment = { LD_PRELOAD: this.path("replay.so"), REPLAY_RX: "air.cs8", REPLAY_LOG: "log" };
  }
}

/** @type {ReturnType<typeof base.extend<{ bench: Bench }>>} */
export const test = base.extend({
  bench: async ({ page }, use) => {
    /** @type {string[]} */
    const errors = [];
    page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
    page.on("pageerror", (error) => errors.push(error.message));
    const bench = new Bench();
    await use(bench);
    await page.close();
    bench.children.forEach((child) => child.kill("SIGKILL"));
    rmSync(bench.folder, { recursive: true });
    expect(errors).toEqual([]);
  },
});

/**
 * How many of a canvas's pixels have one of the style's colours.
 * @param {import("@playwright/test").Page} page
 * @param {string} id
 * @param {string} name
 */
export function inked(page, id, name) {
  return page.locator(`#${id}`).evaluate((canvas, name) => {
    const wanted = getComputedStyle(canvas).getPropertyValue(`--${name}`).match(/\w\w/g)?.map((pair) => parseInt(pair, 16)) ?? [];
    const image = canvas instanceof HTMLCanvasElement && canvas.getContext("2d")?.getImageData(0, 0, canvas.width, canvas.height);
    const pixels = image ? image.data : new Uint8ClampedArray();
    return pixels.filter((alpha, index) => index % 4 === 3 && alpha > 60 && wanted.every((value, channel) => Math.abs(pixels[index - 3 + channel] - value) < 6)).length;
  }, name);
}

/**
 * Clicks a button that saves a file, and returns that file's name in the bench's folder.
 * @param {import("@playwright/test").Page} page
 * @param {Bench} bench
 * @param {string} label
 */
export async function download(page, bench, label) {
  const [saved] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name: label }).click()]);
  await saved.saveAs(bench.path(saved.suggestedFilename()));
  return saved.suggestedFilename();
}
