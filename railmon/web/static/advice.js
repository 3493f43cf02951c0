// Advice: what to do, and below it the reasons.

import { html } from "./dom.js";
import { stationName } from "./railway.js";
import { counted, numberText, seconds, whenText } from "./words.js";

export function byText(name) {
  return name ? ` by ${name}` : "";
}

/** The button stays once it is pressed, so that the keyboard keeps its place. */
export function doneOrButton(time, by, done, now, command, label) {
  const text = time && `✓ ${done} ${whenText(seconds(time), now)}${byText(by)}`;
  if (!command) return time && html("span", { class: "done" }, text);
  return html("button", time ? { class: "done", "aria-disabled": "true" } : command, text || label);
}

export function adviceList(standing, now, live) {
  const inOrder = standing.toSorted((a, b) => (a.advice.order ?? 0) - (b.advice.order ?? 0));
  return (
    standing.length > 0 &&
    html(
      "ul",
      { class: "advice", "data-key": "advice" },
      inOrder.map(({ advice, accepted, accepted_by }) =>
        html(
          "li",
          { "data-key": advice.id },
          adviceDetails(advice, now),
          doneOrButton(
            accepted,
            accepted_by,
            "Accepted",
            now,
            live && { "data-do": "accept", "data-advice": advice.id },
            "Accept",
          ),
        ),
      ),
    )
  );
}

/** What to do comes first. The reasons open below it. */
function adviceDetails({ summary, time, route, km, minutes, rejected, moves, cost }, now) {
  const [, order, why] = summary.match(/^(.*?)(?:: (.*))?$/s);
  const via = (path) => path.map(stationName).join(" → ");
  const length = [km && `${numberText(km)} km`, minutes && `${numberText(minutes)} min`].filter(
    Boolean,
  );
  const facts = [
    route?.length > 1 && ["Route", [via(route), ...length].join(", ")],
    ...(rejected ?? []).map(({ station, reason }) => [`Not ${stationName(station)}`, reason]),
    ...(moves ?? []).map((m) => [
      counted(m.cars, "car"),
      `${via(m.route)}, leaving after ${numberText(m.depart_min)} min`,
    ]),
    cost && ["Cost", costText(cost)],
  ].filter(Boolean);
  const note = `given ${whenText(seconds(time), now)}`;
  return html(
    "details",
    {},
    html(
      "summary",
      {},
      order,
      html(
        "small",
        {},
        note,
        rejected?.length > 0 && ` · ${counted(rejected.length, "station")} rejected`,
      ),
    ),
    why && html("p", {}, why[0].toUpperCase() + why.slice(1)),
    html(
      "dl",
      {},
      facts.map(([term, text]) => [html("dt", {}, term), html("dd", {}, text)]),
    ),
  );
}

function costText(cost) {
  const parts = {
    j1: "running",
    j2: "holding regular groups",
    j3: "waiting",
    j4: "corrected route",
  };
  return Object.entries(parts)
    .map(([part, name]) => `${name} ${numberText(cost[part], 1)}`)
    .join(", ");
}
