// The EEG panel's controls: which channels, how large, and how filtered.

import { byId, html, onKey, setText, toast } from "./dom.js";
import { Eeg } from "./eeg.js";
import { link } from "./link.js";
import { refreshView, viewNeeds } from "./views.js";

const SCALES = [10, 20, 50, 100, 200, 500, 1000, 5000];
/** A larger cap starts with its sensorimotor channels. */
const COMFORTABLE = 24;

function startScale(eeg) {
  const select = byId("scale");
  select.append(...SCALES.map((scale) => new Option(`${scale} µV a row`, scale, false, scale === 100)));
  select.onchange = () => (eeg.scale = +select.value);
  onKey(["+", "=", "-"], ({ key }) => {
    select.selectedIndex = Math.max(0, Math.min(SCALES.length - 1, select.selectedIndex + (key === "-" ? 1 : -1)));
    select.onchange();
  });
}

function startChoice({ source: { channels }, max_traces }, eeg) {
  const boxes = channels.map(() => html("input", { type: "checkbox" }));
  const where = (test) => channels.flatMap((channel, pick) => (test(channel, pick) ? [pick] : []));
  const sets = { all: where(() => true), motor: where(({ motor }) => motor), none: [] };
  let picks = [];

  function choose(wanted) {
    if (wanted.length > max_traces) toast(`At most ${max_traces} channels can be drawn at once.`);
    picks = wanted.slice(0, max_traces);
    boxes.forEach((box, pick) => (box.checked = picks.includes(pick)));
    setText(byId("choose-channels"), `Channels: ${picks.length} of ${channels.length}`);
    refreshView();
  }

  const labels = channels.map(({ name }, pick) => html("label", { title: name }, boxes[pick], " ", name));
  byId("channel-list").replaceChildren(...labels);
  byId("channel-list").onchange = () => choose(where((_, pick) => boxes[pick].checked));
  for (const button of document.querySelectorAll("[data-pick]"))
    button.onclick = () => choose(sets[button.dataset.pick]);
  document.querySelector("[data-pick=motor]").disabled = !sets.motor.length;
  byId("filtered").onchange = refreshView;
  viewNeeds("monitor", () => ({ picks, filtered: byId("filtered").checked, quality: true, trends: true }));
  link.on("view", ({ name, serial }) =>
    eeg.show(name === "monitor" ? picks.map((pick) => channels[pick].name) : [], serial),
  );
  const signals = where(({ kind }) => ["eeg", "emg", "eog"].includes(kind));
  choose((signals.length > COMFORTABLE && sets.motor.length ? sets.motor : signals).slice(0, COMFORTABLE));
}

export function startChannels() {
  const eeg = new Eeg();
  startScale(eeg);
  link.on("hello", (hello) => startChoice(hello, eeg));
}
