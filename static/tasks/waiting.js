// Follows a task, and asks for the page or the download again once it has ended.
import { byId } from "../js/page.js";

const POLL_MS = 500;
const SLOW_START_MS = 5000;
const openedAt = Date.now();

function describe({ status, message, progress }) {
  if (status === "running") return `${message || "Starting…"} (${Math.floor(100 * progress)} %)`;
  return message || (Date.now() - openedAt > SLOW_START_MS ? "Waiting for a free worker…" : "Starting…");
}

function goOn(hasFinished) {
  // A download leaves this page standing, so it must say that the wait is over.
  if (hasFinished) {
    byId("task-progress").value = 1;
    byId("task-message").textContent = "Ready.";
    byId("task-hint").hidden = true;
    byId("task-ready").hidden = false;
  }
  location.reload();
}

async function follow() {
  const response = await fetch(byId("task").dataset.address).catch(() => null);
  if (response && response.status >= 400 && response.status < 500) return goOn(false);
  const task = response?.ok ? await response.json().catch(() => null) : null;
  if (task?.status === "finished" || task?.status === "failed") return goOn(task.status === "finished");
  if (task) {
    byId("task-progress").value = task.progress;
    byId("task-message").textContent = describe(task);
  }
  setTimeout(follow, POLL_MS);
}

if (document.referrer.startsWith(`${location.origin}/`)) byId("task-back").href = document.referrer;
follow();
