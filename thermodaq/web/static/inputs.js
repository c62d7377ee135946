// A form for each channel that the operator enters.

import { post } from "./api.js";
import { byId, h, setText } from "./dom.js";
import { ago, isText, quantity, symbol } from "./format.js";

function form(channel, unit) {
  const id = `input ${channel}`;
  const field = h("input.grow", { id, required: "", maxlength: 1000, autocomplete: "off" });
  const [stored, refusal, button] = [h("p.muted"), h("p.refusal", { role: "alert" }), h("button", {}, "Record")];

  async function onsubmit(event) {
    event.preventDefault();
    try {
      await post("set", { channel, value: field.value });
      field.value = refusal.textContent = "";
    } catch (error) {
      refusal.textContent = `Not recorded: ${error.message}`;
    }
  }

  function update(now) {
    const reading = now.values[channel];
    setText(stored, reading ? `${quantity(reading)}, entered ${ago(reading.age)}` : "Nothing entered yet");
    button.disabled = Boolean(now.lost);
  }

  const controls = h("div", {}, field, !isText(unit) && h("span", {}, symbol(unit)), button);
  return [h("form", { onsubmit }, h("label", { for: id }, h("strong", {}, channel)), controls, refusal, stored), update];
}

export function setUpInputs(lab) {
  const forms = Object.entries(lab.inputs).map(([channel, unit]) => form(channel, unit));
  byId("inputs").hidden = !forms.length;
  byId("forms").append(...forms.map(([node]) => node));
  return (now) => forms.forEach(([, update]) => update(now));
}
