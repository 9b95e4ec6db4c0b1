// Following a run over its websocket. A reload or a reconnect replays what was missed.
import { byId, pageData } from "./page.js";
import { withSeries } from "./series.js";

const ENDED = ["finished", "failed", "cancelled"];
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 4000;
const FIRST_REFUSAL_CODE = 4000; // signed out, or the run is deleted
const GATHER_MS = 30;
const FRAME_MS = 180;
const EVENTS_PER_FRAME = 3;
const FRAMES_TO_CATCH_UP = 10;
const LINGER_MS = 500;

export const isLive = !ENDED.includes(pageData.run.status);

/**
 * Calls `handlers[type](data)` with the newest event of each type, a few times a second, and
 * reloads the page when the run ends. Events that arrive in a heap, because the run was quicker
 * than the page or the page was reloaded, are played back over about two seconds.
 */
export function followRun(handlers) {
  const all = { ...handlers, progress: showProgress, status: showStatus };
  const waiting = [];
  let lastSeq = 0;
  let retryMs = FIRST_RETRY_MS;
  let framePending = false;
  let eventsPerFrame = 0;

  function showFrame() {
    eventsPerFrame = Math.max(eventsPerFrame, EVENTS_PER_FRAME, Math.ceil(waiting.length / FRAMES_TO_CATCH_UP));
    const newest = new Map();
    for (const { type, data } of waiting.splice(0, eventsPerFrame)) {
      newest.delete(type); // a Map keeps the first position of a key
      newest.set(type, data);
    }
    framePending = waiting.length > 0;
    if (framePending) setTimeout(showFrame, FRAME_MS);
    else eventsPerFrame = 0;
    for (const [type, data] of newest) all[type]?.(withSeries(data));
  }

  function receive(event) {
    lastSeq = event.seq;
    waiting.push(event);
    if (!framePending) setTimeout(showFrame, GATHER_MS);
    framePending = true;
  }

  function connect() {
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    const socket = new WebSocket(`${scheme}://${location.host}/ws/runs/${pageData.run.id}/?after=${lastSeq}`);
    socket.onopen = () => {
      retryMs = FIRST_RETRY_MS;
      byId("run-offline").hidden = true;
    };
    socket.onmessage = (message) => receive(JSON.parse(message.data));
    socket.onclose = ({ code }) => {
      if (code >= FIRST_REFUSAL_CODE) return location.reload();
      byId("run-offline").hidden = false;
      setTimeout(connect, retryMs);
      retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS);
    };
  }

  connect();
}

function showStatus({ status, reason }) {
  const label = status[0].toUpperCase() + status.slice(1);
  byId("run-badge").replaceChildren(
    Object.assign(document.createElement("span"), { className: `badge ${status}`, textContent: label }),
  );
  if (ENDED.includes(status)) {
    showProgress({ done: 1, message: `${label}.` });
    setTimeout(() => location.reload(), LINGER_MS);
  } else {
    showProgress({ done: 0, message: status === "queued" ? `${reason} Waiting for a free worker.` : "Starting." });
  }
}

function showProgress({ done, message, time_left }) {
  byId("run-progress").value = done;
  byId("run-message").textContent = time_left ? `${message} (${time_left})` : message;
}
