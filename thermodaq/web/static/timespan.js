// The stretch of time that the charts show, in milliseconds, and the controls that change it.

import { byId, h, setText } from "./dom.js";
import { clock, toMs } from "./format.js";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const PRESETS = { Auto: null, "1 min": MINUTE, "10 min": 10 * MINUTE, "1 h": HOUR, "1 d": DAY, "7 d": 7 * DAY, "30 d": 30 * DAY, "1 y": 365 * DAY };
const [NARROWEST, WIDEST] = [100, 3650 * DAY];

export class Timespan {
  #width = null; // null grows with the run
  #end = null; // null follows the present
  #present = 0; // by the lab's clock, which the browser's need not match
  #started = 0;
  #presets;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    this.#presets = Object.entries(PRESETS).map(([label, width]) => [
      h("button", { onclick: () => this.#set(width, null) }, label),
      width,
    ]);
    byId("presets").append(...this.#presets.map(([button]) => button));
    byId("earlier").onclick = () => this.pan(-0.5);
    byId("later").onclick = () => this.pan(0.5);
    byId("wider").onclick = () => this.zoom(3);
    byId("closer").onclick = () => this.zoom(1 / 3);
    byId("follow").onclick = () => this.#set(this.#width, null);
  }

  get width() {
    return this.#width ?? Math.min(Math.max(this.#present - this.#started, MINUTE), 6 * HOUR);
  }

  get to() {
    return this.#end ?? this.#present;
  }

  get from() {
    return Math.max(this.to - this.width, 0);
  }

  follow(now) {
    [this.#present, this.#started] = [toMs(now.time), toMs(now.started)];
    this.#describe();
  }

  select(from, to) {
    const width = Math.round(Math.min(Math.max(to - from, NARROWEST), WIDEST));
    const end = Math.max(Math.round((from + to + width) / 2), width);
    this.#set(width, end >= this.#present ? null : end);
  }

  /** About a moment: by default the middle, or the present while that is in view. */
  zoom(factor, about = this.#end === null ? this.to : this.to - this.width / 2) {
    this.select(about - (about - this.from) * factor, about + (this.to - about) * factor);
  }

  pan(widths) {
    this.select(this.from + widths * this.width, this.to + widths * this.width);
  }

  #set(width, end) {
    [this.#width, this.#end] = [width, end];
    this.#describe();
    this.#onChange();
  }

  #describe() {
    const live = this.#end === null;
    for (const [button, width] of this.#presets) button.ariaPressed = String(live && width === this.#width);
    byId("follow").ariaPressed = String(live);
    setText(byId("span"), `${clock(this.from)} – ${clock(this.to)}`);
  }
}
