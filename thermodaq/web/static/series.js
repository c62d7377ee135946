// One channel's thinned rows for a stretch of time. As time goes on, only the new end is fetched.

import { get } from "./api.js";
import { cell, toIso, toMs } from "./format.js";

const STEPS = 400; // and up to twice as many

export class Series {
  rows = [];
  error = "";
  #held = null; // what `rows` covers
  #pending = null;

  constructor(channel) {
    this.channel = channel;
  }

  get isReplacing() {
    return Boolean(this.#pending?.whole);
  }

  /** `newest` is the channel's current reading. Resolves to whether anything has changed. */
  async load({ from, to }, newest) {
    const step = 2 ** Math.max(Math.floor(Math.log2((to - from) / STEPS)), 0);
    const wanted = { from, to, step, newest: `${newest?.time} ${newest?.value}`, at: Date.now() };
    const covers = (held) => held?.step === step && held.from <= from && from <= held.to;
    if (covers(this.#pending)) return false;
    this.#pending?.control.abort();
    this.#pending = null;

    let start = from;
    if (covers(this.#held)) {
      const [held, last] = [this.#held, this.rows.at(-1)?.ms ?? from];
      const unchanged = held.newest === wanted.newest && (!newest || last === toMs(newest.time));
      const tooSoon = wanted.at - held.at < Math.min(step / 4, 30_000) && to - held.to < step;
      if (last > to || unchanged || tooSoon) return false;
      start = Math.max(Math.floor(last / step) * step, from);
    }

    const { signal } = (wanted.control = new AbortController());
    this.#pending = { ...wanted, whole: !covers(this.#held) };
    try {
      const query = { channel: this.channel, from: toIso(start), to: toIso(to + 1), step: step / 1000 };
      const found = await get("series", query, AbortSignal.any([signal, AbortSignal.timeout(30_000)]));
      if (signal.aborted) return false;
      const reprocessed = start > from && found.origin !== this.#held.origin;
      this.#held = reprocessed ? null : { ...wanted, origin: found.origin };
      if (!reprocessed) this.#take(found, from, start);
    } catch (error) {
      if (signal.aborted) return false;
      this.error = `Could not read: ${error.message}`;
    }
    this.#pending = null;
    return true;
  }

  #take(found, from, start) {
    const fresh = found.time.map((time, n) => ({ ...cell(found, n), time, ms: toMs(time) }));
    const kept = this.rows.filter((row, n) => row.ms < start && (this.rows[n + 1]?.ms ?? from) >= from);
    this.rows = start > from ? [...kept, ...fresh.filter((row) => row.ms >= start)] : fresh;
    this.error = found.damage[0] ?? "";
    this.step = found.step * 1000;
    this.maxAge = (found.max_age ?? Infinity) * 1000;
  }

  /** Whether readings are missing just before a row. A gap narrower than a step is not drawn. */
  breaksBefore(n) {
    const pause = n ? this.rows[n].ms - this.rows[n - 1].ms : 0;
    return pause > this.step && (pause > this.maxAge || this.rows[n].flag.split(" ").includes("gap"));
  }
}
