// Car flows against their expected bands.

import { html, nothing, svg, update } from "./dom.js";
import { stationName } from "./railway.js";
import { HOUR_S, counted, numberText, spanText, spelt } from "./words.js";

const MAX_FLOWS = 60;

export function drawFlows(element, flows) {
  if (!flows.length) return update(element, nothing("No car flows have been reported."));
  const ranked = flows.toSorted((a, b) => Boolean(b.deviation) - Boolean(a.deviation));
  const left = ranked.length - MAX_FLOWS;
  return update(
    element,
    html("table", { class: "flows" }, html("tbody", {}, ranked.slice(0, MAX_FLOWS).map(flowRow))),
    left > 0 && nothing(`${counted(left, "more flow")} not shown. Choose an area.`),
  );
}

function flowRow(flow) {
  const name = `${stationName(flow.origin)} → ${stationName(flow.destination)}`;
  const learning = flow.low_cars === null || flow.high_cars === null;
  const band = learning
    ? "still learning"
    : `expected ${numberText(flow.low_cars)}–${numberText(flow.high_cars)}`;
  return html(
    "tr",
    {
      "data-key": JSON.stringify([flow.origin, flow.destination]),
      class: flow.deviation && "irregular",
    },
    html(
      "th",
      { scope: "row", title: name },
      name,
      flow.deviation && html("small", {}, `△ ${spelt(flow.deviation)}`),
    ),
    html("td", {}, flowGauge(flow, learning)),
    html(
      "td",
      {},
      html("b", {}, numberText(flow.cars)),
      ` cars in ${spanText(flow.window_hours * HOUR_S)}`,
      html("small", {}, band),
    ),
  );
}

function flowGauge(flow, learning) {
  const most = Math.max(1, flow.cars, flow.high_cars ?? 0) * 1.15;
  const at = (cars) => `${4 + (92 * cars) / most}%`;
  const width = `${(92 * (flow.high_cars - flow.low_cars)) / most}%`;
  return svg(
    "svg",
    { class: "gauge", "aria-hidden": "true" },
    svg("line", { x1: at(0), x2: at(most), y1: 10, y2: 10 }),
    !learning && svg("rect", { x: at(flow.low_cars), width, y: 4, height: 12, rx: 2 }),
    flow.expected_cars !== null &&
      svg("line", {
        class: "usual",
        x1: at(flow.expected_cars),
        x2: at(flow.expected_cars),
        y1: 4,
        y2: 16,
      }),
    svg("circle", { cx: at(flow.cars), cy: 10, r: 4.5 }),
  );
}
