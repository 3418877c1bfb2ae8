// A canvas that keeps to its size in device pixels.

import { link } from "./link.js";

export class Surface {
  width = 0;
  height = 0;

  /** `repaint` is called when the size or the theme has changed. */
  constructor(canvas, repaint) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      canvas.width = Math.round(this.width * devicePixelRatio);
      canvas.height = Math.round(this.height * devicePixelRatio);
      if (this.width) repaint();
    }).observe(canvas);
    link.on("theme", () => this.width && repaint());
  }
}
