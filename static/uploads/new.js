// Takes dropped files and folders, and refuses what exceeds a limit before it is sent.
import { byId, formatNumber } from "../js/page.js";

const form = byId("file-form");
const input = form.elements.file;
const zone = byId("drop-zone");
const maxBytes = Number(form.dataset.maxBytes);
const maxFiles = Number(form.dataset.maxFiles);
const megabytes = (bytes) => `${Math.ceil(bytes / 2 ** 20)} MB`;

function say(text, isError = false) {
  byId("progress").className = isError ? "error-text" : "muted";
  byId("progress").textContent = text;
}

function refusal(files) {
  if (files.length > maxFiles) return `These are more than the limit of ${formatNumber(maxFiles)} files. Upload them in several goes.`;
  const size = [...files].reduce((sum, file) => sum + file.size, 0);
  return size > maxBytes && `This is ${megabytes(size)}, more than the limit of ${megabytes(maxBytes)}. Zip it, or upload it in several goes.`;
}

/** Adds the entry's files to `found` as [path, file], and stops once they are too many. */
async function collect(entry, found) {
  if (entry.name.startsWith(".") || found.length > maxFiles) return;
  if (entry.isFile) {
    found.push([entry.fullPath, await new Promise((...settle) => entry.file(...settle))]);
    return;
  }
  const reader = entry.createReader();
  const next = () => new Promise((...settle) => reader.readEntries(...settle));
  for (let entries = await next(); entries.length; entries = await next()) {
    for (const inner of entries) await collect(inner, found);
  }
}

function forgetPaths() {
  for (const field of form.querySelectorAll("[name=path]")) field.remove();
}

async function takeDropped(transfer) {
  // The browser empties `transfer` as soon as this function first waits.
  const dropped = [...transfer.items].filter((item) => item.kind === "file")
    .map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  const found = [];
  for (const [entry, file] of dropped) {
    if (entry) await collect(entry, found);
    else found.push([file.name, file]);
  }
  if (!found.length) return say("There is no file in what was dropped.", true);
  const chosen = new DataTransfer();
  forgetPaths();
  for (const [value, file] of found.sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }))) {
    chosen.items.add(file);
    // The server never learns a file's folder from the file, and it often names the household.
    form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "path", value }));
  }
  input.files = chosen.files;
  form.requestSubmit();
}

document.addEventListener("dragover", (event) => {
  event.preventDefault();
  zone.classList.add("ready");
});
document.addEventListener("dragleave", () => zone.classList.remove("ready"));
document.addEventListener("drop", (event) => {
  event.preventDefault();
  zone.classList.remove("ready");
  takeDropped(event.dataTransfer).catch(() => say("That could not be read. Choose the files instead.", true));
});
zone.addEventListener("click", () => input.click());
input.addEventListener("change", forgetPaths);
form.addEventListener("submit", (event) => {
  const reason = refusal(input.files);
  if (reason) event.preventDefault();
  say(reason || (input.files.length > 1 ? `Sending ${formatNumber(input.files.length)} files…` : "Sending the file…"), Boolean(reason));
});
addEventListener("pageshow", () => say(""));
