// The page on synthesised conversations, as it is served and as it is saved.
import { writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "@playwright/test";
import { download, inked, test } from "./bench.js";

const IDLE = Array(12).fill("REQA:delay=6ms B:050000:delay=6ms").join(" ");
const tap = (/** @type {string} */ uid, status = "9000") =>
  `REQA A<0400 A:9320 A<${uid} A:9370${uid} A<20 A:E080 A<0570808002 A:0200A4040007A0000000031010 A<026F098407A0000000031010${status}`;
const TAPS = `${IDLE} ${tap("1122334444")} ${IDLE} ${tap("A1A2A3A404")} A:0300B0000002:badcrc`;

for (const kind of ["served", "saved"]) {
  test.describe(kind, () => {
    /**
     * @param {{ page: import("@playwright/test").Page, bench: import("./bench.js").Bench }} fixtures
     * @param {string} file With any options.
     */
    async function open({ page, bench }, file) {
      if (kind === "saved") bench.run(`decode ${file} -o a.html`);
      await page.goto(kind === "saved" ? pathToFileURL(bench.path("a.html")).href : await bench.serve(`view ${file}`));
      await expect(page.locator("#count")).toHaveText(/^[1-9]/);
      await expect(page.locator("#progress")).toBeEmpty();
    }

    test("polling folds, and the keyboard finds each card and problem", async ({ page, bench }) => {
      bench.run(`synth ${TAPS} --rate 4M --offset 300k -o a.wav`);
      await open({ page, bench }, "a.wav");
      await expect(page.getByRole("option", { name: "polling for" }).first()).toContainText("SENS_REQ ×11, SENSB_REQ ×11");
      await page.keyboard.press("c");
      await expect(page.locator("#detail h2")).toHaveText("SENS_RES (ATQA)");
      await page.keyboard.press("c");
      await expect(page.locator("#detail")).toContainText("A1A2A3A4");
      await page.keyboard.press("f");
      await expect.poll(() => inked(page, "timeline", "signal")).toBeGreaterThan(500);
      await expect.poll(() => inked(page, "timeline", "phase")).toBeGreaterThan(200);
      await page.keyboard.press("End");
      await page.keyboard.press("Shift+P");
      await expect(page.locator("#detail h2")).toHaveText("I_BLOCK?");
      for (const key of ["Home", "ArrowDown", "ArrowDown", "ArrowDown", "Enter"]) await page.keyboard.press(key);
      await expect(page.getByRole("option", { name: "SENSB_REQ (REQB)" }).nth(4)).toBeVisible();
    });

    test("polling that breaks a rule each time folds too", async ({ page, bench }) => {
      bench.run(`synth ${IDLE.replaceAll("6ms", "2ms")} --rate 4M -o a.wav`);
      await open({ page, bench }, "a.wav");
      await expect(page.locator("#rows")).toContainText("SENS_REQ ×11, SENSB_REQ ×11");
      await expect(page.locator(".note.flagged")).toHaveCount(1);
      await page.getByLabel("Problems only").check();
      await expect(page.locator("#count")).toHaveText("24 of 24 frames, 24 problems");
    });

    test("search and filters narrow the table", async ({ page, bench }) => {
      bench.run(`synth ${TAPS} --rate 4M -o a.wav`);
      await open({ page, bench }, "a.wav");
      for (const [typed, count] of [["93 70", 2], ["visa select", 2], ["a1a2a3a4", 3], ["title", 0], ["", 69]]) {
        await page.getByLabel("Search").fill(String(typed));
        await expect(page.locator("#count")).toHaveText(new RegExp(`^${count} of 69 frames`));
      }
      await page.getByLabel("Technology").selectOption("NFC-A");
      await page.getByLabel("Side").selectOption("Listener");
      await expect(page.locator("#count")).toHaveText(/^10 of/);
      expect(bench.frames(await download(page, bench, "Export frames"))).toHaveLength(69);
    });

    test("fields and their bytes light each other up", async ({ page, bench }) => {
      bench.run(`synth ${tap("1122334444")} --rate 4M -o a.wav`);
      await open({ page, bench }, "a.wav");
      for (const [frame, field, bytes] of [["RATS", "fsd", "80"], ["SELECT (I_BLOCK)", "p1", "04"], ["9000 success", "84", "84 07 A0 00 00 00 03 10 10"]]) {
        await page.getByRole("option", { name: frame }).click();
        await page.locator("#detail .key").getByText(field, { exact: true }).hover();
        await expect(page.locator(".bytes .lit")).toHaveText(bytes.split(" "));
      }
      await page.locator(".bytes span").first().hover();
      await expect(page.locator(".tree .lit")).toHaveText([/^block_number/]);
    });

    test("a tag's text stays text", async ({ page, bench }) => {
      const text = "</script><img src=x onerror=document.title='x'>\u202E";
      const record = Buffer.concat([Buffer.from([0xd1, 1, Buffer.byteLength(text) + 3, 0x54, 2]), Buffer.from(`en${text}`)]);
      const memory = Buffer.concat([Buffer.from([3, record.length]), record], 64);
      bench.run(`synth A:3A0413 A<${memory.toString("hex")} --rate 4M -o a.wav`);
      await open({ page, bench }, "a.wav");
      await page.getByLabel("Search").fill("onerror");
      await page.getByRole("option", { name: "FAST_READ_RES" }).click();
      await expect(page.locator("#detail")).toContainText("</script><img src=x onerror=document.title='x'>\\u{202e}");
      await expect(page.locator("img")).toHaveCount(0);
      await expect(page).toHaveTitle("a.wav · nfcscope");
    });

    test("MSIP-1 is drawn too", async ({ page, bench }) => {
      bench.run("synth RESET_ID MSIP<FE3123 --rate 25M -o a.wav");
      await open({ page, bench }, "a.wav --tech msip");
      await page.getByRole("option", { name: "RESET_ID" }).click();
      await expect.poll(() => inked(page, "timeline", "signal")).toBeGreaterThan(200);
    });

    test("a redacted page has no signal and no identifier", async ({ page, bench }) => {
      bench.run(`synth ${tap("1122334444")} --rate 4M -o a.wav`);
      await open({ page, bench }, "a.wav --redact");
      await page.getByRole("option", { name: "SEL_REQ" }).click();
      await expect(page.locator(".bytes")).toContainText("9370XXXX");
      await expect(page.getByRole("button", { name: "Export samples" })).toBeHidden();
      expect([await inked(page, "timeline", "signal"), (await page.content()).includes("11223344")]).toEqual([0, false]);
    });

    test("fifty thousand frames need only a screenful of rows", async ({ page, bench }) => {
      const line = (/** @type {number} */ index) => JSON.stringify({ start_s: index / 100, tech: "A", from: "poller", kbps: 106, data: index < 49_999 ? "26" : "52" });
      writeFileSync(bench.path("a.jsonl"), Array.from({ length: 50_000 }, (_, index) => line(index)).join("\n"));
      await open({ page, bench }, "a.jsonl");
      await expect(page.locator("#count")).toHaveText(/^50000 of 50000/);
      await expect(page.locator("#rows > *")).toHaveCount(3);
      await page.getByLabel("Fold polling").uncheck();
      await page.locator("#scroller").evaluate((scroller) => (scroller.scrollTop = 1e9));
      await expect(page.locator("#rows > *").last()).toContainText("ALL_REQ");
      expect(await page.locator("#rows > *").count()).toBeLessThan(50);
    });

    test("it fits 420 px in the dark", async ({ page, bench }) => {
      await page.setViewportSize({ width: 420, height: 800 });
      await page.emulateMedia({ colorScheme: "dark" });
      bench.run(`synth ${TAPS} --rate 4M -o a.wav`);
      await open({ page, bench }, "a.wav");
      await page.keyboard.press("c");
      await expect(page.locator("#detail h2")).toBeAttached();
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(420);
      await expect(page.locator("body")).toHaveCSS("background-color", "rgb(20, 24, 29)");
    });
  });
}

test("two captures are shown side by side", async ({ page, bench }) => {
  bench.run(`synth ${IDLE} ${tap("1122334444")} --rate 4M -o a.wav`);
  bench.run(`synth ${tap("A1A2A3A404", "6283")} --rate 5M -o b.cs8`);
  await page.goto(await bench.serve("view a.wav b.cs8 --rate 5M"));
  await page.getByRole("button", { name: "Compare" }).click();
  await expect(page.locator("#verdict")).toContainText("first part at step 4");
  await page.getByLabel("Ignore identifiers").check();
  await expect(page.locator("#verdict")).toContainText("step 10: the listener's 9000 success against the listener's 6283");
  await page.locator(".unlike").getByRole("button", { name: "6283" }).click();
  await expect(page.locator("#detail h2")).toContainText("6283");
  await expect(page).toHaveTitle("b.cs8 · nfcscope");
});
