// Scrolling EEG. Each frame shifts the picture and draws only the new strip, so many channels cost little.

import { byId, html } from "./dom.js";
import { inNextFrame } from "./frames.js";
import { link } from "./link.js";
import { Surface } from "./surface.js";
import { colour } from "./theme.js";

const WINDOW_S = 10;
/** Samples come in bursts. The pen keeps this far behind them, so that it can move evenly. */
const LAG_S = 0.12;
const MOST_MARKERS = 40;
const NAME_HEIGHT = 12;

export class Eeg {
  #surface = new Surface(byId("eeg-paper").firstElementChild, () => this.#repaint());
  #blocks = [];
  #markers = [];
  #names = [];
  #serial = null;
  #microvolts = 100;
  /** The stream time that the pen is at, and the one at the picture's right edge, a whole number of pixels. */
  #playhead = -Infinity;
  #edge = -Infinity;
  #frameAt = 0;

  constructor() {
    link.on("traces", (buffer) => this.#receive(buffer));
    link.on("markers", (markers) => markers.slice(-MOST_MARKERS).forEach((marker) => this.#mark(marker)));
  }

  /** Start afresh with the channels of the `watch` that has this serial. */
  show(names, serial) {
    [this.#names, this.#serial, this.#blocks, this.#playhead, this.#edge] = [names, serial, [], -Infinity, -Infinity];
    inNextFrame(this.#animate);
    this.#repaint();
  }

  /** The microvolts from one trace to the next. */
  set scale(microvolts) {
    this.#microvolts = microvolts;
    this.#repaint();
  }

  #receive(buffer) {
    const [serial, start, step, rows] = new Float64Array(buffer, 0, 4);
    if (serial !== this.#serial) return;
    const values = new Float32Array(buffer, 32);
    const count = values.length / rows;
    this.#blocks.push({ start, step, count, values, end: start + (count - 1) * step });
    while (this.#blocks[0].end < start - 2 * WINDOW_S) this.#blocks.shift();
  }

  #mark({ onset, label }) {
    const node = html("div", { hidden: "" }, html("span", {}, label));
    byId("eeg-markers").append(node);
    if (this.#markers.push({ onset, node }) > MOST_MARKERS) this.#markers.shift().node.remove();
  }

  #animate = (time) => {
    if (this.#names.length) inNextFrame(this.#animate);
    if (!this.#blocks.length || !this.#surface.width) return;
    const elapsed = Math.min(time - this.#frameAt, 250) / 1000;
    const [newest, speed] = [this.#blocks.at(-1).end, link.hello.speed];
    const behind = (newest - this.#playhead) / speed;
    this.#frameAt = time;
    this.#playhead = behind < 1.5 ? Math.min(newest, this.#playhead + elapsed * speed * (1 + behind - LAG_S)) : newest;
    this.#scroll();
  };

  #scroll() {
    const { canvas, pen, width } = this.#surface;
    const perSecond = canvas.width / WINDOW_S;
    const shift = Math.min(Math.floor((this.#playhead - this.#edge) * perSecond), canvas.width);
    if (!(shift > 0)) return;
    this.#edge = shift < canvas.width ? this.#edge + shift / perSecond : this.#playhead;
    pen.globalCompositeOperation = "copy";
    pen.drawImage(canvas, -shift, 0);
    pen.globalCompositeOperation = "source-over";
    this.#drawStrip(shift);
    for (const { onset, node } of this.#markers) {
      const share = 1 - (this.#edge - onset) / WINDOW_S;
      node.hidden = share < 0 || share > 1;
      if (!node.hidden) node.style.transform = `translateX(${Math.round(share * width)}px)`;
    }
  }

  #repaint() {
    const { canvas, pen, height } = this.#surface;
    pen.clearRect(0, 0, canvas.width, canvas.height);
    this.#drawStrip(canvas.width);
    const every = Math.ceil((NAME_HEIGHT * this.#names.length) / Math.max(height, 1));
    const labels = this.#names.map((name, row) => {
      const label = html("span", { title: name }, name);
      label.style.top = `${100 * this.#rowShare(row)}%`;
      return label;
    });
    byId("eeg-names").replaceChildren(...labels.filter((_, row) => row % every === 0));
  }

  #rowShare(row) {
    return (row + 1) / (this.#names.length + 1);
  }

  #drawStrip(pixels) {
    const { canvas, pen } = this.#surface;
    const perSecond = canvas.width / WINDOW_S;
    const from = this.#edge - pixels / perSecond;
    const gain = (canvas.height * this.#rowShare(0)) / this.#microvolts;
    const limit = 3 * this.#microvolts;
    const blocks = this.#blocks.filter(
      ({ start, end, step }) => end > from - 3 * step && start < this.#edge + 2 * step,
    );
    pen.save();
    pen.beginPath();
    pen.rect(canvas.width - pixels, 0, pixels, canvas.height);
    pen.clip();
    // A line of one device pixel takes the browser's fast path, and suits a crowded screen.
    const lineWidth = this.#names.length > 24 ? 1 : devicePixelRatio;
    Object.assign(pen, { strokeStyle: colour("trace"), lineWidth, lineJoin: "bevel" });
    this.#names.forEach((_, row) => {
      const middle = canvas.height * this.#rowShare(row);
      let last = -Infinity;
      pen.beginPath();
      for (const { start, step, count, values } of blocks) {
        const stop = Math.min(count, (this.#edge - start) / step + 2);
        for (let at = Math.max(0, Math.floor((from - start) / step) - 1); at < stop; at++) {
          const [time, value] = [start + at * step, values[row * count + at]];
          if (Number.isNaN(value)) continue;
          const x = canvas.width - (this.#edge - time) * perSecond;
          const y = middle - gain * Math.max(-limit, Math.min(limit, value));
          if (time - last < 1.5 * step) pen.lineTo(x, y);
          else pen.moveTo(x, y);
          last = time;
        }
      }
      pen.stroke();
    });
    pen.restore();
  }
}
