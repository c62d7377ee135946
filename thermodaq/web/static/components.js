// The state of each instrument, with the age of its last good reading, and of the services.

import { byId, h, keyedList, setPill, setText } from "./dom.js";
import { ago, plural } from "./format.js";

const isSource = ({ kind }) => kind === "instrument" || kind === "remote";

export function setUpComponents(lab) {
  const showSources = keyedList(byId("instruments"), ({ name }) => {
    const [age, pill] = [h("span.muted.age", { title: "The last good reading" }), h("span.pill")];
    const source = h("span.muted.grow", {}, lab.streams[name]?.source);
    const update = (part) => {
      setText(age, part.age === null ? "no reading yet" : ago(part.age));
      setPill(pill, part.state, part.state);
    };
    return [h("li.card", {}, h("strong", {}, name), source, age, pill), update];
  });
  const showServices = keyedList(byId("services"), ({ name }) => {
    const pill = h("li.pill");
    const update = ({ state, backlog }) =>
      setPill(pill, state, `${name} ${state}${backlog ? `, ${plural(backlog, "row")} waiting` : ""}`);
    return [pill, update];
  });
  return (now) => {
    showSources(now.components.filter(isSource));
    showServices(now.components.filter((part) => !isSource(part) && part.kind !== "processor"));
  };
}
