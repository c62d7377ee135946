// Light or dark: the system's choice, until the button overrides it.

import { byId } from "./dom.js";
import { recall, remember } from "./memory.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;
const colours = new Map();

/** A colour of the style sheet, in a form that a canvas takes. */
export function colour(name) {
  if (!colours.has(name)) {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.style.color = `var(--${name})`;
    colours.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return colours.get(name);
}

function apply(chosen) {
  root.dataset.theme = chosen ?? (system.matches ? "dark" : "light");
  colours.clear();
  dispatchEvent(new Event("themed"));
}

export function setUpTheme() {
  apply(recall("theme"));
  system.onchange = () => apply(recall("theme"));
  byId("theme").onclick = () => {
    const chosen = root.dataset.theme === "dark" ? "light" : "dark";
    remember("theme", (chosen === "dark") === system.matches ? null : chosen);
    apply(chosen);
  };
}
