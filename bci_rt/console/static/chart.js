// Axes and lines on a canvas.

import { Surface } from "./surface.js";
import { colour } from "./theme.js";

export const HISTORY_S = 30;
export const TIME_TICKS = [
  [-30, "−30 s"],
  [-20, "−20"],
  [-10, "−10"],
  [0, "now"],
];

const minus = (number) => `${+number.toPrecision(6)}`.replace("-", "−");

/** A round range that holds these values, with a few ticks. */
export function roundAxis(values, leastSpan) {
  const known = values.filter(Number.isFinite);
  let [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, leastSpan];
  const rough = Math.max(high - low, leastSpan) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  [low, high] = [Math.floor(low / step), Math.ceil(high / step)];
  high = Math.max(high, low + 1);
  const ticks = Array.from({ length: high - low + 1 }, (_, at) => (low + at) * step);
  return { range: [ticks[0], ticks.at(-1)], ticks: ticks.map((tick) => [tick, minus(tick)]) };
}

export class Chart extends Surface {
  /** Clears the canvas and draws the grid. Each axis has a `range`, and `ticks` of value and text. */
  begin(across, up, { left = 34, top = 7 } = {}) {
    const { pen, width, height } = this;
    Object.assign(this, { left, top, right: width - 1, bottom: height - 15 });
    const scale =
      ([from, to], start, end) =>
      (value) =>
        start + ((value - from) / (to - from)) * (end - start);
    this.x = scale(across.range, left, this.right);
    this.y = scale(up.range, this.bottom, top);
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = colour("grid");
    for (const [value] of up.ticks) pen.fillRect(left, Math.round(this.y(value)), this.right - left, 1);
    for (const [value] of across.ticks) pen.fillRect(Math.round(this.x(value)), top, 1, this.bottom - top);
    const every = Math.ceil((13 * (up.ticks.length - 1)) / Math.max(this.bottom - top, 1));
    up.ticks.forEach(
      ([value, text], at) =>
        at % every || this.text(text, left - 6, Math.min(this.y(value), this.bottom - 3), { align: "right" }),
    );
    for (const [value, text] of across.ticks) {
      this.text(text, this.x(value), height - 6, { align: this.x(value) > width - 16 ? "right" : "center" });
    }
    pen.beginPath();
    pen.rect(left, 0, width, height);
    pen.clip();
  }

  text(text, x, y, { align = "left", ink = "muted", bold = false, size = 11 } = {}) {
    const font = `${bold ? 700 : 400} ${size}px system-ui, "Liberation Sans", sans-serif`;
    Object.assign(this.pen, { font, textAlign: align, textBaseline: "middle", fillStyle: colour(ink) });
    this.pen.fillText(text, x, y);
  }

  /** The line breaks at a null, and where two points lie more than `gap` apart. */
  line(points, { ink = "accent", dash = [], width = 1.6, gap = Infinity } = {}) {
    const { pen } = this;
    let last = -Infinity;
    pen.beginPath();
    for (const [x, y] of points) {
      if (y !== null) pen[x - last < gap ? "lineTo" : "moveTo"](this.x(x), this.y(y));
      last = y === null ? -Infinity : x;
    }
    Object.assign(pen, { strokeStyle: colour(ink), lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dash);
    pen.stroke();
  }

  area(points, ink) {
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(this.x(x), this.y(y));
    this.pen.fillStyle = colour(ink);
    this.pen.fill();
  }
}

/** Drops the entries, from the oldest on, whose `time` has left the charts. */
export function forgetOld(entries, now) {
  const kept = entries.findIndex(({ time }) => time > now - HISTORY_S - 5);
  entries.splice(0, kept < 0 ? entries.length : kept);
}
