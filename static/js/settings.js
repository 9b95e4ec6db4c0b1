/**
 * Shows a setting only while the others give it an effect. In a study, `varied` names the fields
 * whose values it tries, and `added` what it gives the scenario, such as batteries.
 */
export function showSettings(form, varied = [], added = []) {
  const valueOf = (input) => (input.type === "checkbox" ? input.checked : input.value);
  const hasEffect = ({ dataset }) => !dataset.when || JSON.parse(dataset.when).some((each) => Object.entries(each).every(holds));
  function holds([name, values]) {
    if (name === "scenario") return values.some((feature) => added.includes(feature));
    return varied.includes(name) || (hasEffect(form.elements[name]) && values.includes(valueOf(form.elements[name])));
  }
  for (const input of form.querySelectorAll(".when-chosen .field [name]")) {
    input.closest(".field").hidden = varied.includes(input.name) || !hasEffect(input);
  }
  for (const fold of form.querySelectorAll("details")) fold.hidden = !fold.querySelector(".field:not([hidden])");
}
