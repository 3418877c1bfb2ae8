// All drawing shares about 30 frames a second. The browser often has the same few cores as the service.

const FRAME_MS = 32;
let waiting = new Set();
let asked = false;
let lastAt = 0;

function run(time) {
  if (time - lastAt < FRAME_MS) return requestAnimationFrame(run);
  const due = waiting;
  [waiting, asked, lastAt] = [new Set(), false, time];
  for (const draw of due) draw(time);
}

/** Asking twice for the same function draws once. */
export function inNextFrame(draw) {
  waiting.add(draw);
  if (!asked) setTimeout(() => requestAnimationFrame(run), lastAt + FRAME_MS - performance.now());
  asked = true;
}
