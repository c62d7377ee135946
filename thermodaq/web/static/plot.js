// What both kinds of plot share: axes, colours, size, and drawing on uPlot's canvas.

import { typeset } from "./format.js";
import { colour } from "./theme.js";
import uPlot from "./uplot/uPlot.esm.js";

const FONT = "11px Inter, system-ui, sans-serif";

/** Just enough digits to tell the ticks apart, however small their step. */
export function ticks(plot, splits, axis, space, step) {
  const [digits, exponent] = step.toExponential(1).split("e");
  const last = Number(exponent) - (digits.endsWith("0") ? 0 : 1);
  const first = Math.floor(Math.log10(Math.max(...splits.map(Math.abs), step)));
  const plain = first > -5 && first < 7;
  const written = (x) => (plain ? x.toFixed(Math.max(-last, 0)) : x.toExponential(Math.max(first - last, 0)));
  return splits.map((x) => (x === 0 && !plain ? "0" : typeset(written(x))));
}

function widest(plot, labels) {
  plot.ctx.font = plot.axes[1].font[0];
  const widths = (labels ?? []).map((label) => plot.ctx.measureText(label).width / devicePixelRatio);
  return Math.ceil(Math.max(...widths, 20)) + 10;
}

function axis(more) {
  const grid = { stroke: () => colour("grid"), width: 1 };
  const label = { labelFont: FONT, labelSize: 18 };
  return { font: FONT, stroke: () => colour("muted"), grid, ticks: { show: false }, values: ticks, ...label, ...more };
}

/** A scale's ends, with some room. Values that differ only by rounding count as one. */
export function padded(low, high) {
  if (low === null || !Number.isFinite(low)) return [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const room = high - low > size * 1e-12 ? (high - low) * 0.08 : size * 0.01 || 1;
  return [low - room, high + room];
}

/** A plot that fills `box`, and follows its size and the theme until `destroy`. */
export function createPlot(box, { x, y, ...options }) {
  const size = () => ({ width: box.clientWidth, height: box.clientHeight });
  const axes = [axis({ size: 26, space: 56, ...x }), axis({ size: widest, space: 32, ...y })];
  const all = { ...size(), axes, legend: { show: false }, padding: [8, 24, 0, 0], ...options };
  const plot = new uPlot(all, options.series.map(() => []), box);
  const observer = new ResizeObserver(() => plot.setSize(size()));
  const repaint = () => plot.redraw();
  observer.observe(box);
  addEventListener("themed", repaint);
  plot.hooks.destroy = [() => observer.disconnect(), () => removeEventListener("themed", repaint)];
  return plot;
}

/** Call `draw` with a pen whose coordinates are CSS pixels in the plotting area. */
export function sketch(plot, draw) {
  const { ctx, bbox } = plot;
  const [width, height] = [bbox.width / devicePixelRatio, bbox.height / devicePixelRatio];
  const path = (name, lineWidth) => {
    Object.assign(ctx, { strokeStyle: colour(name), fillStyle: colour(name), lineWidth });
    ctx.beginPath();
  };
  const circle = (name, x, y, radius) => {
    path(name, 1.5);
    ctx.arc(x, y, radius, 0, 2 * Math.PI);
  };
  ctx.save();
  ctx.translate(bbox.left, bbox.top);
  ctx.scale(devicePixelRatio, devicePixelRatio);
  ctx.beginPath();
  ctx.rect(0, -8, width + 6, height + 8);
  ctx.clip();
  draw({
    height,
    x: (value) => plot.valToPos(value, "x"),
    y: (value) => plot.valToPos(value, "y"),
    dot(...where) {
      circle(...where);
      ctx.fill();
    },
    ring(...where) {
      circle(...where);
      ctx.stroke();
    },
    line(name, points, lineWidth = 1, dashes = []) {
      path(name, lineWidth);
      ctx.setLineDash(dashes);
      for (const point of points) ctx.lineTo(...point);
      ctx.stroke();
      ctx.setLineDash([]);
    },
  });
  ctx.restore();
}

/** The index of the item nearest to a place, or -1. `where(item)` gives its x and y, or no y. */
export function nearest(plot, items, where, left, top) {
  let [found, least] = [-1, Infinity];
  items.forEach((item, n) => {
    const [x, y] = where(item);
    const down = y === null ? plot.bbox.height / devicePixelRatio : plot.valToPos(y, "y");
    const distance = Math.hypot(plot.valToPos(x, "x") - left, down - top);
    if (distance < least) [found, least] = [n, distance];
  });
  return found;
}

export function setNote(box, note) {
  if (note) box.dataset.note = note;
  else delete box.dataset.note;
}
