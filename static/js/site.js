// Small behaviours that every page has.

const REFRESH_MS = 1500;
const readerTime = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

function showTimesInReadersZone() {
  for (const time of document.querySelectorAll("time[datetime]")) {
    time.textContent = readerTime.format(new Date(time.dateTime));
  }
}

/** An element with an id and `data-refresh` is fetched anew until it comes back without that. */
async function refresh(id) {
  const html = await fetch(location.href).then((response) => response.text()).catch(() => "");
  const fresh = new DOMParser().parseFromString(html, "text/html").getElementById(id);
  const current = document.getElementById(id);
  if (fresh && !fresh.hasAttribute("data-refresh") && current.dataset.refresh === "then-reload") {
    location.reload();
    return;
  }
  // Replacing what holds the keyboard's focus would throw its user back to the top.
  if (fresh && !current.querySelector(":focus-visible")) {
    current.replaceWith(fresh);
    showTimesInReadersZone();
  }
  if (document.getElementById(id).hasAttribute("data-refresh")) setTimeout(refresh, REFRESH_MS, id);
}

/** A double click must not start two runs or store two decisions. */
function ignoreRepeatedSubmit(event) {
  const form = event.target;
  if (form.method !== "post") return;
  if (form.dataset.sent) event.preventDefault();
  form.dataset.sent = "yes";
  setTimeout(() => delete form.dataset.sent, 1500);
}

/** Until the page's own script has run, which waits for Plotly, input to these would be lost. */
function enableScriptedControls() {
  for (const control of document.querySelectorAll("[data-scripted]")) control.disabled = false;
}

showTimesInReadersZone();
document.addEventListener("DOMContentLoaded", enableScriptedControls);
for (const element of document.querySelectorAll("[data-refresh]")) setTimeout(refresh, REFRESH_MS, element.id);
document.addEventListener("submit", ignoreRepeatedSubmit);
document.querySelector("[aria-invalid=true]")?.focus();
