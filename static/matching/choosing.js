// Choosing a point of a front: its chart, the cards of A, B and C, the slider and the decision form.
import { COLORS, axis, draw, faint } from "../js/charts.js";
import { byId, runDataLoader } from "../js/page.js";

// A `look` says how a mechanism's front is drawn: {x, y} are each {key, title}, `describe(point,
// index)` gives the lines of a tooltip, and `offsets` the [x, y] pixels from A, B and C to their letters.
const MARK_COLORS = { A: COLORS.buyers, B: COLORS.sellers, C: COLORS.market };

const frontAxes = ({ x, y }) => ({
  xaxis: axis(x.title, { zeroline: false }),
  yaxis: axis(y.title, { zeroline: false }),
  hovermode: "closest",
});

const frontMarkers = ({ x, y }, points, marker) => ({
  type: "scatter",
  mode: "markers",
  x: points.map((point) => point[x.key]),
  y: points.map((point) => point[y.key]),
  marker,
});

/** A `first` front stays in view, to show how far the search has come. */
export function drawLiveFront(look, front, first = null) {
  const traces = [
    ...(first ? [{ ...frontMarkers(look, first, { color: faint(COLORS.baseline, 0.45), size: 6 }), name: "At the start" }] : []),
    { ...frontMarkers(look, front, { color: COLORS.market, size: 7 }), name: "Best so far" },
  ];
  draw("front-chart", traces, frontAxes(look));
}

/** `labelled` maps A, B and C to indices, and `chosen` is the index being previewed. */
function drawFront(look, front, labelled, chosen) {
  const markers = (indices, marker) => ({
    ...frontMarkers(look, indices.map((index) => front[index]), marker),
    customdata: indices,
    text: indices.map((index) => look.describe(front[index], index).join("<br>")),
    hoverinfo: "text",
  });
  const labels = Object.keys(labelled);
  const traces = [
    markers([...front.keys()], { color: COLORS.baseline, size: 7, opacity: 0.8 }),
    markers(Object.values(labelled), {
      color: labels.map((label) => MARK_COLORS[label]),
      size: 16,
      line: { color: "#fff", width: 2 },
    }),
    markers([chosen], { symbol: "circle-open", color: COLORS.ink, size: 24, line: { width: 2.5 } }),
  ];
  const annotations = labels.map((label) => ({
    name: label,
    text: `<b>${label}</b>`,
    x: front[labelled[label]][look.x.key],
    y: front[labelled[label]][look.y.key],
    ax: look.offsets[label][0],
    ay: look.offsets[label][1],
    arrowcolor: "#0000",
    font: { size: 17 },
    captureevents: true,
  }));
  return draw("front-chart", traces, { ...frontAxes(look), annotations, showlegend: false });
}

/** A preview is {point, html, …}, from the run's data source "preview". `onPreview` is given each. */
export function letOperatorChoose(look, { front, points, previews }, onPreview) {
  const slider = byId("point-slider");
  const form = byId("decision-form");
  const cards = [...document.querySelectorAll(".solution")];

  // The form changes only together with the preview, so what is committed is what was seen.
  function show(preview) {
    const { point, html } = preview;
    const index = points[point] ?? point;
    byId("preview").innerHTML = html;
    for (const card of cards) card.querySelector("button").ariaPressed = card.dataset.point === point;
    if (slider) slider.value = index;
    if (form) {
      form.elements.point.value = point;
      form.querySelector("button").textContent = `Commit ${point in points ? "solution" : "point"} ${point}`;
    }
    onPreview(preview);
    return drawFront(look, front, points, index);
  }

  const load = runDataLoader("preview", show, ({ point }) => previews[point]);
  const choose = (index) => load({ point: ["C", "A", "B"].find((label) => points[label] === index) ?? index });

  for (const card of cards) {
    card.addEventListener("click", () => load({ point: card.dataset.point }));
  }
  slider?.addEventListener("change", () => choose(Number(slider.value)));
  slider?.addEventListener("input", () => drawFront(look, front, points, Number(slider.value)));
  show(previews.C).then((chart) => {
    chart.on("plotly_click", (click) => choose(click.points[0].customdata));
    chart.on("plotly_clickannotation", ({ annotation }) => load({ point: annotation.name }));
  });
}
