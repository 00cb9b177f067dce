// A real recording, and a real radio's driver. These need ../shared.
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { expect } from "@playwright/test";
import { RECORDING, download, inked, test } from "./bench.js";

/** @param {import("./bench.js").Line[]} frames */
const contents = (frames) => frames.map(({ from, data, status }) => [from, data, status]);

test("a real recording zooms from all of it down to its samples", async ({ page, bench }) => {
  await page.goto(await bench.serve(`view ${RECORDING}`));
  await expect(page.locator("#count")).toHaveText(/^25 of 25 frames/);
  await expect(page.locator("#span")).toHaveText("148.1 ms");
  await page.getByRole("option", { name: "RATS" }).click();
  await expect.poll(() => inked(page, "pulse", "signal")).toBeGreaterThan(100);
  await expect(page.locator("#detail")).toContainText(/t1[\d.]+ ± [\d.]+ µs\s+\(2 to 3\)/);
  for (let times = 0; times < 10; times++) await page.keyboard.press("+");
  await expect(page.locator("#span")).toHaveText("2.51 µs, 25 samples");
  await expect.poll(() => inked(page, "timeline", "signal")).toBeGreaterThan(200);

  const start = bench.frames(RECORDING).find(({ data }) => data.startsWith("E080"))?.start_s ?? 0;
  const signal = await (await page.request.get(`${page.url()}signal?capture=0&from=${start}&to=${start + 2e-6}&points=1000`)).json();
  const file = readFileSync(RECORDING);
  const stored = (/** @type {number} */ index) => file.readInt16LE(file.indexOf("data") + 8 + 2 * (Math.round(signal.start * 1e7) + index)) / 32768;
  expect(signal.amplitude.length).toBeGreaterThan(20);
  signal.amplitude.forEach((/** @type {number[]} */ [level], /** @type {number} */ index) => expect(level).toBeCloseTo(stored(index), 6));
});

test("the cursors measure the frame delay of NFCIP-1", async ({ page, bench }) => {
  await page.goto(await bench.serve(`view ${RECORDING}`));
  await page.getByRole("option", { name: "SENS_RES" }).first().click();
  // This shows three times the delay, with the delay in the middle.
  await page.keyboard.press("d");
  await page.keyboard.press("x");
  await expect(page.locator("#delta")).toBeEmpty();
  const { width, height } = (await page.locator("#timeline").boundingBox()) ?? { width: 0, height: 0 };
  for (const share of [1 / 3, 2 / 3]) await page.locator("#timeline").click({ position: { x: share * width + 3, y: height - 8 } });
  // After a last bit of 1 it is 1236/fc, from the end of the pause, which the probe blurs.
  const cycles = Number(/(\d+)\/fc/.exec(await page.locator("#delta").innerText())?.[1]);
  expect(Math.abs(cycles - 1236)).toBeLessThan(10);
});

test("a selection exports as samples and as frames, which decode to the same", async ({ page, bench }) => {
  await page.goto(await bench.serve(`view ${RECORDING}`));
  await expect(page.locator("#count")).toHaveText(/^25 of/);
  await page.getByLabel("A", { exact: true }).fill("60ms");
  await page.getByLabel("B", { exact: true }).fill("0.125");
  await page.keyboard.press("Enter");
  const wanted = bench.frames(RECORDING).filter(({ start_s }) => start_s > 0.06 && start_s < 0.125);
  expect(wanted).toHaveLength(8);
  for (const label of ["Export samples", "Export frames"]) {
    expect(contents(bench.frames(await download(page, bench, label)))).toEqual(contents(wanted));
  }
});

test("a live run can be watched, paused, turned up, recorded and saved", async ({ page, bench }) => {
  bench.plugInHackrf(100);
  await page.goto(await bench.serve("sniff --view --device driver=hackrf --gain LNA=16,VGA=16 --format jsonl"));
  await expect(page.locator("#carrier output")).toHaveText(/^-\d+ dBFS$/);
  await expect(page.locator("#reply output")).toHaveText(/^[1-4]\d dB$/);
  await expect(page.locator("#rows")).toContainText("I_BLOCK");
  await expect.poll(() => inked(page, "timeline", "signal")).toBeGreaterThan(200);
  const { centre, rate, power } = await (await page.request.get(`${page.url()}spectrum?capture=0`)).json();
  expect(power).toHaveLength(512);
  expect(Math.abs(centre - 13.56e6)).toBeLessThan(rate / 2);

  await page.getByRole("button", { name: "Summary" }).click();
  const latest = async () => parseFloat(await page.locator("#rows > :last-child > :first-child").innerText());
  await expect.poll(latest).toBeGreaterThan((await latest()) + 1);

  await page.getByRole("button", { name: "Record" }).click();
  await page.getByRole("button", { name: "More gain" }).click();
  await expect(page.locator("#gain")).toHaveText("gain +4 dB");
  expect(readFileSync(bench.path("log"), "utf8")).toContain("vga 20");
  const heard = () => bench.printed.stdout.split('"RATS"').length;
  const before = heard();
  await expect.poll(heard).toBeGreaterThan(before + 3);
  await page.getByRole("button", { name: "Stop recording" }).click();
  await expect(page.locator("#notice")).toHaveText("recorded nfcscope-1.sigmf-meta");

  await page.getByRole("button", { name: "Pause" }).click();
  await expect(page.getByRole("button", { name: "Resume" })).toBeVisible();
  const [count, paused] = [await page.locator("#count").innerText(), heard()];
  await expect.poll(heard).toBeGreaterThan(paused + 2);
  await expect(page.locator("#count")).toHaveText(count);
  await page.getByRole("button", { name: "Save last" }).click();
  await expect(page.locator("#notice")).toHaveText(/^saved the last [\d.]+ s as nfcscope-2.sigmf-meta$/);
  await page.getByRole("button", { name: "Resume" }).click();
  await expect(page.locator("#count")).not.toHaveText(count);
  await page.getByRole("button", { name: "Save last" }).click();
  await expect(page.locator("#notice")).toContainText("nfcscope-3");
  expect(readFileSync(bench.path("nfcscope-3.sigmf-meta"), "utf8")).not.toContain("idle");

  await page.goto("about:blank");
  expect(await bench.interrupt()).toBe(0);
  for (const name of ["nfcscope-1.sigmf-meta", "nfcscope-2.sigmf-meta"]) {
    expect(bench.frames(name).filter(({ data }) => data === "E0803173").length).toBeGreaterThan(1);
    expect(bench.run(`decode ${name}`)).toContain("gain +4 dB");
  }
});

test("a browser that stops reading, or closes, costs no sample", async ({ page, bench }) => {
  bench.plugInHackrf(100);
  const address = new URL(await bench.serve("sniff --view --device driver=hackrf --gain LNA=16,VGA=16 --format jsonl"));
  await page.goto(address.href);
  await expect(page.locator("#rows")).toContainText("I_BLOCK");
  await page.goto("about:blank");
  // These answers are more than the sockets' buffers hold, and nothing reads them.
  const stalled = connect(Number(address.port), address.hostname).pause();
  stalled.write(`GET ${address.pathname} HTTP/1.1\r\nHost: ${address.host}\r\n\r\n`.repeat(200));
  const heard = () => bench.printed.stdout.split('"RATS"').length;
  const before = heard();
  await expect.poll(heard).toBeGreaterThan(before + 15);
  stalled.destroy();
  expect(await bench.interrupt()).toBe(0);
  expect(bench.printed.stdout).not.toContain('"type":"gap"');
});
