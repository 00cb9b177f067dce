// What the server sends and a saved page holds. Times are in seconds. This file has only types, and is no part of the page.

/** @typedef {null | boolean | number | string | Json[] | { [key: string]: Json }} Json */
/** @typedef {Record<string, number[]>} Links For each field's key, the indices of its bytes. */

/**
 * A jsonl record, with words for people and with what follows from it.
 * @typedef {object} Row
 * @property {string} type
 * @property {number} start_s
 * @property {number} [end_s]
 * @property {number} [delay_us]
 * @property {string} [tech]
 * @property {string} [from]
 * @property {number} [kbps]
 * @property {string} [data]
 * @property {number} [bits]
 * @property {string} [coding]
 * @property {boolean} [active]
 * @property {string} [parity]
 * @property {string} [status]
 * @property {string} [state]
 * @property {string} [plain]
 * @property {[number, number][]} [redacted]
 * @property {number} [snr_db]
 * @property {Record<string, Json>} [fields]
 * @property {{ quantity: string, value: number, uncertainty: number, unit: string }[]} [shape]
 * @property {({ clause: string, min: number | null, max: number | null } | null)[]} [limits] One for each of `shape`.
 * @property {string | null} [title]
 * @property {string | null} [details]
 * @property {string[]} [remarks]
 * @property {{ title: string, text: string, fields: Record<string, Json> | null }[]} messages
 * @property {string[]} findings
 * @property {Links | null} [links]
 */

/** @typedef {[low: number, high: number] | null} Extremes Null where there is no signal. */
/** @typedef {{ start: number, step: number, amplitude: Extremes[], phase: Extremes[] }} Signal The phase is in degrees. */

/**
 * @typedef {object} LiveState
 * @property {{ level: number, cnr: number } | null} carrier
 * @property {number} clipping A share of 1.
 * @property {{ at: number, snr: number } | null} reply
 * @property {{ db: number, automatic: boolean } | null} gain Null if it cannot be changed.
 * @property {number} lost
 * @property {boolean} paused
 * @property {boolean} saves
 * @property {{ name: string, failed: boolean } | null} recording
 */

/**
 * @typedef {object} State
 * @property {string} title
 * @property {number} rows
 * @property {string[]} names
 * @property {{ from: number, to: number, rate: number } | null} samples
 * @property {boolean} done
 * @property {number} reached
 * @property {number | null} total
 * @property {string[]} notes
 * @property {string[]} devices
 * @property {string[]} transactions
 * @property {LiveState | null} live
 */

/**
 * Where one capture's data comes from.
 * @typedef {object} Source
 * @property {(offset: number) => Promise<ArrayBuffer>} index The next entries after so many bytes.
 * @property {(ids: number[]) => Promise<Row[]>} rows The ids must rise.
 * @property {(id: number) => Promise<Links>} links
 * @property {(words: string[], start: number, end: number) => Promise<Uint8Array>} search A byte for each row, 1 if it has every word.
 * @property {(from: number, to: number, points: number) => Promise<Signal | null>} signal
 * @property {((from: number, to: number) => Promise<Blob>) | null} samples As a WAV file.
 */

export {};
