// What has happened: the alerts' history, which also marks the charts, and the daemon's events.

import { get } from "./api.js";
import { byId, h } from "./dom.js";
import { clock, toMs } from "./format.js";

const SHOWN = 50;
const ALERT_ROWS = 2000;
const EVERY = 10_000;
const STATES = { firing: "down", worse: "down", error: "down", warning: "warning", resolved: "ok" };

async function entries(stream, channels, limit) {
  const found = await get("rows", { channel: channels.map((name) => `${stream}.${name}`), limit });
  const [kinds, names, texts] = Object.values(found.channels).map((column) => column.text);
  return found.time.map((time, n) => ({ ms: toMs(time), kind: kinds[n], name: names[n], text: texts[n] }));
}

function line({ ms, kind, name, text }) {
  const about = h("span", { "data-state": STATES[kind] ?? "" }, h("b", {}, name), text);
  return h("li", {}, h("time.muted", {}, clock(ms)), about);
}

/** `onMarks` gets each firing, worsening and resolution. */
export function setUpLog(onMarks) {
  let [alerts, seen, readAt, drawn] = [[], null, 0, ""];
  return async (now) => {
    const states = JSON.stringify(now.alerts?.map((alert) => [alert.state, alert.since, alert.silenced_until]));
    if (now.lost || (states === seen && Date.now() - readAt < EVERY)) return;
    const changed = states !== seen;
    [seen, readAt] = [states, Date.now()];
    let events;
    try {
      if (changed) alerts = await entries("alerts", ["event", "alert", "text"], ALERT_ROWS);
      events = await entries("events", ["level", "component", "message"], SHOWN);
    } catch {
      seen = null; // the banner tells of a lost daemon, and the next answer brings another try
      return;
    }
    onMarks(alerts.filter(({ kind }) => ["firing", "worse", "resolved"].includes(kind)));
    const told = alerts.filter(({ kind }) => kind !== "pending" && kind !== "cleared");
    const newest = [...told, ...events].sort((a, b) => b.ms - a.ms).slice(0, SHOWN);
    if (drawn !== (drawn = JSON.stringify(newest))) byId("log").replaceChildren(...newest.map(line));
  };
}
