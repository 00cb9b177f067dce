// The table. Only the lines in view exist, which keeps a million of them quick.
import { PROBLEM } from "./capture.js";
import { duration, element, oneAtATime, pairs, part, shownBytes } from "./dom.js";

const LINE_HEIGHT = 24;
/** Browsers limit an element's height, so beyond this the scroll bar moves more than a line for each line's height. */
const TALLEST = 8e6;
/** The lines that are loaded ahead on each side. */
const AHEAD = 60;
const MOST_BYTES = 48;

/**
 * A row in a few words.
 * @param {import("./types.js").Row} row
 */
export function labelOf(row) {
  if (row.type === "frame") return row.title ?? "";
  const text = row.type === "field" ? row.state : row.details ?? row.messages[0]?.text ?? row.findings[0];
  return `${row.type} ${text ?? ""}`;
}

/** @param {import("./types.js").Row} row */
function cellsOf(row) {
  const remarks = [...(row.status === "ok" ? [] : [row.status]), ...(row.remarks ?? []).filter((remark) => ["retry", "unanswered"].includes(remark))];
  const bytes = row.plain ? `plain ${pairs(row.plain.slice(0, 2 * MOST_BYTES)).join(" ")}` : shownBytes(row, MOST_BYTES).join(" ");
  return [
    element("span", "", row.delay_us === undefined ? "" : duration(row.delay_us / 1e6)),
    element("span", "", row.tech === "MSIP" ? row.tech : `${row.tech} ${row.kbps}`),
    element("span", row.from ?? "", row.from ?? ""),
    Object.assign(element("span", row.from ?? "", labelOf(row)), { title: labelOf(row) }),
    element("span", "", element("span", row.status === "encrypted" ? "faint" : "bad", remarks.length ? `${remarks.join(", ")} ` : ""), bytes),
  ];
}

export class Table {
  /** @type {import("./lines.js").Lines | null} */
  lines = null;
  /** The chosen row. */
  chosen = -1;
  /** The first line in view. It is kept apart from the scroll bar, whose steps may be coarser. */
  first = 0;
  scrolledTo = 0;
  /** Whether it grows, and whether it was left at its end. It then stays there, also when its height changes. */
  isLive = false;
  isAtEnd = true;
  scroller = part("scroller");
  /** @type {Map<string, string>} */
  folded = new Map();

  /** @param {(line: number, opens: boolean) => void} pick */
  constructor(pick) {
    this.scroller.addEventListener("scroll", () => {
      const { scrollTop, scrollHeight, clientHeight } = this.scroller;
      if (Math.abs(scrollTop - this.scrolledTo) < 1) return;
      this.scrolledTo = scrollTop;
      this.first = Math.round((scrollTop / Math.max(scrollHeight - clientHeight, 1)) * this.lastFirst);
      this.isAtEnd = this.first >= this.lastFirst;
      this.draw();
    });
    // A live table is drawn anew between the press and the release, so no click would reach a line.
    part("rows").addEventListener("pointerdown", ({ target }) => {
      const line = target instanceof Element ? target.closest(".row") : null;
      if (line instanceof HTMLElement) pick(Number(line.dataset.line), true);
    });
    new ResizeObserver(() => this.keepPlace()).observe(this.scroller);
  }

  /** How many whole lines are in view. */
  get height() {
    return Math.max(Math.floor(this.scroller.clientHeight / LINE_HEIGHT), 1);
  }

  get lastFirst() {
    return Math.max((this.lines?.length ?? 0) - this.height, 0);
  }

  /**
   * @param {import("./lines.js").Lines} lines
   * @param {boolean} isLive
   */
  show(lines, isLive) {
    [this.lines, this.folded, this.isLive] = [lines, new Map(), isLive];
    this.keepPlace();
  }

  keepPlace() {
    this.scrollTo(this.isLive && this.isAtEnd ? Infinity : this.first);
  }

  /** @param {number} first */
  scrollTo(first) {
    const { scroller, lastFirst } = this;
    [this.first, this.isAtEnd] = [Math.max(Math.min(first, lastFirst), 0), first >= lastFirst];
    const travel = Math.min(lastFirst * LINE_HEIGHT, TALLEST);
    part("spacer").style.height = `${travel + scroller.clientHeight}px`;
    scroller.scrollTop = (this.first / Math.max(lastFirst, 1)) * travel;
    this.scrolledTo = scroller.scrollTop;
    this.draw();
  }

  /** Scrolls the chosen row into view. One that is far off comes near the top, with what follows it. */
  reveal() {
    const line = this.lines?.lineOf(this.chosen) ?? 0;
    const isFar = line < this.first - 1 || line > this.first + this.height;
    this.scrollTo(isFar ? line - Math.min(2, this.height - 1) : Math.min(Math.max(this.first, line - this.height + 1), line));
  }

  /**
   * The lines in view, and `more` on each side.
   * @param {number} more
   */
  inView(more) {
    const [first, end] = [Math.max(this.first - more, 0), Math.min(this.first + this.height + more, this.lines?.length ?? 0)];
    return Array.from({ length: Math.max(end - first, 0) }, (_, place) => first + place);
  }

  fetch = oneAtATime(async () => {
    const { lines } = this;
    if (lines && (await lines.capture.load(this.inView(AHEAD).map((line) => lines.rowsOf(line)[0])))) this.draw();
  });

  draw() {
    const { lines } = this;
    if (!lines) return;
    part("rows").replaceChildren(...this.inView(0).map((line) => this.lineElement(lines, line)));
    this.scroller.setAttribute("aria-activedescendant", `row-${this.chosen}`);
    void this.fetch();
  }

  /**
   * @param {import("./lines.js").Lines} lines
   * @param {number} line
   */
  lineElement(lines, line) {
    const [ids, { capture }] = [lines.rowsOf(line), lines];
    const [first, last] = [ids[0], ids[ids.length - 1]];
    const row = capture.cache.get(first);
    const made = element("div", ids.some((id) => capture.flags[id] & PROBLEM) ? "row flagged" : "row", element("span", "", capture.starts[first].toFixed(6)));
    if (row?.type === "frame" && ids.length === 1) {
      made.append(...cellsOf(row));
    } else {
      const key = `${first} ${last}`;
      if (ids.length > 1 && !this.folded.has(key)) {
        this.folded.set(key, `▸ polling for ${duration(capture.ends[last] - capture.starts[first])}: ${lines.countsOf(ids)}`);
      }
      made.classList.add("note");
      made.append(element("span", "", this.folded.get(key) ?? (row ? labelOf(row) : capture.nameOf(first))));
    }
    Object.assign(made, { id: `row-${first}`, role: "option", ariaSelected: String(first <= this.chosen && this.chosen <= last) });
    made.dataset.line = String(line);
    return made;
  }
}
