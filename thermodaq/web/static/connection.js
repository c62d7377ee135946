// Ask the daemon how the lab is each second, while the page is in view, and notice its silence.

import { get } from "./api.js";

const EVERY = 1000;
const PATIENCE = 5000;

/** Calls `onNow(now)` with each answer, and `onLost(ms since the last one)` while there is none. */
export function watch(onNow, onLost) {
  let heard = null;
  let asking = false;
  const silence = () => heard && Date.now() - heard;

  async function ask() {
    // A phone that wakes still shows what it last saw, and must not pass that off as current.
    if (silence() > PATIENCE) onLost(silence());
    if (asking || document.hidden) return;
    asking = true;
    const now = await get("now", {}, AbortSignal.timeout(2 * PATIENCE)).catch(() => null);
    asking = false;
    if (now === null) return onLost(silence());
    heard = Date.now();
    onNow(now);
  }

  setInterval(ask, EVERY);
  addEventListener("changed", ask);
  document.addEventListener("visibilitychange", ask);
  ask();
}
