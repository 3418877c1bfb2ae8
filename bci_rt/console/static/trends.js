// Hurst, decay and ERD over time, and the spectrum.

import { Chart, HISTORY_S, TIME_TICKS, forgetOld, roundAxis } from "./chart.js";
import { byId, html } from "./dom.js";
import { inNextFrame } from "./frames.js";
import { link } from "./link.js";

const FEATURES = {
  hurst: { factor: 1, span: 0.2 },
  acf_decay: { factor: 1000, span: 20 },
  erd: { factor: 1, span: 100 },
};
const STYLES = [{ ink: "accent" }, { ink: "second", dash: [5, 3] }, { ink: "third", dash: [1.5, 2.5] }];

export function startTrends() {
  const rows = [];
  const painters = Object.entries(FEATURES).map(([name, { factor, span }]) => {
    const chart = new Chart(byId(name), draw);
    function draw() {
      const now = rows.at(-1)?.time;
      const lines = (rows[0]?.[name] ?? []).map((_, site) =>
        rows.map((row) => [row.time - now, row[name][site] === null ? null : factor * row[name][site]]),
      );
      chart.begin(
        { range: [-HISTORY_S, 0], ticks: TIME_TICKS },
        roundAxis(
          lines.flat().map(([, y]) => y),
          span,
        ),
      );
      lines.forEach((points, site) => chart.line(points, { ...STYLES[site], width: 1.4, gap: 1 }));
    }
    return draw;
  });
  link.on("layout", ({ sites = [] }) => byId("sites").replaceChildren(...sites.map((name) => html("span", {}, name))));
  link.on("trends", (arrived) => {
    rows.push(...arrived);
    forgetOld(rows, rows.at(-1).time);
    painters.forEach((draw) => inNextFrame(draw));
  });
}

export function startSpectrum() {
  let spectrum = null;
  const chart = new Chart(byId("spectrum"), draw);

  function draw() {
    const { hz, low, median, high } = spectrum ?? { hz: [70], low: [], median: [], high: [] };
    const ticks = [0, 10, 20, 30, 40, 50, 60].filter((at) => at <= hz.at(-1)).map((at) => [at, at ? `${at}` : "0 Hz"]);
    chart.begin({ range: [0, hz.at(-1)], ticks }, roundAxis([...low, ...high], 20));
    const points = (levels) => levels.map((level, at) => [hz[at], level]);
    chart.area([...points(high), ...points(low).reverse()], "wash");
    chart.line(points(median));
  }

  link.on("spectrum", (arrived) => {
    spectrum = arrived;
    inNextFrame(draw);
  });
}
