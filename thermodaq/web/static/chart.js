// One channel against time: its line, uncertainty band, gaps, flags and alert marks.

import { address } from "./api.js";
import { h, setText } from "./dom.js";
import { clock, quantity, split, symbol, titles, toIso, unitOf } from "./format.js";
import { createPlot, nearest, padded, setNote, sketch, ticks } from "./plot.js";
import { Series } from "./series.js";
import { colour } from "./theme.js";
import { openTrace } from "./trace.js";
import uPlot from "./uplot/uPlot.esm.js";

const FEW = 60; // rows, up to which each is drawn as a point with its error bar
const DAY = 86_400_000;
const TICKS = [[365 * DAY, "{YYYY}"], [28 * DAY, "{MMM} {YYYY}"], [DAY, "{D} {MMM}"], [60_000, "{HH}:{mm}"], [1000, "{HH}:{mm}:{ss}"], [0, "{mm}:{ss}.{fff}"]];
const KEYS = "Arrow keys pick a reading, Enter traces it, plus and minus zoom.";

function timeTicks(plot, splits, axis, space, step) {
  const [least, template] = TICKS.find(([least]) => step >= least);
  const isMidnight = (date) => least === 60_000 && !date.getHours() && !date.getMinutes();
  return splits.map((ms) => new Date(ms)).map((date) => uPlot.fmtDate(isMidnight(date) ? "{D} {MMM}" : template)(date));
}

export class Chart {
  marks = [];
  #visible = [];
  #picked = null;

  constructor(lab, channel, timespan, container, onRemove) {
    Object.assign(this, { channel, timespan, series: new Series(channel) });
    const [title, stream] = titles(channel);
    const about = [symbol(unitOf(lab, channel)), stream].filter(Boolean).join(" · ");
    this.box = h("div.plot", { tabindex: 0, role: "application", "aria-label": `${channel}. ${KEYS}` });
    this.readout = h("output", { "aria-live": "off" });
    this.download = h("a.button.quiet", { download: "", "aria-label": `CSV of ${channel}` }, "CSV");
    const remove = h("button.quiet", { onclick: onRemove, "aria-label": `Remove ${channel}` }, "✕");
    const heading = h("h3.grow", {}, title, " ", h("span.muted", {}, about));
    const caption = h("figcaption", {}, heading, this.download, remove);
    this.node = h("figure.card", { "data-channel": channel }, caption, this.readout, this.box);
    container.append(this.node);
    this.plot = this.#createPlot(channel in lab.inputs);
    this.#listen();
  }

  #createPlot(holdsItsValue) {
    const line = { points: { show: false }, ...(holdsItsValue && { paths: uPlot.paths.stepped({ align: 1 }) }) };
    const edge = { ...line, stroke: "transparent" };
    return createPlot(this.box, {
      ms: 1,
      x: { values: timeTicks },
      y: { values: (...given) => (this.series.rows.some(({ value }) => value !== null) ? ticks(...given) : []) },
      scales: { x: { range: () => [this.timespan.from, this.timespan.to] }, y: { range: () => this.#extent() } },
      series: [{}, edge, edge, { ...line, stroke: () => colour("accent"), width: 1.5 }],
      bands: [{ series: [1, 2], fill: () => colour("band") }],
      cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 6 }, bind: { dblclick: () => null } },
      hooks: { draw: [(plot) => sketch(plot, (pen) => this.#annotate(pen))], setSelect: [() => this.#zoomToSelection()] },
    });
  }

  #extent() {
    const valid = (this.#visible.length > 1 ? this.#visible : this.series.rows).filter((row) => row.value !== null);
    return padded(
      valid.reduce((low, { value, u }) => Math.min(low, value - u), Infinity),
      valid.reduce((high, { value, u }) => Math.max(high, value + u), -Infinity),
    );
  }

  #listen() {
    const { over } = this.plot;
    const pickAt = (event) => {
      const box = over.getBoundingClientRect();
      const [left, top] = [event.clientX - box.left, event.clientY - box.top];
      const mark = this.marks.find(({ ms }) => Math.abs(this.plot.valToPos(ms, "x") - left) < 4);
      this.#pick(this.#visible[nearest(this.plot, this.#visible, (row) => [row.ms, row.value], left, top)], mark);
    };
    over.onmousemove = (event) => event.buttons || pickAt(event);
    over.onmouseleave = this.box.onblur = () => this.#pick(null);
    over.onclick = (event) => {
      pickAt(event);
      this.#trace();
    };
    over.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    this.box.onkeydown = (event) => this.#key(event);
  }

  #wheel(event) {
    if (!event.ctrlKey) return; // the plain wheel scrolls the page; a trackpad's pinch sets Ctrl
    event.preventDefault();
    this.timespan.zoom(event.deltaY > 0 ? 1.25 : 0.8, this.plot.posToVal(event.offsetX, "x"));
  }

  #key(event) {
    const rows = this.#visible;
    const at = rows.findIndex((row) => row.time === this.#picked?.time);
    const stride = event.shiftKey ? 20 : 1;
    const action = {
      ArrowLeft: () => this.#pick(rows.at(at < 0 ? -1 : Math.max(at - stride, 0))),
      ArrowRight: () => this.#pick(rows.at(at < 0 ? 0 : Math.min(at + stride, rows.length - 1))),
      Enter: () => this.#trace(),
      "+": () => this.timespan.zoom(1 / 3, this.#picked?.ms),
      "-": () => this.timespan.zoom(3, this.#picked?.ms),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    this.readout.ariaLive = "polite";
    action();
  }

  #trace() {
    if (this.#picked) openTrace(this.channel, this.#picked.time);
  }

  #zoomToSelection() {
    const { left, width } = this.plot.select;
    this.plot.setSelect({ width: 0, height: 0 }, false);
    if (width) this.timespan.select(this.plot.posToVal(left, "x"), this.plot.posToVal(left + width, "x"));
  }

  #pick(row, mark) {
    this.#picked = row;
    const reading = row ? `${clock(row.ms)} · ${quantity(row)} ${row.flag}` : "";
    setText(this.readout, mark ? `${clock(mark.ms)} · ${mark.name} ${mark.kind}: ${mark.text}` : reading);
    this.plot.redraw(false);
  }

  #annotate(pen) {
    for (const { ms, kind } of this.marks) {
      const x = pen.x(ms);
      pen.line(kind === "resolved" ? "ok" : "down", [[x, 0], [x, pen.height]], 1.5, [4, 3]);
    }
    const [rows, few] = [this.series.rows, this.#visible.length <= FEW];
    const joined = (n) => n > 0 && n < rows.length && rows[n - 1].value !== null && rows[n].value !== null && !this.series.breaksBefore(n);
    let ringed = [-Infinity, 0];
    rows.forEach((row, n) => {
      const [x, y] = [pen.x(row.ms), row.value === null ? pen.height - 5 : pen.y(row.value)];
      if (row.value === null) {
        for (const d of [-3, 3]) pen.line("down", [[x - 3, y - d], [x + 3, y + d]], 1.5);
      } else if (few || !(joined(n) || joined(n + 1))) {
        if (row.u) pen.line("accent", [[x, pen.y(row.value - row.u)], [x, pen.y(row.value + row.u)]], 0.75);
        pen.dot("accent", x, y, 2.5);
      }
      if (row.value !== null && row.flag && Math.hypot(x - ringed[0], y - ringed[1]) > 10) {
        ringed = [x, y]; // overlapping rings would hide the line
        pen.ring("warning", x, y, 3);
      }
      if (row.time === this.#picked?.time) pen.ring("ink", x, y, 5);
    });
  }

  #draw() {
    const [{ rows, error }, { from, to }] = [this.series, this.timespan];
    const data = [[], [], [], []];
    const add = (...cells) => cells.forEach((cell, column) => data[column].push(cell));
    rows.forEach(({ ms, value, u }, n) => {
      if (this.series.breaksBefore(n)) add(ms - 0.5, null, null, null);
      add(ms, value === null ? null : value + u, value === null ? null : value - u, value);
    });
    if (!rows.length) add(to, null, null, null); // or uPlot leaves out the time axis
    this.#visible = rows.filter(({ ms }) => from <= ms && ms <= to);
    this.plot.setData(data);
    setNote(this.box, error || (this.#visible.length || this.box.ariaBusy ? "" : "No readings in this time"));
  }

  async update(now) {
    const { from, to } = this.timespan;
    this.download.href = address("export", { stream: split(this.channel)[0], from: toIso(from), to: toIso(to + 1) });
    const loading = !now.lost && this.series.load(this.timespan, now.values[this.channel]);
    this.box.ariaBusy = this.series.isReplacing ? "true" : null;
    this.#draw();
    if (!(await loading)) return;
    this.box.ariaBusy = null;
    this.#draw();
  }

  remove() {
    this.plot.destroy();
    this.node.remove();
  }
}
