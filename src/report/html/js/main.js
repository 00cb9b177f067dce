// Joins the parts of the page, and keeps them up with the server.
import { CARD, Capture, FRAME, PROBLEM } from "./capture.js";
import { showDetail } from "./detail.js";
import { showDiff } from "./diff.js";
import { button, element, input, notify, oneAtATime, part, select } from "./dom.js";
import { Lines } from "./lines.js";
import { Live } from "./live.js";
import { savedCapture } from "./saved.js";
import { ask, servedSource } from "./served.js";
import { Table } from "./table.js";
import { Timeline } from "./timeline.js";

/** The milliseconds between requests for news, from a radio and from a file. */
const [LIVE_POLL_MS, FILE_POLL_MS] = [40, 150];
/** The keys of a row that are no part of its jsonl record. */
const ADDED_KEYS = ["title", "details", "remarks", "limits", "links", "messages", "findings"];

/** @returns {Promise<import("./types.js").State[]>} */
const fetchStates = async () => (await ask("state")).json();

const saved = JSON.parse(part("data").textContent ?? "");
const captures = saved ? [new Capture(...savedCapture(saved))] : (await fetchStates()).map((state, number) => new Capture(servedSource(number), state));
let capture = captures[0];
/** The search so far: its words, and for each row whether it has them. */
let search = { text: "", found: new Uint8Array() };
/** @type {Set<number>} */
let opened = new Set();

const table = new Table(chooseLine);
const timeline = new Timeline(capture, (time) => {
  const near = [-1, 0].map((offset) => capture.rowAt(time) + offset).filter((id) => id >= 0 && id < capture.length);
  const distance = (/** @type {number} */ id) => Math.max(capture.starts[id] - time, time - capture.ends[id]);
  if (near.length) choose(near.reduce((best, id) => (distance(id) < distance(best) ? id : best)));
});
const live = new Live(0, () => {
  timeline.follows = true;
  table.scrollTo(Infinity);
});
const updateDetail = oneAtATime(() => showDetail(capture, table.chosen));

/** @param {number} id */
function choose(id) {
  [table.chosen, timeline.chosen] = [id, id];
  table.reveal();
  const [start, end, half] = [capture.starts[id], capture.ends[id], (timeline.to - timeline.from) / 2];
  if (end < timeline.from || start > timeline.to) timeline.show(start - half, start + half);
  else timeline.draw();
  void updateDetail();
}

/**
 * @param {number} line
 * @param {boolean} opens Whether a folded line is to be opened.
 */
function chooseLine(line, opens) {
  const ids = table.lines?.length ? table.lines.rowsOf(Math.min(Math.max(line, 0), table.lines.length - 1)) : [];
  if (!ids.length) return;
  if (opens && ids.length > 1) {
    opened.add(ids[0]);
    void updateLines();
  }
  choose(ids[0]);
}

/** @param {number} lines */
const step = (lines) => chooseLine(table.chosen < 0 && Number.isFinite(lines) ? table.first : (table.lines?.lineOf(table.chosen) ?? 0) + lines, false);

/**
 * Chooses the next row that passes the filter and has a flag, or the one before.
 * @param {number} flag
 * @param {boolean} isBack
 */
function jump(flag, isBack) {
  const isWanted = (/** @type {number} */ id) => Boolean(capture.flags[id] & flag) && (isBack ? id < table.chosen : id > table.chosen);
  const id = isBack ? table.lines?.passed.findLast(isWanted) : table.lines?.passed.find(isWanted);
  notify(id === undefined ? `no ${isBack ? "earlier" : "further"} ${flag === CARD ? "card" : "problem"}` : "");
  if (id !== undefined) choose(id);
}

/** Hex may be typed with spaces, and is then looked for as one word. */
function typedWords() {
  const words = input("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  return words.every((word) => /^[0-9a-f]{2}$/.test(word)) && words.length ? [words.join("")] : words;
}

const updateLines = oneAtATime(async () => {
  const [words, searched, { length }] = [typedWords(), capture, capture];
  const known = search.text === words.join(" ") ? search.found : new Uint8Array();
  const found = new Uint8Array(words.length ? length : 0);
  if (words.length) {
    found.set(known);
    if (known.length < length) found.set(await searched.source.search(words, known.length, length), known.length);
  }
  // A live table would otherwise end in rows that have only their names.
  if (searched.state.live) await searched.load(Array.from({ length: Math.min(table.height, length) }, (_, place) => Math.max(length - table.height, 0) + place));
  if (searched !== capture) return;
  search = { text: words.join(" "), found };
  const lines = new Lines(capture, {
    tech: select("tech").value ? Number(select("tech").value) : null,
    side: select("side").value,
    folds: input("fold").checked,
    showsField: input("field").checked,
    onlyProblems: input("problems").checked,
    found: words.length ? found : null,
    opened,
  });
  table.show(lines, Boolean(capture.state.live));
  let [frames, problems] = [0, 0];
  for (let id = 0; id < capture.length; id++) {
    frames += capture.flags[id] & FRAME;
    problems += capture.flags[id] & PROBLEM ? 1 : 0;
  }
  part("count").textContent = `${lines.frames} of ${frames} frames, ${problems} problem${problems === 1 ? "" : "s"}`;
});

function showState() {
  const { title, devices, transactions, notes, done, reached, total, samples, live: radio } = capture.state;
  document.title = `${title} · nfcscope`;
  part("title").textContent = captures.length > 1 ? "" : title;
  part("progress").textContent = done ? (radio ? "ended" : "") : total ? `reading, ${((100 * reached) / total).toFixed(0)} %` : radio ? `${reached.toFixed(0)} s` : "reading";
  const lines = [...notes, ...devices, ...transactions.map((line) => `transaction ${line}`)];
  if (part("summary").textContent !== lines.join("")) {
    part("summary").replaceChildren(...lines.map((line) => element("li", "", line)));
    if (notes.length) notify(notes[0]);
  }
  button("export-samples").hidden = !samples || !capture.source.samples;
  live.update(capture.state);
}

/** @param {number} number */
async function openCapture(number) {
  [capture, search, opened] = [captures[number], { text: "", found: new Uint8Array() }, new Set()];
  [table.chosen, table.first, select("captures").value] = [-1, 0, String(number)];
  timeline.open(capture);
  showState();
  await Promise.all([updateLines(), updateDetail()]);
}

const updateDiff = oneAtATime(async () => {
  if (part("diff").hidden) return;
  const own = captures.indexOf(capture);
  if (select("other").value === String(own)) select("other").value = String((own + 1) % captures.length);
  await showDiff([own, Number(select("other").value)], captures.map(({ state }) => state.title), async (number, time) => {
    toggle("compare", "diff");
    await openCapture(number);
    choose(Math.min(capture.rowAt(time - 1e-7), capture.length - 1));
  });
});

/**
 * @param {string} control
 * @param {string} panel
 */
function toggle(control, panel) {
  button(control).ariaPressed = String(Boolean(part(panel).hidden));
  part(panel).hidden = !part(panel).hidden;
  part("browser").hidden = !part("diff").hidden;
  if (panel === "diff") void updateDiff();
}

function fitFrame() {
  if (table.chosen < 0) return;
  const [start, end] = [capture.starts[table.chosen], capture.ends[table.chosen]];
  const margin = Math.max(0.08 * (end - start), 1e-5);
  timeline.show(start - margin, end + margin);
}

/** @param {number} scale */
function zoom(scale) {
  const start = capture.starts[table.chosen];
  timeline.zoom(scale, start >= timeline.from && start <= timeline.to ? start : timeline.middle);
}

function measureDelay() {
  const before = capture.flags.subarray(0, Math.max(table.chosen, 0)).findLastIndex((flags) => flags & FRAME);
  if (before < 0) return;
  const [from, to] = [capture.ends[before], capture.starts[table.chosen]];
  [from, to].forEach((time, which) => timeline.place(which, time));
  timeline.show(2 * from - to, 2 * to - from);
}

/**
 * Saves what lies between the cursors, or without them what is in view.
 * @param {"wav" | "jsonl"} format
 */
async function exportSelection(format) {
  const [{ source, ends }, [from, to]] = [capture, timeline.selection];
  if (to <= capture.extent[0] || from >= capture.extent[1]) throw new Error("the cursors lie outside the capture");
  const first = capture.rowAt(from);
  const ids = Array.from({ length: Math.max(capture.rowAt(to) - first, 0) }, (_, place) => first + place).filter((id) => ends[id] <= to);
  const line = (/** @type {object} */ row) => `${JSON.stringify(Object.fromEntries(Object.entries(row).filter(([key]) => !ADDED_KEYS.includes(key))))}\n`;
  const blob = format === "wav" && source.samples ? await source.samples(from, to) : new Blob((await source.rows(ids)).map(line));
  if (!blob.size) throw new Error("no whole frame lies in the selection");
  const link = Object.assign(element("a", ""), { href: URL.createObjectURL(blob), download: `nfcscope-${from.toFixed(4)}-${to.toFixed(4)}.${format}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** @type {Record<string, () => unknown>} */
const CLICKS = {
  "zoom-in": () => zoom(1 / 3),
  "zoom-out": () => zoom(3),
  "fit-frame": fitFrame,
  fit: () => timeline.show(...(/** @type {[number, number]} */ (capture.extent))),
  "next-card": () => jump(CARD, false),
  "next-problem": () => jump(PROBLEM, false),
  "export-samples": () => exportSelection("wav").catch(notify),
  "export-frames": () => exportSelection("jsonl").catch(notify),
  "show-summary": () => toggle("show-summary", "summary"),
  "show-keys": () => toggle("show-keys", "keys"),
  compare: () => toggle("compare", "diff"),
};

/** @type {Record<string, () => unknown>} */
const KEYS = {
  ArrowDown: () => step(1),
  ArrowUp: () => step(-1),
  PageDown: () => step(table.height),
  PageUp: () => step(-table.height),
  Home: () => step(-Infinity),
  End: () => step(Infinity),
  Enter: () => chooseLine(table.lines?.lineOf(table.chosen) ?? 0, true),
  ArrowLeft: () => timeline.pan(-0.2),
  ArrowRight: () => timeline.pan(0.2),
  "+": CLICKS["zoom-in"],
  "=": CLICKS["zoom-in"],
  "-": CLICKS["zoom-out"],
  0: CLICKS.fit,
  f: fitFrame,
  c: CLICKS["next-card"],
  C: () => jump(CARD, true),
  p: CLICKS["next-problem"],
  P: () => jump(PROBLEM, true),
  a: () => timeline.place(0, timeline.snapped(timeline.middle)),
  b: () => timeline.place(1, timeline.snapped(timeline.middle)),
  d: measureDelay,
  x: () => timeline.clearCursors(),
  "/": () => input("search").select(),
  "?": CLICKS["show-keys"],
};

addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (!(target instanceof HTMLElement) || event.ctrlKey || event.metaKey || event.altKey || !part("diff").hidden) return;
  if (target === input("search") && ["Enter", "ArrowDown", "Escape"].includes(key)) return table.scroller.focus();
  // Text is typed into fields, Enter presses a button, and arrows scroll the details.
  const isItsOwn = target.matches("select, input:not([type=checkbox])") || (key === "Enter" && target.matches("button, summary")) || (key.length > 1 && target.closest("#detail"));
  if (isItsOwn || !Object.hasOwn(KEYS, key)) return;
  event.preventDefault();
  KEYS[key]();
});
Object.entries(CLICKS).forEach(([id, act]) => button(id).addEventListener("click", act));
for (const id of ["search", "tech", "side", "fold", "field", "problems"]) {
  part(id).addEventListener("input", () => updateLines().then(() => (table.chosen < 0 || id === "search" ? table.scrollTo(table.isLive ? Infinity : 0) : table.reveal())));
}
["other", "identifiers", "nonces"].forEach((id) => part(id).addEventListener("input", updateDiff));
select("captures").addEventListener("input", () => openCapture(Number(select("captures").value)).then(updateDiff));
const fileNames = captures.map(({ state }) => state.title.replace(/.*[/\\]/, ""));
const labels = new Set(fileNames).size === captures.length ? fileNames : captures.map(({ state }) => state.title);
for (const id of ["captures", "other"]) select(id).append(...labels.map((label, number) => new Option(label, String(number))));
select("captures").hidden = button("compare").hidden = captures.length < 2;

/** Takes in what has been decoded since the last time, and returns whether more may come. */
async function catchUp() {
  const [states, before] = [saved ? [] : await fetchStates(), JSON.stringify(capture.state)];
  states.forEach((state, number) => (captures[number].state = state));
  const isPaused = Boolean(capture.state.live?.paused) && !capture.state.done && capture.length > 0;
  const grown = await Promise.all(captures.map((each) => !isPaused && each.extend()));
  if (grown[captures.indexOf(capture)]) await updateLines();
  if (grown.includes(true) || before !== JSON.stringify(capture.state)) {
    showState();
    if (!isPaused) timeline.update();
  }
  if (grown.includes(true) && captures.every(({ state }) => state.done)) void updateDiff();
  return captures.some(({ state, length }) => !state.done || length < state.rows);
}

await openCapture(0);
try {
  let goesOn = await catchUp();
  // An address that ends in #12 opens on the twelfth frame.
  let frames = Number(location.hash.slice(1));
  const linked = capture.flags.subarray(0, capture.length).findIndex((flags) => (flags & FRAME) !== 0 && --frames === 0);
  if (linked >= 0) choose(linked);
  // A file's samples may be ready only after its last frame, so the page looks in now and then for as long as it is open.
  while (!saved) {
    await new Promise((resolve) => setTimeout(resolve, !goesOn ? 1000 : capture.state.live ? LIVE_POLL_MS : FILE_POLL_MS));
    goesOn = await catchUp();
  }
} catch (error) {
  notify(error);
}
