// The chosen row: its findings, its fields as a tree that is linked to its bytes, and its modulation.
import { bitsOf } from "./bits.js";
import { duration, element, pairs, part, printable, shownBytes } from "./dom.js";
import { drawPulse } from "./pulse.js";
import { labelOf } from "./table.js";

/** @typedef {import("./types.js").Json} Json */

const MOST_SHOWN = 2048;

/** The bytes of a frame and the items of its tree, each of which lights the other up. */
class Linker {
  /** @type {[HTMLElement, number[]][]} */
  items = [];

  /**
   * @param {import("./types.js").Row} row
   * @param {import("./types.js").Links} links
   */
  constructor(row, links) {
    this.bytes = pairs(row.data ?? "");
    this.links = links;
    this.cells = shownBytes(row, MOST_SHOWN).map((byte) => element("span", "", byte));
    this.cells.forEach((cell, index) => this.react(cell, () => [[index], this.items.filter(([, own]) => own.includes(index)).map(([item]) => item)]));
  }

  /**
   * @param {HTMLElement} target
   * @param {() => [number[], HTMLElement[]]} lit
   */
  react(target, lit) {
    const light = () => {
      const [indices, items] = lit();
      this.cells.forEach((cell, index) => cell.classList.toggle("lit", indices.includes(index)));
      this.items.forEach(([item]) => item.classList.toggle("lit", items.includes(item)));
    };
    target.addEventListener("pointerenter", light);
    target.addEventListener("focus", light);
  }

  /**
   * @param {HTMLElement} item
   * @param {number[]} indices
   */
  link(item, indices) {
    if (!indices.length) return;
    this.items.push([item, indices]);
    item.tabIndex = 0;
    this.react(item, () => [indices, [item]]);
  }

  /**
   * Where the frame holds some hex, in either order, or as the value of an object with this tag.
   * @param {Json | undefined} value
   * @param {Json | undefined} tag
   */
  find(value, tag = "") {
    if (typeof value !== "string" || typeof tag !== "string" || !/^([0-9A-F]{2})+$/.test(value)) return [];
    const [all, bytes] = [` ${this.bytes.join(" ")}`, pairs(value)];
    const header = tag ? `${pairs(tag).join(" ")} (?:8. )?(?:.. )?.. ` : "";
    // A single byte could be anywhere.
    const patterns = [...(tag ? [header + bytes.join(" ")] : []), ...(bytes.length > 1 ? [bytes.join(" "), [...bytes].reverse().join(" ")] : [])];
    const found = patterns.map((pattern) => new RegExp(` ${pattern}`).exec(all)).find(Boolean);
    return found ? Array.from({ length: found[0].length / 3 }, (_, place) => found.index / 3 + place) : [];
  }

  /**
   * @param {string} key
   * @param {Json} value
   * @param {boolean} isOutermost
   * @returns {HTMLElement}
   */
  node(key, value, isOutermost = false) {
    const label = (/** @type {string} */ text) => [element("span", "key", key), text];
    if (typeof value !== "object" || value === null || (Array.isArray(value) && value.every((item) => typeof item !== "object"))) {
      const item = element("li", "", ...label(value === true ? "" : printable([value].flat().join(", "))));
      const [found, linked] = [this.find(value), (isOutermost && Object.hasOwn(this.links, key) && this.links[key]) || []];
      this.link(item, found.length >= linked.length ? found : linked);
      return item;
    }
    const object = Array.isArray(value) ? null : value;
    const isTagged = typeof object?.tag === "string";
    const entries = Object.entries(value).filter(([name]) => !isTagged || !["tag", "name"].includes(name));
    const children = entries.flatMap(([name, item]) => (isTagged && name === "children" ? Object.entries(item ?? {}) : [[name, item]]));
    const summary = element("summary", "", ...(isTagged ? [element("span", "key", String(object.tag)), String(object.name ?? "")] : label("")));
    if (isTagged) this.link(summary, this.find(object.value, object.tag));
    if (isTagged && children.length === 1 && "value" in object) {
      summary.append(` ${object.value}`);
      return element("li", "", summary);
    }
    const list = element("ul", "", ...children.map(([name, item]) => this.node(String(name), item)));
    return element("li", "", Object.assign(element("details", "", summary, list), { open: true }));
  }

  /** @param {Record<string, Json> | null | undefined} fields */
  tree(fields) {
    const nodes = Object.entries(fields ?? {}).map(([key, value]) => this.node(key, value, true));
    return nodes.length ? [element("ul", "tree", ...nodes)] : [];
  }
}

/** @param {import("./types.js").Row} row */
function measurements(row) {
  const entries = (row.shape ?? []).flatMap(({ quantity, value, uncertainty, unit }, place) => {
    const { min = null, max = null, clause = "" } = row.limits?.[place] ?? {};
    const limit = min === null ? (max === null ? "" : `at most ${max}`) : max === null ? `at least ${min}` : `${min} to ${max}`;
    const isOutside = value + uncertainty < (min ?? -Infinity) || value - uncertainty > (max ?? Infinity);
    const allowed = Object.assign(element("span", "faint", limit && `  (${limit})`), { title: clause });
    return [element("dt", "", quantity), element("dd", isOutside ? "bad" : "", `${value} ± ${uncertainty} ${unit}`, allowed)];
  });
  return entries.length ? [element("dl", "", ...entries)] : [];
}

/** @param {import("./types.js").Row} row */
function factsOf(row) {
  return [
    `${row.tech === "MSIP" ? "MSIP-1" : `NFC-${row.tech}`} ${row.from}`,
    `${row.kbps} kbps`,
    row.status,
    `lasts ${duration((row.end_s ?? row.start_s) - row.start_s)}`,
    ...(row.delay_us === undefined ? [] : [`delay ${duration(row.delay_us / 1e6)}`]),
    ...(row.snr_db === undefined ? [] : [`SNR ${row.snr_db} dB`]),
    ...(row.remarks ?? []),
  ].join(" · ");
}

/**
 * @param {import("./capture.js").Capture} capture
 * @param {number} id
 */
export async function showDetail(capture, id) {
  const panel = part("detail");
  await capture.load(id < 0 ? [] : [id]);
  const row = capture.cache.get(id);
  if (!row) return panel.replaceChildren(element("p", "faint", "Choose a frame in the table or on the timeline."));
  const isFrame = row.type === "frame";
  const linker = new Linker(row, isFrame ? await capture.source.links(id) : {});
  const canvas = Object.assign(element("canvas", ""), { id: "pulse", role: "img", ariaLabel: "The first pulse against its limits" });
  const hasPulse = Boolean(row.shape?.length && capture.state.samples);
  /** @type {[string, HTMLElement[]][]} */
  const sections = [
    ["Findings", row.findings.map((text) => element("p", "finding", text))],
    ["Deciphered", row.plain ? [element("p", "", pairs(row.plain).join(" "))] : []],
    ["Fields", isFrame ? linker.tree(row.fields) : []],
    ...row.messages.map(({ title, text, fields }) => /** @type {[string, HTMLElement[]]} */ ([title, fields ? linker.tree(fields) : [element("p", "", text)]])),
    ["Modulation", [...(hasPulse ? [canvas] : []), ...measurements(row)]],
    ["Bits, as sent", isFrame && row.data && !row.redacted ? [element("p", "bits", bitsOf(row).slice(0, MOST_SHOWN).join(" "))] : []],
  ];
  panel.replaceChildren(
    element("h2", "", labelOf(row) || "Unknown frame"),
    ...(isFrame ? [element("p", "faint", factsOf(row)), element("div", "bytes", ...linker.cells)] : []),
    ...sections.flatMap(([title, parts]) => (parts.length ? [element("h3", "", title), ...parts] : [])),
  );
  if (hasPulse) await drawPulse(canvas, row, capture.source);
}
