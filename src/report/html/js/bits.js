// Where a frame's bits lie in time, worked out from its start, its end and its coding.
import { pairs } from "./dom.js";

const CARRIER_HZ = 13.56e6;

/** @typedef {{ start: number, end: number, label: string, bits: string }} Cell A byte, with any bits in the order sent. */

/**
 * Each byte's bits as they are sent, with NFC-A's parity.
 * @param {import("./types.js").Row} row
 */
export function bitsOf(row) {
  const bytes = pairs(row.data ?? "");
  const missing = 8 * bytes.length - (row.bits ?? 0);
  const lacksStart = row.from === "listener" && row.bits !== 4;
  const hasParity = row.tech === "A" && !(row.coding === "type1" && row.from === "poller");
  return bytes.map((hex, index) => {
    const highestFirst = [...parseInt(hex, 16).toString(2).padStart(8, "0")];
    const bits = (row.tech === "F" || row.tech === "MSIP" ? highestFirst : highestFirst.reverse()).join("");
    if (missing && !lacksStart && index === bytes.length - 1) return bits.slice(0, 8 - missing);
    const isInverted = row.from === "listener" && row.kbps !== 106 && index === bytes.length - 1;
    const parity = row.parity?.[index] ?? String((bits.replaceAll("0", "").length + (isInverted ? 0 : 1)) % 2);
    return bits.slice(lacksStart && index === 0 ? missing : 0) + (hasParity ? parity : "");
  });
}

/**
 * When the first data bit starts and how long each lasts, and whether single bits have a place. In NFC-B the sender
 * chooses the gaps between bytes, and an NFC-V poller sends several bits with each pause.
 * @param {import("./types.js").Row} row
 * @param {number} count Its bits, parity included.
 * @returns {[number, number, boolean] | null}
 */
function gridOf(row, count) {
  const { start_s: start, end_s: end = start, kbps = 106, from } = row;
  const period = (128 * 106) / kbps / CARRIER_HZ;
  const isReply = from === "listener" && !row.active;
  switch (row.tech) {
    case "A":
      if (row.coding === "type1" && !isReply) return null;
      // A reply above 106 kbps starts with 32 periods of plain subcarrier.
      return [start + period + (isReply && kbps > 106 ? 512 / CARRIER_HZ : 0), period, true];
    case "F":
      return [end - count * period, period, true];
    case "B": {
      const [last, least] = [end - 10.5 * period, (10 / 8) * period];
      const first = isReply ? last - count * least : start + 13 * period;
      return [first, (last - first) / count, false];
    }
    case "V": {
      if (!isReply) return [start + 1024 / CARRIER_HZ, (kbps === 2 ? 8192 : 512) / CARRIER_HZ, false];
      // The SOF and the EOF each modulate for two and a half bits, or on two subcarriers for four.
      const lead = row.coding === "two_subcarriers" ? 4 : 2.5;
      const length = (end - start) / (count + 2 * lead);
      return [start + lead * length, length, true];
    }
    default:
      return null;
  }
}

/**
 * @param {import("./types.js").Row} row
 * @returns {Cell[]}
 */
export function cellsInTime(row) {
  const [bytes, bits] = [pairs(row.data ?? ""), bitsOf(row)];
  const grid = gridOf(row, bits.join("").length);
  if (!grid) return [];
  let time = grid[0];
  return bytes.map((label, index) => {
    const start = time;
    time += bits[index].length * grid[1];
    return { start, end: time, label, bits: grid[2] ? bits[index] : "" };
  });
}
