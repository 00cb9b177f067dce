// The data that the server gives on request.

/** The most rows in one request, which keeps its address short. */
const ROWS_AT_ONCE = 500;

/**
 * @param {string} name
 * @param {Record<string, string | number | boolean>} query
 * @param {string} method
 */
export async function ask(name, query = {}, method = "GET") {
  const address = `${name}?${Object.entries(query).map(([key, value]) => `${key}=${value}`).join("&")}`;
  const response = await fetch(address, { method }).catch(() => {
    throw new Error("nfcscope has ended, so nothing more can be loaded");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/**
 * Rising ids as runs such as `3-7`, which leave out their end.
 * @param {number[]} ids
 */
function runsOf(ids) {
  const starts = ids.filter((id, place) => ids[place - 1] !== id - 1);
  const ends = ids.filter((id, place) => ids[place + 1] !== id + 1);
  return starts.map((start, place) => `${start}-${ends[place] + 1}`).join(",");
}

/**
 * @param {number} capture
 * @returns {import("./types.js").Source}
 */
export function servedSource(capture) {
  return {
    index: async (offset) => (await ask("index", { capture, offset })).arrayBuffer(),
    async rows(ids) {
      const rows = [];
      for (let start = 0; start < ids.length; start += ROWS_AT_ONCE) {
        rows.push(...(await (await ask("rows", { capture, runs: runsOf(ids.slice(start, start + ROWS_AT_ONCE)) })).json()));
      }
      return rows;
    },
    links: async (row) => (await ask("links", { capture, row })).json(),
    async search(words, start, end) {
      const text = Array.from(new TextEncoder().encode(words.join(" ")), (byte) => byte.toString(16).padStart(2, "0")).join("");
      return new Uint8Array(await (await ask("search", { capture, text, start, end })).arrayBuffer());
    },
    signal: async (from, to, points) => (await ask("signal", { capture, from, to, points })).json(),
    samples: async (from, to) => (await ask("samples.wav", { capture, from, to })).blob(),
  };
}
