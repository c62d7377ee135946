// A card for each sequence: its plan, the present step, the time left, and its controls.
// With a token, also a form for each setpoint.

import { post } from "./api.js";
import { byId, h, setPill, setText } from "./dom.js";
import { channelForm } from "./form.js";
import { quantity, span, symbol, typeset } from "./format.js";

const IDLE = ["idle", "finished", "aborted"];
const RUNNING = ["setting", "settling", "settled", "measuring"];
const UNDER_WAY = [...RUNNING, "paused"];
// The states in which each is offered, and what is asked first.
const ACTIONS = {
  start: [IDLE, (name) => `Start ${name}? It will change the instruments' setpoints.`],
  pause: [RUNNING],
  resume: [["paused"]],
  skip: [UNDER_WAY, (name) => `Leave the present step of ${name} unmeasured?`],
  abort: [UNDER_WAY, (name) => `Abort ${name}, and send the safe values? It cannot be resumed.`],
};
const NO_TOKEN = "To steer it from here, give [web] a token. The command line needs none.";
const SETPOINT = {
  kind: "setpoint",
  verb: "Set",
  maxlength: 80,
  describe: (reading) => (reading?.current ? `It reads ${quantity(reading)}` : "It has no present reading"),
};

function severity({ state, troubled }) {
  if (troubled || state.startsWith("abort")) return "warning";
  return state === "idle" || state === "paused" ? "starting" : "ok";
}

function fateOf(step, view) {
  if (view.skipped.includes(step)) return "skipped";
  if (step < view.step || (step === view.step && view.state.startsWith("finish"))) return "measured";
  return step === view.step ? view.state : "";
}

function planTable({ units, steps, safe }) {
  const names = Object.keys(units);
  const cells = (values) => names.map((name) => h("td", {}, name in values ? typeset(String(values[name])) : "stays"));
  const headings = names.map((name) => h("th", {}, name, h("span.muted", {}, symbol(units[name]))));
  const rows = steps.map((step, index) => h("tr", {}, h("td", {}, String(index + 1)), cells(step), h("td")));
  const end = h("tr.muted", {}, h("td", {}, "End"), cells(safe), h("td"));
  const head = h("thead", {}, h("tr", {}, h("th", {}, "Step"), headings, h("th", {}, "State")));
  return [h("table", {}, head, h("tbody", {}, rows, end)), rows];
}

function card(name, plan, mayWrite) {
  const [pill, left, about] = [h("span.pill"), h("span.muted.grow"), h("p.muted")];
  const refusal = h("p.refusal", { role: "alert" });
  const [table, rows] = planTable(plan);
  const scroller = h("div.scroll", { tabindex: 0, role: "region", "aria-label": `Steps of ${name}` }, table);
  let shownStep = 0;

  const buttons = Object.entries(ACTIONS).map(([action, [states, question]]) => {
    async function onclick() {
      if (question && !confirm(question(name))) return;
      try {
        await post("sequence", { sequence: name, action });
        refusal.textContent = "";
      } catch (error) {
        refusal.textContent = `Not done: ${error.message}`;
      }
    }
    return [h("button", { onclick, hidden: "" }, action[0].toUpperCase() + action.slice(1)), states];
  });

  function update(now) {
    const view = now.lost ? null : now.sequences[name];
    for (const [button, states] of buttons) {
      button.disabled = !view || !mayWrite;
      if (view) button.hidden = !states.includes(view.state);
    }
    const isTimed = view && view.seconds_left !== null && (view.estimated || view.seconds_left > 0);
    setText(left, isTimed ? `${view.estimated ? "About" : "At least"} ${span(view.seconds_left)} left` : "");
    if (!view) {
      setText(about, "");
      return setPill(pill, "unknown", "not answering");
    }
    setPill(pill, severity(view), view.step ? `${view.state}, step ${view.step} of ${view.steps}` : view.state);
    const note = view.note && `${view.note[0].toUpperCase()}${view.note.slice(1).replace(/\.$/, "")}.`;
    setText(about, [note, view.waiting_for && `Waiting for ${view.waiting_for}.`].filter(Boolean).join(" "));
    rows.forEach((row, index) => setText(row.lastChild, fateOf(index + 1, view)));
    const step = UNDER_WAY.includes(view.state) ? view.step : 0;
    if (step === shownStep) return;
    rows[shownStep - 1]?.removeAttribute("aria-current");
    rows[step - 1]?.setAttribute("aria-current", "step");
    if (step) scroller.scrollTop = rows[step - 1].offsetTop - scroller.clientHeight / 2;
    shownStep = step;
  }

  const bar = h("div.bar", {}, h("h3", {}, name), pill, left, buttons.map(([button]) => button));
  return [h("div.card.sequence", {}, bar, about, refusal, !mayWrite && h("p.muted", {}, NO_TOKEN), scroller), update];
}

export function setUpSequences(lab) {
  const cards = Object.entries(lab.sequences).map(([name, plan]) => card(name, plan, lab.may_write));
  const forms = Object.entries(lab.may_write ? lab.setpoints : {}).map((pair) => channelForm(...pair, SETPOINT));
  byId("steering").textContent = [cards.length && "Sequences", forms.length && "Setpoints"].filter(Boolean).join(" · ");
  if (forms.length) {
    cards.push([h("div.card.forms", {}, forms.map(([node]) => node)), (now) => forms.forEach(([, update]) => update(now))]);
  }
  byId("sequences").hidden = !cards.length;
  byId("plans").append(...cards.map(([node]) => node));
  return (now) => cards.forEach(([, update]) => update(now));
}
