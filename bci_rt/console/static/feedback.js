// The participant's arm. It follows the public feed, as any other page would.

import { disarm } from "./arming.js";
import { byId, movementName, onKey, setText, socketUrl } from "./dom.js";
import { followFeed } from "./feed.js";
import { link } from "./link.js";
import { visibleView } from "./views.js";

const WORDS = {
  ready: ["Ready", "Move when you like."],
  starting: ["One moment", ""],
  warming_up: ["One moment", "Keep still."],
  poor_signal: ["Poor signal", "Keep still, and relax your jaw and forehead."],
  no_signal: ["No signal", "Check the amplifier."],
  disarmed: ["Disarmed", "The operator arms with A."],
  stopped: ["Stopped", ""],
  no_heartbeat: ["Not connected", "Nothing will move."],
};
const view = byId("feedback");
let feed = { state: "no_heartbeat", held: null };
let hasModel = false;

function render() {
  const { state, held } = feed;
  const lacksModel = !hasModel && ["ready", "disarmed"].includes(state);
  const [word, note] = lacksModel
    ? ["No model yet", "Calibrate first."]
    : held
      ? [movementName(held), ""]
      : WORDS[state];
  view.classList.toggle("ready", state === "ready" && hasModel);
  // A label that names no side moves both arms.
  const side = held?.toLowerCase().match(/left|right/)?.[0];
  for (const each of ["left", "right"])
    byId(`${each}-arm`).classList.toggle("moving", held !== null && (side ?? each) === each);
  setText(byId("feedback-word"), word);
  setText(byId("feedback-note"), note);
}

function startFullScreen() {
  let filled = false;
  function toggle() {
    if (!document.fullscreenElement) return view.requestFullscreen?.();
    filled = false;
    document.exitFullscreen();
  }
  byId("fill-screen").onclick = toggle;
  onKey(["f"], () => visibleView() === "feedback" && toggle());
  addEventListener("hashchange", () => filled && toggle());
  // In full screen the browser keeps Esc to itself, and Esc must always disarm.
  document.addEventListener("fullscreenchange", () => {
    if (filled && !document.fullscreenElement) disarm();
    filled = document.fullscreenElement === view;
  });
}

export function startFeedback() {
  byId("person").append(Object.assign(byId("right-arm").cloneNode(true), { id: "left-arm" }));
  let stop = null;
  link.on("view", ({ name }) => {
    if (name === "feedback") {
      stop ??= followFeed(socketUrl("feed"), (news) => ((feed = news), render()));
    } else {
      stop?.();
      stop = null;
    }
  });
  link.on("model", (model) => ((hasModel = model !== null), render()));
  startFullScreen();
}
