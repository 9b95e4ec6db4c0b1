// The form for a new study: suggested values, only the settings that still apply, and its size.
import { byId, pageData } from "../js/page.js";
import { showSettings } from "../js/settings.js";

const { elements } = byId("study-form");
const variations = [...document.querySelectorAll(".variation")].map((row) => ({
  select: row.querySelector("select"),
  input: row.querySelector("input"),
  values: row.querySelector(".values"),
  hint: row.querySelector(".values > .hint"),
}));
const variableOf = ({ select }) => pageData.variables[select.value];

function showHints() {
  for (const variation of variations) {
    variation.values.hidden = !variableOf(variation);
    variation.hint.textContent = variableOf(variation)?.hint ?? "";
  }
}

/** A varied setting fixes the market, and has no field of its own. */
function showMarkets() {
  const varied = variations.map(variableOf).filter((variable) => variable?.mechanism);
  const fields = varied.map(({ mechanism, setting }) => `${mechanism}-${setting}`);
  byId("markets").hidden = variations.some(({ select }) => select.value === "mechanism");
  if (varied.length) elements.mechanism.value = varied[0].mechanism;
  for (const radio of document.querySelectorAll("#markets [name=mechanism]")) {
    radio.closest(".choice").hidden = varied.length > 0 && !radio.checked;
  }
  showSettings(byId("study-form"), fields, variations.map((each) => variableOf(each)?.adds));
}

/** A scenario without devices starts unsteered, which would leave those of the study idle. */
function steerNewDevices() {
  for (const select of document.querySelectorAll("#markets select[name$=-steering]")) {
    if (select.value === "alone") select.value = "cheapest";
  }
}

function showRunCount() {
  const counts = variations.filter(variableOf).map(({ input }) => input.value.split(/[\s,;%]+/).filter(Boolean).length);
  const cases = counts.reduce((product, count) => product * count, 1);
  const seeds = Number(elements.seeds.value);
  const warning = cases * seeds > pageData.max_runs ? `, more than the limit of ${pageData.max_runs}` : "";
  byId("run-count").value = cases * seeds > 0 ? `${cases} cases × ${seeds} seeds = ${cases * seeds} runs${warning}` : "";
}

function update() {
  showHints();
  showMarkets();
  showRunCount();
}

for (const variation of variations) {
  const { input, hint, select } = variation;
  input.setAttribute("aria-describedby", `${input.getAttribute("aria-describedby") ?? ""} ${hint.id}`.trim());
  const suggest = () => {
    input.value = variableOf(variation)?.suggested ?? "";
    if (variableOf(variation)?.adds_devices) steerNewDevices();
    update();
  };
  select.addEventListener("change", suggest);
  // On a slow line, the choice may be made before this script arrives.
  if (!select.selectedOptions[0].defaultSelected && input.value === input.defaultValue) suggest();
}
byId("study-form").addEventListener("input", showRunCount);
byId("markets").addEventListener("change", showMarkets);
addEventListener("pageshow", update);
update();
