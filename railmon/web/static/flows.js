// Car flows against their expected bands.

import { html, nothing, svg } from "./dom.js";
import { _, fill, ngettext } from "./language.js";
import { stationName } from "./railway.js";
import { HOUR_S, numberText, spanText } from "./words.js";

const MAX_FLOWS = 60;

export function flowsTable(flows) {
  const ranked = flows.toSorted((a, b) => Boolean(b.deviation) - Boolean(a.deviation));
  const left = ranked.length - MAX_FLOWS;
  return [
    html("table", { class: "flows" }, html("tbody", {}, ranked.slice(0, MAX_FLOWS).map(flowRow))),
    left > 0 && nothing(ngettext("{count} more flow not shown. Choose an area.", "{count} more flows not shown. Choose an area.", left)),
  ];
}

function deviationText(deviation) {
  return {
    surplus: _("Surplus"),
    shortfall: _("Shortfall"),
    off_time: _("Off time"),
    unplanned: _("Unplanned"),
  }[deviation];
}

function flowRow(flow) {
  const name = `${stationName(flow.origin)} → ${stationName(flow.destination)}`;
  const learning = flow.low_cars === null || flow.high_cars === null;
  const band = learning
    ? _("still learning")
    : fill(_("expected {low}–{high}"), { low: numberText(flow.low_cars), high: numberText(flow.high_cars) });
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
      flow.deviation && html("small", {}, `△ ${deviationText(flow.deviation)}`),
    ),
    html("td", {}, flowGauge(flow, learning)),
    html(
      "td",
      {},
      fill(ngettext("{count} car in {span}", "{count} cars in {span}", Math.round(flow.cars)), {
        span: spanText(flow.window_hours * HOUR_S),
      }),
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
