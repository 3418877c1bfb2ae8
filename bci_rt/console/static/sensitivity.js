// The budget of false events. The words give what the service has confirmed.

import { byId, setText } from "./dom.js";
import { link } from "./link.js";

const BUDGETS = [0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20];
const SETTLE_MS = 1500;

const inWords = (budget) => `${budget} false ${budget === 1 ? "event" : "events"} a minute`;

export function startSensitivity() {
  const slider = Object.assign(byId("budget"), { min: 0, max: BUDGETS.length - 1, step: 1 });
  let touchedAt = -Infinity;

  function render() {
    const budget = link.status?.false_per_min ?? null;
    slider.disabled = budget === null || !link.connected;
    if (performance.now() - touchedAt < SETTLE_MS && BUDGETS[slider.value] !== budget) {
      return setText(byId("budget-now"), `${inWords(BUDGETS[slider.value])}…`);
    }
    const words = !link.live ? "–" : budget === null ? "No model" : inWords(budget);
    setText(byId("budget-now"), (slider.ariaValueText = words));
    const dragging = slider.matches(":active");
    if (budget !== null && !dragging) slider.value = BUDGETS.findLastIndex((each) => each <= budget);
  }

  slider.oninput = () => {
    touchedAt = performance.now();
    render();
  };
  // On release, so that a drag does not take a live robot through every value on its way.
  slider.onchange = () => link.send("budget", { false_per_min: BUDGETS[slider.value] });
  link.on("status", render);
  link.on("liveness", render);
}
