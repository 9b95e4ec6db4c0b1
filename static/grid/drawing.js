// The grid at one time: drawn as a tree or a map, and as voltage against distance.
import { COLORS, axis, draw, escapeText, mapAxes, seriesColor } from "../js/charts.js";
import { byId, formatNumber, pageData } from "../js/page.js";

const { nodes, cables } = pageData.drawing;
const [LOW_PU, HIGH_PU] = pageData.band_pu;
const NODES_WITH_LABELS = 30;
const DANGER = "#b3200b";
// Width rises with the load, so that the classes can be told apart without their colours.
const LOAD_CLASSES = [
  { name: "Cable below 50 %", above: -1, color: "#9aa8a3", width: 1.5 },
  { name: "50 to 80 %", above: 0.5, color: COLORS.market, width: 3 },
  { name: "80 to 100 %", above: 0.8, color: COLORS.sellers, width: 4.5 },
  { name: "Overloaded", above: 1, color: DANGER, width: 6 },
];
const VOLTAGE_COLORS = [[0, "#053061"], [0.25, "#4393c3"], [0.5, "#fff"], [0.75, "#f1a340"], [1, "#7f3b08"]];

export const percent = (load) => `${formatNumber(load === null ? null : 100 * load, load > 1 && load < 1.01 ? 1 : 0)} %`;
export const perUnit = (voltage) => `${formatNumber(voltage, 3)}\u00a0pu`;
export const isOutsideBand = (voltage) => voltage < LOW_PU || voltage > HIGH_PU;

const allNodes = [...nodes.name.keys()];
const allCables = [...cables.name.keys()];
const loadClass = (load) => LOAD_CLASSES.findLast(({ above }) => (load ?? 0) > above);
const coordinates = (points) => ({ x: points.map((point) => point?.[0] ?? null), y: points.map((point) => point?.[1] ?? null) });
const markers = (name, points, marker, more = {}) => ({ type: "scatter", mode: "markers", name, ...coordinates(points), marker, hoverinfo: "skip", ...more });
const lines = (name, ways, line, more = {}) =>
  ({ type: "scatter", mode: "lines", name, ...coordinates(ways.flatMap((way) => [...way, null])), line, hoverinfo: "skip", ...more });

function nodeText(node, state) {
  const place = [nodes.feeder[node], `${formatNumber(1000 * nodes.distance_km[node], 0)} m from the busbar`];
  const rows = [`${nodes.name[node]}: ${perUnit(state.voltage_pu[node])}`, place.filter(Boolean).join(", ")];
  if (nodes.customers[node] && nodes.customers[node] !== nodes.name[node]) rows.push(nodes.customers[node]);
  return rows.map(escapeText).join("<br>");
}

/** In the tree a cable goes down and then across. One that closes a ring goes straight. */
function wayOf(cable, places, isTree) {
  const ends = [cables.from[cable], cables.to[cable]];
  const [near, far] = [Math.min(...ends), Math.max(...ends)];
  const corner = isTree && nodes.parent[far] === near ? [[places[near][0], places[far][1]]] : [];
  return [places[near], ...corner, places[far]];
}

const middleOf = (way) => [0, 1].map((side) => (way.at(-2)[side] + way.at(-1)[side]) / 2);

function cableTraces(state, ways) {
  const classes = state.cable_load.map(loadClass);
  const overloaded = allCables.filter((cable) => state.cable_load[cable] > 1);
  const hovertext = allCables.map((cable) =>
    escapeText(`${cables.name[cable]}: ${percent(state.cable_load[cable])} of ${formatNumber(cables.rating_a[cable], 0)} A`));
  return [
    ...LOAD_CLASSES.map((each) => {
      const own = ways.filter((_, cable) => classes[cable] === each);
      return lines(each.name, own.length ? own : [[]], { color: each.color, width: each.width });
    }),
    markers("", ways.map(middleOf), { opacity: 0, size: 6 }, { hoverinfo: "text", hovertext, showlegend: false }),
    markers("", overloaded.map((cable) => middleOf(ways[cable])), { symbol: "x-thin", size: 10, line: { color: COLORS.ink, width: 2 } }, { showlegend: false }),
  ];
}

function nodeTraces(state, places, size, isTree) {
  const voltages = state.voltage_pu;
  const outline = { color: COLORS.ink, width: 0.8 };
  const outside = (name, symbol, isPast) =>
    markers(name, places.filter((_, node) => voltages[node] !== null && isPast(voltages[node])), { symbol, color: DANGER, size: size + 5, line: outline });
  const isNarrow = byId("grid-drawing").clientWidth < 600;
  const marker = {
    size: allNodes.map((node) => (nodes.customers[node] ? size : 0.7 * size)),
    color: voltages.map((voltage) => voltage ?? (LOW_PU + HIGH_PU) / 2),
    colorscale: VOLTAGE_COLORS,
    cmin: LOW_PU,
    cmax: HIGH_PU,
    opacity: 1,
    line: outline,
    colorbar: { title: { text: isNarrow ? "" : "Voltage (pu)", side: "right" }, thickness: 10, outlinewidth: 0, lenmode: "pixels", len: 230, tickformat: ".2f" },
  };
  const labels = nodes.name.length > NODES_WITH_LABELS || isNarrow || !isTree ? {} : {
    mode: "markers+text", text: nodes.name.map((name, node) => (node ? escapeText(name) : "")), textposition: "top right", textfont: { size: 11 }, cliponaxis: false,
  };
  const hovertext = allNodes.map((node) => nodeText(node, state));
  return [
    markers("", places, marker, { hoverinfo: "text", hovertext, showlegend: false, ...labels }),
    outside("Voltage too low", "triangle-down", (voltage) => voltage < LOW_PU),
    outside("Voltage too high", "triangle-up", (voltage) => voltage > HIGH_PU),
  ];
}

function transformerTrace({ transformer_load: load }, place) {
  const marker = { symbol: load > 1 ? "square-x" : "square", size: 20, color: load > 1 ? "#f0836c" : loadClass(load).color, line: { color: COLORS.ink, width: 1.5 } };
  return markers("", [place], marker, { showlegend: false, cliponaxis: false });
}

function transformerLabel({ transformer_load: load }, [x, y]) {
  const text = `<b>Transformer ${load === null ? "" : percent(load)}${load > 1 ? ", overloaded" : ""}</b>`;
  return { x, y, text, showarrow: true, arrowhead: 0, arrowwidth: 1, standoff: 10, ax: 0, ay: -32, xanchor: "left", bgcolor: "#fffc" };
}

/** Each feeder's name, at the end of its longest line. */
function feederLabels(places) {
  const ends = new Map();
  for (const node of allNodes) {
    const [feeder, end] = [nodes.feeder[node], ends.get(nodes.feeder[node])];
    const isBetter = !end || places[node][1] < end[1] || (places[node][1] === end[1] && places[node][0] > end[0]);
    if (feeder && isBetter) ends.set(feeder, places[node]);
  }
  const font = { size: 11, color: "#55635f" };
  return [...ends].map(([name, [x, y]]) => ({ x, y, text: escapeText(name), font, showarrow: false, xanchor: "left", yanchor: "middle", xshift: 10, yshift: -5 }));
}

export function drawGrid(state, layout) {
  const [element, places, isTree] = [byId("grid-drawing"), pageData.drawing[layout], layout === "tree"];
  const [columns, rows] = [0, 1].map((side) => pageData.drawing.tree.reduce((most, place) => Math.max(most, place[side]), 0) + 1);
  const height = isTree ? Math.min(1400, Math.max(340, 110 + 15 * rows)) : 560;
  const room = isTree ? Math.min((height - 110) / rows, (element.clientWidth - 150) / columns / 1.5) : 150 / Math.sqrt(places.length);
  const size = Math.max(4, Math.min(13, 0.7 * room));
  const ways = allCables.map((cable) => wayOf(cable, places, isTree));
  const axes = !isTree ? mapAxes() : {
    xaxis: { visible: false, range: [-0.03 * columns, (columns - 1) * (1 + 90 / Math.max(100, element.clientWidth - 200))] },
    yaxis: { visible: false, range: [rows - 0.3, (-32 * rows) / (height - 130)] },
  };
  const annotations = [...(isTree ? feederLabels(places) : []), transformerLabel(state, places[0])];
  element.style.height = `${height}px`;
  const traces = [...cableTraces(state, ways), ...nodeTraces(state, places, size, isTree), transformerTrace(state, places[0])];
  return draw("grid-drawing", traces, { ...axes, annotations, height, hovermode: "closest", showlegend: true, uirevision: layout });
}

/** A limit is drawn once a voltage has gone half the way to it; before, it would flatten the chart. */
export function nearLimits(voltages) {
  const known = voltages.filter((voltage) => voltage !== null);
  return [LOW_PU, HIGH_PU].filter((limit) => known.some((voltage) => limit === 1 || (voltage - 1) / (limit - 1) > 0.5));
}

export function drawProfiles(state, other, otherName) {
  const point = ({ voltage_pu }, node) => [1000 * nodes.distance_km[node], voltage_pu[node]];
  const segments = (of, members) => members.map((node) => [point(of, nodes.parent[node]), point(of, node)]);
  const beyond = allNodes.slice(1);
  const feeders = [...new Set(beyond.map((node) => nodes.feeder[node]))].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const isDifferent = allNodes.some((node) => state.voltage_pu[node] !== other.voltage_pu[node]);
  const traces = feeders.flatMap((feeder, index) => {
    const [name, color] = [escapeText(feeder || "No customers"), seriesColor(index)];
    const members = beyond.filter((node) => nodes.feeder[node] === feeder);
    const hover = { hoverinfo: "text", hovertext: members.map((node) => nodeText(node, state)) };
    return [
      lines(name, segments(state, members), { color, width: beyond.length > 300 ? 1 : 2 }, { legendgroup: name, showlegend: feeders.length <= 16 }),
      markers(name, members.map((node) => point(state, node)), { color, size: beyond.length > 300 ? 3 : 6 }, { legendgroup: name, showlegend: false, ...hover }),
    ];
  });
  const furthest = 1000 * nodes.distance_km.at(-1);
  const limits = nearLimits([...state.voltage_pu, ...other.voltage_pu]).map((limit) => [[0, limit], [furthest, limit]]);
  return draw("profile-chart", [
    ...(isDifferent ? [lines(otherName, segments(other, beyond), { color: "#aab4b0", width: 1, dash: "dot" })] : []),
    ...traces,
    ...(limits.length ? [lines("Limit", limits, { color: COLORS.alert, width: 1.5, dash: "dash" })] : []),
  ], {
    xaxis: axis("Cable length from the busbar (m)", { zeroline: false }),
    yaxis: axis("Voltage (pu)", { tickformat: ".3~f" }),
    hovermode: "closest",
    showlegend: true,
  });
}
