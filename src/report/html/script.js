// Draws the records. Text from the air is only ever set as textContent, so it cannot become markup.
"use strict";
const $ = (id) => document.getElementById(id);
const { about, rows: pairs } = JSON.parse($("data").textContent);
const rows = pairs.map(([row, sketch]) => Object.assign(row, { sketch, end_s: row.end_s ?? row.start_s }));
const ROW_HEIGHT = 24;
const colour = (name) => getComputedStyle(document.body).getPropertyValue("--" + name);
const isProblem = (row) => row.status === "damaged" || row.type === "gap" || row.findings.length > 0;
let shown = rows;
let chosen = null;

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** A canvas over a stretch of time that the wheel zooms and the pointer drags. */
class Chart {
  constructor(canvas, paint, pick) {
    Object.assign(this, { canvas, paint, context: canvas.getContext("2d") });
    this.reset(0, 1);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pivot = this.timeAt(event.offsetX);
      const scale = Math.max(Math.exp(event.deltaY / 400), 2e-6 / (this.to - this.from));
      this.show(pivot - (pivot - this.from) * scale, pivot + (this.to - pivot) * scale);
    }, { passive: false });
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => (drag = { x: event.clientX, from: this.from, to: this.to }));
    addEventListener("pointermove", (event) => {
      if (!drag) return;
      const shift = ((drag.x - event.clientX) / this.width) * (drag.to - drag.from);
      this.show(drag.from + shift, drag.to + shift);
    });
    addEventListener("pointerup", (event) => {
      if (drag && Math.abs(drag.x - event.clientX) < 3) pick?.(this.timeAt(event.offsetX));
      drag = null;
    });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  get width() { return this.canvas.clientWidth || 1; }
  timeAt(x) { return this.from + (x / this.width) * (this.to - this.from); }
  x(time) { return ((time - this.from) / (this.to - this.from)) * this.width; }
  reset(from, to) { [this.first, this.last] = [this.from, this.to] = [from, Math.max(to, from + 1e-5)]; }

  show(from, to) {
    const span = Math.min(to - from, this.last - this.first);
    this.from = Math.min(Math.max(from, this.first), this.last - span);
    this.to = this.from + span;
    this.draw();
  }

  draw() {
    const { canvas, context } = this;
    const height = canvas.clientHeight;
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, height * devicePixelRatio];
    context.scale(devicePixelRatio, devicePixelRatio);
    const rough = ((this.to - this.from) * 130) / this.width;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
    context.font = "11px system-ui, sans-serif";
    for (let n = 0, first = Math.ceil(this.from / step); n < 50 && (first + n) * step < this.to; n++) {
      const time = (first + n) * step;
      context.fillStyle = colour("rule");
      context.fillRect(this.x(time), 0, 1, height);
      context.fillStyle = colour("faint");
      context.fillText((time * 1e3).toFixed(Math.max(0, -Math.floor(Math.log10(step * 1e3) + 1e-9))) + " ms", this.x(time) + 4, height - 4);
    }
    this.paint(this, height - 18);
  }

  /** Draws one part of a sketch, with `y` placing each byte. Crowded points become one bar per pixel. */
  trace(sketch, part, y, style) {
    const bytes = (sketch[part + "Bytes"] ??= Uint8Array.from(atob(sketch[part]), (c) => c.charCodeAt(0)));
    const index = (time) => Math.min(Math.max((time - sketch.start) / sketch.step, 0), bytes.length);
    const [first, last] = [Math.floor(index(this.from)), Math.min(Math.ceil(index(this.to)) + 1, bytes.length)];
    const stride = Math.max(1, Math.floor((this.to - this.from) / sketch.step / this.width));
    this.context.strokeStyle = colour(style);
    this.context.beginPath();
    for (let n = first; n < last; n += stride) {
      let [low, high] = [255, 0];
      for (const byte of bytes.subarray(n, n + stride)) [low, high] = [Math.min(low, byte), Math.max(high, byte)];
      for (const byte of [high, low]) this.context.lineTo(this.x(sketch.start + n * sketch.step), y(byte));
    }
    this.context.stroke();
  }
}

function paintTimeline(chart, bottom) {
  const { context } = chart;
  const visible = rows.filter((row) => row.end_s >= chart.from && row.start_s <= chart.to);
  const { outline } = about;
  if (outline) {
    const y = (sketch) => (byte) => bottom - ((sketch.low + (sketch.span * byte) / 255 - outline.low) / outline.span) * (bottom - 44);
    // Once the outline is too coarse to show anything, the frames' own waveforms take over.
    const isClose = (chart.to - chart.from) / outline.step < chart.width && visible.length < 200;
    chart.trace(outline, "i", y(outline), isClose ? "rule" : "signal");
    for (const { sketch } of isClose ? visible : []) if (sketch) chart.trace(sketch, "i", y(sketch), "signal");
  }
  const palette = Object.fromEntries(["poller", "listener", "bad", "faint", "paper"].map((name) => [name, colour(name)]));
  const painted = new Set();
  for (const row of visible) {
    const [left, right] = [Math.max(chart.x(row.start_s), -1), Math.min(chart.x(row.end_s), chart.width)];
    const [top, style] = [row.from === "listener" ? 22 : 4, isProblem(row) ? "bad" : row.from ?? "faint"];
    const pixel = `${Math.round(left)} ${Math.round(right)} ${style}`;
    if (painted.has(pixel)) continue;
    painted.add(pixel);
    context.fillStyle = palette[style];
    context.fillRect(left, top, Math.max(right - left, 1), row.from ? 16 : 34);
    context.fillStyle = palette.paper;
    if (row.name && right - left > 7 * row.name.length + 6) context.fillText(row.name, left + 3, top + 12);
  }
  if (chosen) {
    context.fillStyle = palette.poller;
    context.globalAlpha = 0.18;
    context.fillRect(chart.x(chosen.start_s) - 2, 0, chart.x(chosen.end_s) - chart.x(chosen.start_s) + 4, bottom);
  }
}

function paintWaveform(chart, bottom) {
  if (!chosen?.sketch) return;
  const y = (byte) => bottom - (byte / 255) * (bottom - 18);
  chart.trace(chosen.sketch, "q", y, "listener");
  chart.trace(chosen.sketch, "i", y, "signal");
  for (const [text, style, x] of [["amplitude", "signal", 6], ["phase", "listener", 70]].slice(0, chosen.sketch.q ? 2 : 1)) {
    chart.context.fillStyle = colour(style);
    chart.context.fillText(text, x, 12);
  }
}

const timeline = new Chart($("timeline"), paintTimeline, (time) => {
  const distance = (row) => Math.max(row.start_s - time, time - row.end_s, 0);
  if (shown.length) choose(shown.reduce((best, row) => (distance(row) < distance(best) ? row : best)));
});
const waveform = new Chart($("waveform"), paintWaveform);

const spaced = (hex) => hex.replace(/..(?!$)/g, "$& ");
const marks = (row) => ["retry", "unanswered"].flatMap((mark) => (row[mark] ? [`(${mark}) `] : [])).join("");
const isRedacted = (row, index) => row.redacted?.some(([start, end]) => start <= index && index < end);
const shownBytes = (row, most) => (row.data.slice(0, 2 * most).match(/../g) ?? []).map((byte, index) => (isRedacted(row, index) ? "XX" : byte)).join(" ");
const label = (row) => row.title ?? (row.type === "field" ? "field " + row.state : row.type === "frame" ? "" : row.type);

/** Only the rows in view exist, which keeps a long capture quick. */
function drawTable() {
  const { scrollTop, clientHeight } = $("scroller");
  const first = Math.floor(scrollTop / ROW_HEIGHT);
  $("rows").style.transform = `translateY(${first * ROW_HEIGHT}px)`;
  $("rows").replaceChildren(...shown.slice(first, first + clientHeight / ROW_HEIGHT + 2).map((row) => {
    const line = element("div", "", `row ${row.type}${row === chosen ? " chosen" : ""}${isProblem(row) ? " flagged" : ""}`);
    line.append(
      element("span", row.start_s.toFixed(7)),
      element("span", row.kbps ? `${row.tech} ${row.kbps}` : ""),
      element("span", row.from ?? "", row.from),
      element("span", row.status ?? "", row.status),
      Object.assign(element("span", label(row)), { title: label(row) }),
      element("span", row.type === "frame" ? marks(row) + (row.plain ? "plain " + spaced(row.plain.slice(0, 128)) : shownBytes(row, 64)) : row.details ?? ""),
    );
    line.addEventListener("click", () => choose(row));
    return line;
  }));
}

function search() {
  const terms = $("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  // Hex may be typed with spaces, so it is also looked for as one word.
  const hex = terms.length > 1 && terms.every((term) => /^[0-9a-f]{2}$/.test(term));
  const text = (row) => (row.text ??= [label(row), row.from, row.status, row.data, row.plain, row.details, row.remarks, row.messages, row.findings].join(" ").toLowerCase());
  const matches = (row) => (hex ? [terms.join("")] : terms).every((term) => text(row).includes(term));
  shown = rows.filter((row) => (!$("problems").checked || isProblem(row)) && matches(row));
  const count = (list, size) => list.reduce((total, row) => total + size(row), 0);
  const frames = (list) => count(list, (row) => row.type === "frame");
  $("count").textContent = `${frames(shown)} of ${frames(rows)} frames · findings: ${count(shown, (row) => row.findings.length)}`;
  $("spacer").style.height = shown.length * ROW_HEIGHT + "px";
  $("scroller").scrollTop = 0;
  drawTable();
}

/** Each byte over its bits, in the order in which they were sent. */
function bits(row) {
  const bytes = (row.data.match(/../g) ?? []).slice(0, 1024);
  const missing = 4 * row.data.length - row.bits;
  const lacksStart = row.from === "listener" && row.bits !== 4;
  const box = element("div", "", "bits");
  box.append(...bytes.map((hex, index) => {
    const highestFirst = [...parseInt(hex, 16).toString(2).padStart(8, "0")];
    let sent = (["F", "MSIP"].includes(row.tech) ? highestFirst : highestFirst.reverse()).join("");
    if (lacksStart && index === 0) sent = sent.slice(missing);
    if (!lacksStart && index === bytes.length - 1) sent = sent.slice(0, 8 - missing);
    return element("span", `${hex}\n${sent}`, index === row.collision_bit >> 3 && "collision_bit" in row ? "damaged" : "");
  }));
  return [box];
}

function definitions(entries) {
  const list = element("dl", "");
  for (const [key, value] of entries) list.append(element("dt", key), element("dd", typeof value === "object" ? JSON.stringify(value) : value));
  return entries.length ? [list] : [];
}

function choose(row) {
  chosen = row;
  $("name").textContent = label(row) || "Unknown frame";
  const facts = [`${row.tech === "MSIP" ? "MSIP-1" : "NFC-" + row.tech} ${row.from}`, `${row.kbps} kbps`, row.status, `${((row.end_s - row.start_s) * 1e6).toFixed(1)} µs`];
  $("about").textContent = row.type === "frame" ? [...facts, ...("snr_db" in row ? [`SNR ${row.snr_db} dB`] : []), ...row.remarks].join(" · ") : row.details ?? "";
  const sections = {
    Findings: row.findings.map((text) => element("p", text, "finding")),
    Deciphered: row.plain ? [element("p", spaced(row.plain))] : [],
    Fields: definitions(Object.entries(row.fields ?? {})),
    Carries: row.messages.map((text) => element("p", text)),
    "Bits, as sent": row.type === "frame" && row.data ? bits(row) : [],
    Modulation: definitions((row.shape ?? []).map((of) => [of.quantity, `${of.value} ± ${of.uncertainty} ${of.unit}`])),
  };
  $("sections").replaceChildren(...Object.entries(sections).flatMap(([title, parts]) => (parts.length ? [element("h3", title), ...parts] : [])));
  $("waveform").hidden = !row.sketch;
  if (row.sketch) waveform.reset(row.sketch.start, row.sketch.start + row.sketch.step * atob(row.sketch.i).length);
  waveform.draw();

  const [top, scroller] = [shown.indexOf(row) * ROW_HEIGHT, $("scroller")];
  if (top >= 0) scroller.scrollTop = Math.min(Math.max(scroller.scrollTop, top + ROW_HEIGHT - scroller.clientHeight), top);
  drawTable();
  const half = (timeline.to - timeline.from) / 2;
  if (row.end_s < timeline.from || row.start_s > timeline.to) timeline.show(row.start_s - half, row.start_s + half);
  else timeline.draw();
}

addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  event.preventDefault();
  const next = shown[Math.max(shown.indexOf(chosen) + step, 0)];
  if (next) choose(next);
});
$("search").addEventListener("input", search);
$("problems").addEventListener("change", search);
$("scroller").addEventListener("scroll", drawTable);
new ResizeObserver(drawTable).observe($("scroller"));
$("fit").addEventListener("click", () => timeline.show(timeline.first, timeline.last));

document.title = `${about.title} · nfcscope`;
$("title").textContent = about.title;
$("devices").append(...[...about.devices, ...about.transactions.map((line) => "transaction " + line)].map((line) => element("li", line)));
const signal = about.outline ? [about.outline.start, about.outline.start + about.outline.step * atob(about.outline.i).length] : [Infinity, 0];
const [from, to] = rows.reduce(([from, to], row) => [Math.min(from, row.start_s), Math.max(to, row.end_s)], signal);
if (from <= to) timeline.reset(from, to);
search();
// An address that ends in #12 opens on the twelfth frame.
const opening = rows.filter((row) => row.type === "frame")[(Number(location.hash.slice(1)) || 1) - 1];
if (opening) choose(opening);
else $("name").textContent = "No frames";
