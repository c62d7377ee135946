// One result against another, with error bars, and a colour for each group.

import { byId, h } from "./dom.js";
import { quantity } from "./format.js";
import { createPlot, nearest, padded, setNote, sketch } from "./plot.js";

const COLOURS = 7;
const colourOf = (n) => `group-${n % COLOURS}`;

export class Scatter {
  #groups = [];
  #points = [];

  constructor(onPick) {
    this.box = byId("scatter");
    const range = (key) => () =>
      padded(
        Math.min(...this.#points.map((point) => point[key].value - point[key].u)),
        Math.max(...this.#points.map((point) => point[key].value + point[key].u)),
      );
    this.plot = createPlot(this.box, {
      x: { label: " " },
      y: { label: " " },
      scales: { x: { time: false, range: range("x") }, y: { range: range("y") } },
      series: [{}, { paths: () => null, points: { show: false } }],
      cursor: { x: false, y: false, points: { show: false }, drag: { x: false } },
      hooks: { draw: [(plot) => sketch(plot, (pen) => this.#draw(pen))] },
    });
    const { over } = this.plot;
    const under = ({ offsetX, offsetY }) =>
      this.#points[nearest(this.plot, this.#points, ({ x, y }) => [x.value, y.value], offsetX, offsetY)];
    over.onclick = (event) => this.#points.length && onPick(under(event));
    over.onmousemove = (event) => {
      const point = under(event);
      over.title = point ? `${quantity(point.y)} at ${quantity(point.x)}` : "";
    };
  }

  #draw(pen) {
    this.#groups.forEach(({ label, points }, n) => {
      const name = colourOf(n);
      const places = points.map(({ x, y }) => [pen.x(x.value), pen.y(y.value)]);
      if (label) pen.line(name, places.toSorted(([a], [b]) => a - b), 0.75, n < COLOURS ? [] : [4, 3]);
      points.forEach(({ x, y }, index) => {
        const [left, top] = places[index];
        pen.line(name, [[left, pen.y(y.value - y.u)], [left, pen.y(y.value + y.u)]]);
        pen.line(name, [[pen.x(x.value - x.u), top], [pen.x(x.value + x.u), top]]);
        pen.dot(name, left, top, 3.5);
        if (y.flag) pen.ring("warning", left, top, 6);
      });
    });
  }

  show(groups, labels, note) {
    this.#groups = groups;
    this.#points = groups.flatMap(({ points }) => points);
    this.plot.axes.forEach((axis, n) => Object.assign(axis, { label: labels[n], show: this.#points.length > 0 }));
    this.plot.setData([[0, 1], [0, 1]]); // the points are drawn above; this only sets the scales going
    setNote(this.box, this.#points.length ? "" : note);
    const keys = groups.map(({ label }, n) => {
      const swatch = h("i");
      swatch.style.background = `var(--${colourOf(n)})`;
      return h("span", {}, label && swatch, label);
    });
    byId("groups").replaceChildren(...keys);
  }
}
