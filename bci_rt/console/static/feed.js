// Follows the read-only feed with an effector's caution. It depends on nothing else here, so any page can take a copy.

const HEARTBEAT_S = 0.5;
const RETRY_MS = 500;
/** How fast two hosts' clocks may run apart. */
const DRIFT = 3e-4;

/**
 * Calls `show({state, held})` at each change. `state` is the service's, or `no_heartbeat`. `held` is the label of the
 * intent to act on, and null after its release or whenever the state is not `ready`. Gives a function that stops it.
 */
export function followFeed(url, show) {
  let socket, retry, watchdog, offset, offsetAt;
  let shown = { state: "no_heartbeat", held: null };

  function update(state, held) {
    if (state !== "ready") held = null;
    if (state !== shown.state || held !== shown.held) show((shown = { state, held }));
  }

  function receive(message) {
    // The quickest message so far gives the clocks' offset. Any other has waited on the way.
    const now = performance.now() / 1000;
    offset = Math.min(offset + DRIFT * (now - offsetAt), now - message.sent);
    offsetAt = now;
    const waited = now - offset - message.sent;
    if (message.kind === "status") {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => update("no_heartbeat"), 1000 * (HEARTBEAT_S - waited));
      update(waited < HEARTBEAT_S ? message.state : "no_heartbeat", message.held === null ? null : shown.held);
    } else if (message.kind === "release") {
      update(shown.state, null);
    } else if (message.kind === "intent" && waited + Math.max(message.sent - message.lsl_time, 0) < message.ttl_s) {
      update(shown.state, message.label);
    }
  }

  function connect() {
    [offset, offsetAt] = [Infinity, 0];
    socket = new WebSocket(url);
    socket.onmessage = ({ data }) => receive(JSON.parse(data));
    socket.onclose = () => {
      update("no_heartbeat");
      retry = setTimeout(connect, RETRY_MS);
    };
  }

  show(shown);
  connect();
  return () => {
    socket.onmessage = socket.onclose = null;
    socket.close();
    [retry, watchdog].forEach(clearTimeout);
    update("no_heartbeat");
  };
}
