// A form that sets one channel: a manual input or a setpoint.

import { post } from "./api.js";
import { h, setText } from "./dom.js";
import { isText, symbol } from "./format.js";

/** `describe` words the channel's latest reading, and `refused` goes before an error's message. */
export function channelForm(channel, unit, { kind, verb, maxlength, describe, refused = "" }) {
  const id = `${kind} ${channel}`;
  const field = h("input.grow", { id, required: "", maxlength, autocomplete: "off" });
  const [latest, refusal, button] = [h("p.muted"), h("p.refusal", { role: "alert" }), h("button", {}, verb)];

  async function onsubmit(event) {
    event.preventDefault();
    try {
      await post("set", { channel, value: field.value });
      field.value = refusal.textContent = "";
    } catch (error) {
      refusal.textContent = refused + error.message;
    }
  }

  function update(now) {
    setText(latest, describe(now.values[channel]));
    button.disabled = Boolean(now.lost);
  }

  const controls = h("div", {}, field, !isText(unit) && h("span", {}, symbol(unit)), button);
  return [h("form", { onsubmit }, h("label", { for: id }, h("strong", {}, channel)), controls, refusal, latest), update];
}
