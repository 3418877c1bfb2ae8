// Light or dark: the system's choice until the operator makes one.

import { byId, onKey } from "./dom.js";
import { link } from "./link.js";

const root = document.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const colours = new Map();

/** One of the style sheet's colours, for a canvas. */
export function colour(name) {
  if (!colours.has(name)) colours.set(name, getComputedStyle(root).getPropertyValue(`--${name}`));
  return colours.get(name);
}

function apply() {
  root.dataset.theme = localStorage.getItem("theme") ?? (systemIsDark.matches ? "dark" : "light");
  colours.clear();
  link.emit("theme");
}

function toggle() {
  localStorage.setItem("theme", root.dataset.theme === "dark" ? "light" : "dark");
  apply();
}

export function startTheme() {
  systemIsDark.onchange = apply;
  byId("theme").onclick = toggle;
  onKey(["t"], toggle);
  apply();
}
