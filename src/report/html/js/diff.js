// Two captures side by side.
import { duration, element, input, pairs, part } from "./dom.js";
import { ask } from "./served.js";

/** @typedef {{ start: number, delay: number | null, from: string, name: string, data: string, details: string }} Step */
/** @typedef {[Step | null, Step | null]} Pair */

const MOST_STEP_BYTES = 300;

/**
 * Puts the steps that only the second has beside those that only the first has at the same place.
 * @param {Pair[]} rows
 */
function sideBySide(rows) {
  /** @type {{ steps: Pair, isShared: boolean }[]} */
  const lines = [];
  let vacant = 0;
  for (const [first, second] of rows) {
    if (!first && vacant < lines.length) lines[vacant].steps[1] = second;
    else lines.push({ steps: [first, second], isShared: Boolean(first && second) });
    if (second) vacant = first ? lines.length : vacant + 1;
  }
  return lines;
}

/**
 * @param {Step} step
 * @param {Step | null} counterpart Its bytes are marked where they differ from this one's.
 */
function stepElement(step, counterpart) {
  const others = counterpart?.name === step.name ? pairs(counterpart.data) : null;
  const bytes = pairs(step.data).slice(0, MOST_STEP_BYTES).flatMap((byte, index) => [element("span", others && others[index] !== byte ? "lit" : "", byte), " "]);
  const times = `${step.start.toFixed(6)}${step.delay === null ? "" : `, after ${duration(step.delay)}`}`;
  const made = element("button", "", element("span", step.from, step.name), " ", element("span", "faint", times), element("div", "", ...bytes));
  return Object.assign(made, { title: step.details });
}

/**
 * @param {[number, number]} captures
 * @param {string[]} titles Of all captures.
 * @param {(capture: number, time: number) => void} go Shows a step in its capture.
 */
export async function showDiff(captures, titles, go) {
  const query = { capture: captures[0], other: captures[1], identifiers: input("identifiers").checked, nonces: input("nonces").checked };
  /** @type {{ verdict: string, skipped: number, total: number, rows: Pair[] }} */
  const { verdict, skipped, total, rows } = await (await ask("diff", query)).json();
  part("verdict").textContent = verdict + (rows.length < total ? ` (steps ${skipped + 1} to ${skipped + rows.length} of ${total} are shown)` : "");
  const lines = sideBySide(rows).map(({ steps, isShared }) => {
    const cells = steps.map((step, side) => {
      if (!step) return element("div", "");
      const made = stepElement(step, isShared ? null : steps[1 - side]);
      made.addEventListener("click", () => go(captures[side], step.start));
      return made;
    });
    return element("div", isShared ? "pair" : "pair unlike", ...cells);
  });
  part("steps").replaceChildren(element("div", "pair heading", ...captures.map((capture) => element("div", "", titles[capture]))), ...lines);
  part("steps").querySelector(".unlike")?.scrollIntoView({ block: "center" });
}
