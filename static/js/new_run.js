// The run form: it shows a setting only while the others give it an effect.
import { showSettings } from "./settings.js";

const form = document.getElementById("run-form");
const DAY_MS = 86_400_000;

/** A few days have too little past to forecast from. A foresight that the user chose stays. */
function suitForesight() {
  const { first_day, last_day } = form.elements;
  const dayCount = (Date.parse(last_day.value) - Date.parse(first_day.value)) / DAY_MS + 1;
  for (const select of form.querySelectorAll("[name$=-foresight]:not([data-chosen])")) {
    if (dayCount > 0) select.value = dayCount >= Number(form.dataset.forecastFromDays) ? "forecast" : "perfect";
  }
}

form.addEventListener("change", ({ target }) => {
  target.dataset.chosen = "";
  if (target.type === "date") suitForesight();
  showSettings(form);
});
addEventListener("pageshow", () => showSettings(form));
showSettings(form);
