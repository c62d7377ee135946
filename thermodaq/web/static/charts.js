// The set of charts, which the viewer can add to and take from.

import { Chart } from "./chart.js";
import { byId, fillChannels } from "./dom.js";
import { unitOf } from "./format.js";
import { recall, remember } from "./memory.js";
import { Timespan } from "./timespan.js";

export class Charts {
  #charts = new Map();
  #marks = [];
  #now;

  constructor(lab) {
    this.lab = lab;
    this.key = `charts of ${lab.lab}: ${lab.show}`;
    this.timespan = new Timespan(() => this.update(this.#now));
    for (const channel of recall(this.key) ?? lab.show) if (unitOf(lab, channel) !== undefined) this.#add(channel);
    const menu = byId("add");
    fillChannels(menu, lab, (stream) => stream.numbers, "Add a chart…");
    menu.onchange = () => {
      this.#add(menu.value).node.scrollIntoView({ block: "nearest" });
      menu.value = "";
      this.#changed();
    };
  }

  #add(channel) {
    const remove = () => {
      this.#charts.get(channel).remove();
      this.#charts.delete(channel);
      byId("add").focus({ preventScroll: true });
      this.#changed();
    };
    if (!this.#charts.has(channel)) {
      this.#charts.set(channel, new Chart(this.lab, channel, this.timespan, byId("charts"), remove));
    }
    return this.#charts.get(channel);
  }

  #changed() {
    remember(this.key, [...this.#charts.keys()]);
    this.update(this.#now);
  }

  mark(marks) {
    this.#marks = marks;
  }

  update(now) {
    this.#now = now;
    this.timespan.follow(now);
    const marks = this.#marks.filter(({ ms }) => this.timespan.from <= ms && ms <= this.timespan.to);
    for (const chart of this.#charts.values()) Object.assign(chart, { marks }).update(now);
  }
}
