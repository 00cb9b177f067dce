// The viewer's figures in docs/performance.md. It needs ../shared, Linux, and 10 GB free in the temporary folder.
import { appendFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { expect } from "@playwright/test";
import { test } from "./bench.js";

const MILLION = 1e6;
const EXCHANGE = "A:3004:delay=500us A<00112233445566778899AABBCCDDEEFF";

/** @param {number[]} values In milliseconds. */
function spread(values) {
  const sorted = values.toSorted((one, other) => one - other);
  const at = (/** @type {number} */ share) => sorted[Math.floor(share * (sorted.length - 1))].toFixed(0);
  return `median ${at(0.5)} ms, 99 % within ${at(0.99)} ms, longest ${at(1)} ms, of ${sorted.length}`;
}

/**
 * @param {import("./bench.js").Bench} bench
 * @param {number} foreign The bytes in the process that are not nfcscope's.
 */
function peakMemory({ children }, foreign = 0) {
  const kilobytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${children.at(-1)?.pid}/status`, "utf8"))?.[1];
  return `${((1024 * Number(kilobytes) - foreign) / MILLION).toFixed(0)} MB`;
}

/**
 * Opens a file of a million frames or more, reads it to its end, and scrolls through it.
 * @param {import("@playwright/test").Page} page
 * @param {import("./bench.js").Bench} bench
 * @param {string} file With any options.
 */
async function measure(page, bench, file) {
  const start = Date.now();
  await page.goto(await bench.serve(`view ${file}`));
  await page.waitForFunction(() => document.getElementById("rows")?.textContent?.includes("30 04"));
  console.log(`first frames after ${Date.now() - start} ms`);
  await expect(page.locator("#count")).toHaveText(/of \d{7}/, { timeout: 500_000 });
  await expect(page.locator("#progress")).toBeEmpty({ timeout: 500_000 });
  console.log(`${await page.locator("#count").innerText()} after ${((Date.now() - start) / 1e3).toFixed(0)} s`);
  await page.getByLabel("Fold polling").uncheck();
  await page.waitForTimeout(2000);
  const intervals = await page.locator("#scroller").evaluate(async (scroller) => {
    /** @type {number[]} */
    const times = [];
    for (let step = 0; step <= 600; step++) {
      scroller.scrollTop += step % 2 ? 30 : scroller.scrollHeight / 400;
      times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, index) => time - times[index]);
  });
  console.log(`between pictures while scrolling: ${spread(intervals)}`);
  console.log(`the server's peak memory: ${peakMemory(bench)}`);
}

test("10 GB of I/Q", async ({ page, bench }) => {
  bench.run(`synth ${Array(500).fill(EXCHANGE).join(" ")} --rate 3M --offset 300k -o part.cs8`);
  const part = readFileSync(bench.path("part.cs8"));
  for (let size = 0; size < 10e9; size += part.length) appendFileSync(bench.path("all.cs8"), part);
  await measure(page, bench, "all.cs8 --rate 3M");
});

test("a million frames of jsonl", async ({ page, bench }) => {
  const line = (/** @type {number} */ index) => JSON.stringify({ start_s: index / 100, tech: "A", from: "poller", kbps: 106, data: "300426EE" });
  writeFileSync(bench.path("all.jsonl"), Array.from({ length: MILLION }, (_, index) => line(index)).join("\n"));
  await measure(page, bench, "all.jsonl");
});

test("live", async ({ page, bench }) => {
  bench.plugInHackrf(120);
  const address = await bench.serve("sniff --view --device driver=hackrf --gain LNA=16,VGA=16 --format jsonl");
  /** When each frame was printed, by its time as the table shows it. */
  const printed = new Map();
  bench.children.at(-1)?.stdout?.on("data", (text) => {
    for (const [, start] of String(text).matchAll(/"type":"frame".*?"start_s":([\d.]+)/g)) printed.set(Number(start).toFixed(6), Date.now());
  });
  await page.goto(address);
  await page.getByLabel("Fold polling").uncheck();
  await page.waitForTimeout(1000);
  const shown = await page.locator("#rows").evaluate(async (rows) => {
    /** @type {Record<string, number>} */
    const times = {};
    const note = () => [...rows.querySelectorAll(".row:not(.note) > :first-child")].forEach(({ textContent }) => (times[textContent ?? ""] ??= Date.now()));
    const before = (note(), Object.keys(times).length);
    for (const end = Date.now() + 12_000; Date.now() < end; note()) await new Promise(requestAnimationFrame);
    return Object.entries(times).slice(before);
  });
  const delays = shown.filter(([start]) => printed.has(start)).map(([start, time]) => time - printed.get(start));
  console.log(`from the terminal to the page: ${spread(delays)}`);
  console.log(`the server's peak memory, without the stand-in's recording: ${peakMemory(bench, statSync(bench.path("air.cs8")).size)}`);
  expect(bench.printed.stdout).not.toContain('"type":"gap"');
});
