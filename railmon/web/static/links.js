// Names that open a train's or a station's view.

import { html } from "./dom.js";
import { stationName } from "./railway.js";
import { trainText } from "./words.js";

export function trainLink(train, text = trainText(train)) {
  return html("button", { class: "plain place", "data-do": "inspect", "data-train": train }, text);
}

export function stationLink(station) {
  const command = { "data-do": "inspect", "data-station": station };
  return html("button", { class: "plain place", ...command }, stationName(station));
}
