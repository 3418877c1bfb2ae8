// The score against its threshold, with intents above and markers below.

import { Chart, HISTORY_S, TIME_TICKS, forgetOld } from "./chart.js";
import { byId, setText } from "./dom.js";
import { inNextFrame } from "./frames.js";
import { link } from "./link.js";
import { colour } from "./theme.js";
import { visibleView } from "./views.js";

const MOST_MARKERS = 300;
const UP = {
  range: [0, 1],
  ticks: [
    [0, "0"],
    [0.5, "0.5"],
    [1, "1"],
  ],
};
const scores = [];
const intents = [];
let markers = [];
let now = 0;
let chart;

function drawMarkers() {
  let free = -Infinity;
  for (const { onset, label, duration } of markers) {
    const x = chart.x(onset - now);
    chart.pen.fillStyle = colour("second");
    chart.pen.fillRect(x, chart.bottom - 3, chart.x(onset + duration - now) - x, 3);
    chart.pen.fillRect(x, chart.bottom - 18, 1.5, 18);
    if (x < Math.max(free, chart.left)) continue;
    chart.text(label, x + 4, chart.bottom - 11, { ink: "second", bold: true, size: 12 });
    free = x + 8 + chart.pen.measureText(label).width;
  }
}

function draw() {
  if (visibleView() !== "monitor" || !chart.width) return;
  chart.begin({ range: [-HISTORY_S, 0], ticks: TIME_TICKS }, UP, { left: 52, top: 16 });
  for (const { time, end, label } of intents) {
    const [from, to] = [time - now, (end ?? now) - now];
    chart.area(
      [
        [from, 0],
        [from, 1],
        [to, 1],
        [to, 0],
      ],
      "wash",
    );
    if (from > -HISTORY_S) chart.text(`▼ ${label}`, chart.x(from) - 5, 8, { ink: "good", bold: true, size: 13 });
  }
  const series = (field) => scores.map((score) => [score.time - now, score[field]]);
  chart.line(series("threshold"), { ink: "ink", dash: [6, 4], width: 1.2, gap: 1 });
  chart.line(series("p_move"), { width: 2, gap: 1 });
  drawMarkers();
  if (link.status?.threshold === null) {
    const text = "There is no model yet. Calibrate, or start with --model.";
    chart.text(text, chart.x(-HISTORY_S / 2), chart.y(0.75), { align: "center", size: 14 });
  }
  const last = scores.at(-1);
  const reading = last?.threshold ? `${last.p_move.toFixed(2)} (threshold ${last.threshold.toFixed(2)}, dashed)` : "";
  setText(byId("score-now"), reading);
}

export function startScore() {
  chart = new Chart(byId("score"), draw);

  function advance({ stream_time }) {
    if (stream_time === now) return;
    now = stream_time;
    forgetOld(scores, now);
    if (intents[0]?.end < now - HISTORY_S) intents.shift();
    inNextFrame(draw);
  }

  function endIntent({ stream_time }) {
    if (intents.length) intents.at(-1).end ??= stream_time;
    setText(byId("last-intent"), "");
  }

  link.on("score", (score) => {
    scores.push({ time: score.stream_time, p_move: score.p_move, threshold: link.status?.threshold ?? null });
    advance(score);
  });
  link.on("status", (status) => {
    if (status.held === null) endIntent(status);
    advance(status);
  });
  link.on("intent", ({ stream_time, label }) => {
    intents.push({ time: stream_time, label });
    setText(byId("last-intent"), `▼ Intent: ${label}`);
  });
  link.on("release", endIntent);
  link.on("markers", (arrived) => {
    const recent = ({ onset, duration }) => onset + duration > now - HISTORY_S;
    markers = [...markers, ...arrived]
      .filter(recent)
      .slice(-MOST_MARKERS)
      .sort((a, b) => a.onset - b.onset);
  });
}
