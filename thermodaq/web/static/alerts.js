// One alert in a list, with the controls that acknowledge and silence it.

import { post } from "./api.js";
import { byId, h, keyedList, setPill, setText, toast } from "./dom.js";
import { clock, toMs } from "./format.js";

const SILENCES = { "15 minutes": 900, "1 hour": 3600, "8 hours": 28_800, "1 day": 86_400, "1 week": 604_800 };

export const isActive = ({ state }) => state === "firing" || state === "acknowledged";

export function severityOf({ state, silenced_until }) {
  if (state === "firing") return silenced_until ? "warning" : "down";
  return state === "acknowledged" || state === "pending" ? "warning" : "ok";
}

function change(route, body) {
  post(route, body).catch((error) => toast(`Could not ${route} ${body.alert}: ${error.message}`));
}

export function alertItem({ name: alert }) {
  const [pill, text] = [h("span.pill"), h("p")];
  const acknowledge = h("button.primary", { onclick: () => change("acknowledge", { alert }) }, "Acknowledge");
  const lift = h("button", { onclick: () => change("silence", { alert, seconds: 0 }) }, "End silence");
  const choices = Object.entries(SILENCES).map(([label, seconds]) => new Option(`for ${label}`, seconds));
  const silence = h("select", { "aria-label": `Silence ${alert}` }, new Option("Silence…", ""), choices);
  silence.onchange = () => {
    change("silence", { alert, seconds: Number(silence.value) });
    silence.value = "";
  };
  const about = h("div", {}, h("strong", {}, alert), pill, text);

  function update(item) {
    const since = item.since && item.state !== "ok" ? ` since ${clock(toMs(item.since))}` : "";
    setPill(pill, item.severity ?? severityOf(item), item.state + since);
    const silenced = item.silenced_until && `Silenced until ${clock(toMs(item.silenced_until))}.`;
    const cause = item.covered_by && `Caused by ${item.covered_by}.`;
    setText(text, [item.text, cause, silenced].filter(Boolean).join(" "));
    acknowledge.hidden = item.state !== "firing";
    silence.hidden = Boolean(item.isComponent || silenced);
    lift.hidden = !silenced;
  }

  return [h("li.item", {}, about, acknowledge, silence, lift), update];
}

const showList = keyedList(byId("rules"), alertItem);

export const showRules = (now) => showList(now.alerts ?? []);
