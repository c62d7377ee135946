// A form for each channel that the operator enters.

import { byId } from "./dom.js";
import { channelForm } from "./form.js";
import { ago, quantity } from "./format.js";

const INPUT = {
  kind: "input",
  verb: "Record",
  maxlength: 1000,
  describe: (reading) => (reading ? `${quantity(reading)}, entered ${ago(reading.age)}` : "Nothing entered yet"),
  refused: "Not recorded: ",
};

export function setUpInputs(lab) {
  const forms = Object.entries(lab.inputs).map(([channel, unit]) => channelForm(channel, unit, INPUT));
  byId("inputs").hidden = !forms.length;
  byId("forms").append(...forms.map(([node]) => node));
  return (now) => forms.forEach(([, update]) => update(now));
}
