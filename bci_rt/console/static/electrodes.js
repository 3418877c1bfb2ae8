// The head map, and what to fix. Shape says what colour says: a circle is good, a triangle passes, a square needs a hand.

import { html, svg } from "./dom.js";
import { link } from "./link.js";

const RADIUS = 100;
const MOST_NAMES = 8;
/** A blink is over before it can be read. */
const HOLD_MS = 1500;

/** Where each electrode goes. Those without a place on the head are set in rows below it. */
function arrange(electrodes) {
  const placed = electrodes.flatMap(({ at }) => (at ? [at] : []));
  const reach = Math.max(1, ...placed.map((at) => Math.hypot(...at)));
  const distances = placed.flatMap((a, index) =>
    placed.slice(0, index).map((b) => Math.hypot(a[0] - b[0], a[1] - b[1])),
  );
  const nearest = distances.reduce((least, distance) => (distance > 0 ? Math.min(least, distance) : least), 1);
  const size = Math.max(5, Math.min(14, (0.5 * RADIUS * nearest) / reach));
  const loose = electrodes.length - placed.length;
  const columns = Math.min(loose, Math.max(Math.floor(RADIUS / 1.15 / size), Math.ceil(Math.sqrt(loose))));
  const [pitch, top] = [2.3 * size, placed.length ? RADIUS + 3 * size : 0];
  let count = 0;
  const points = electrodes.map(({ at }) => {
    if (at) return [(RADIUS * at[0]) / reach, (-RADIUS * at[1]) / reach];
    const [row, column] = [Math.floor(count / columns), count++ % columns];
    return [(column - (columns - 1) / 2) * pitch, top + row * pitch];
  });
  const half = Math.max(RADIUS + 19, (columns * pitch) / 2);
  const from = placed.length ? -RADIUS - 22 : -pitch;
  const to = loose ? top + Math.ceil(loose / columns) * pitch : RADIUS + 17;
  return { points, size, head: placed.length > 0, viewBox: `${-half} ${from} ${2 * half} ${to - from}` };
}

function drawMap(electrodes) {
  const { points, size, head, viewBox } = arrange(electrodes);
  const nodes = electrodes.map(({ name }, at) => {
    const short = name.replace(/^EEG[ ._-]+|[-.]+(ref)?$/gi, "").slice(0, 4);
    return svg(
      "g",
      {
        class: "electrode",
        "data-tone": "off",
        "data-name": name,
        transform: `translate(${points[at]}) scale(${size / 20})`,
      },
      svg("title", {}, name),
      svg("circle", { r: 19 }),
      svg("path", { d: "M0-28L26 13H-26z" }),
      svg("rect", { x: -19, y: -19, width: 38, height: 38, rx: 3 }),
      svg("text", { y: 5 }, short),
    );
  });
  const outline = "M0-108a108 108 0 1 0 .01 0M-13-107L0-120L13-107M-107-16c-13-4-13 36 0 32M107-16c13-4 13 36 0 32";
  const parts = [...(head ? [svg("path", { class: "head", d: outline })] : []), ...nodes];
  return { nodes, map: svg("svg", { viewBox, role: "img", "aria-label": "Electrode quality, nose up" }, ...parts) };
}

function listing(names) {
  return (
    names.slice(0, MOST_NAMES).join(", ") + (names.length > MOST_NAMES ? ` and ${names.length - MOST_NAMES} more` : "")
  );
}

const summary = (tone, text) => html("p", { class: "summary", "data-tone": tone }, text);

function advise({ electrodes, faults }, bits, tones) {
  const count = (tone) => tones.filter((each) => each === tone).length;
  const head = count("bad")
    ? summary("bad", `Fix ${count("bad")} of ${tones.length} electrodes`)
    : count("off")
      ? summary("off", "Measuring…")
      : count("warn")
        ? summary("warn", `A passing disturbance on ${count("warn")} of ${tones.length}`)
        : summary("good", `All ${tones.length} electrodes are good`);
  const lines = faults.flatMap(({ bit, remedy }) => {
    const names = electrodes.filter((_, at) => bits[at] & bit).map(({ name }) => name);
    return names.length ? [html("p", {}, html("b", {}, `${listing(names)}. `), remedy)] : [];
  });
  const legend = html(
    "p",
    { class: "muted" },
    "A triangle marks a passing disturbance, and a square an electrode to fix.",
  );
  return [head, ...(lines.length ? lines : [legend])];
}

/** Emits `electrodes` with how many need fixing. */
export function startElectrodes(container) {
  const advice = html("div", { class: "advice", tabindex: 0, role: "group", "aria-label": "What to fix" });
  let layout, nodes, shown;
  let recent = [];

  function show(bits, known) {
    if (`${bits} ${known}` === shown) return;
    shown = `${bits} ${known}`;
    const lasting = layout.faults.reduce((mask, { bit, passing }) => (passing ? mask : mask | bit), 0);
    const tones = bits.map((each) => (each & lasting ? "bad" : !known ? "off" : each ? "warn" : "good"));
    nodes.forEach((node, at) => (node.dataset.tone = tones[at]));
    advice.replaceChildren(...advise(layout, bits, tones));
    link.emit("electrodes", tones.filter((tone) => tone === "bad").length);
  }

  container.append(summary("off", "Measuring…"));
  link.on("layout", (arrived) => {
    if (arrived.error) return container.replaceChildren(summary("bad", arrived.error));
    if (!layout) {
      const drawn = drawMap((layout = arrived).electrodes);
      nodes = drawn.nodes;
      container.replaceChildren(drawn.map, advice);
    }
    show(
      layout.electrodes.map(() => 0),
      false,
    );
  });
  link.on("quality", ({ faults, warming_up }) => {
    recent = [...recent.filter(({ at }) => performance.now() - at < HOLD_MS), { at: performance.now(), faults }];
    if (layout)
      show(
        faults.map((_, at) => recent.reduce((bits, each) => bits | each.faults[at], 0)),
        !warming_up,
      );
  });
}
