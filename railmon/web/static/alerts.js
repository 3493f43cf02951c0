// Active alerts, each with its advice, and what a dispatcher can do about them.

import { adviceList, byText, doneOrButton } from "./advice.js";
import { html, nothing, update } from "./dom.js";
import { given, rowOf, sections, stationName } from "./railway.js";
import { HOUR_S, counted, seconds, spanText, spelt, trainText, whenText } from "./words.js";

export const SEVERITY_SIGNS = { critical: "▲", warning: "△" };
const KIND_TITLES = {
  section_saturated: "Over-saturated",
  saturation_forecast: "Over-saturation expected",
  no_set_aside_station: "No station to set aside at",
  alert_flood: "Flood of alerts",
};
const MOST_IN_FULL = 3; // with more alerts, the text of those acknowledged is folded away
const SHELVE_HOURS = [0.5, 1, 2, 4, 8];

export function kindTitle(kind) {
  return KIND_TITLES[kind] ?? spelt(kind);
}

export function alertPlace(alert) {
  const path = sections.get(alert.section)?.stations;
  if (path) {
    const ends = [path[0], path.at(-1)];
    if (alert.towards === ends[0]) ends.reverse();
    return ends.map(stationName).join(alert.towards ? " → " : " – ");
  }
  if (alert.origin) return `${stationName(alert.origin)} → ${stationName(alert.destination)}`;
  if (alert.train) return `Train ${trainText(alert.train)}`;
  if (alert.station) return stationName(alert.station);
  return alert.area ? `Area ${alert.area}` : "Whole railway";
}

/** `live` adds the buttons. Acknowledging leaves an alert in its place in the list. */
export function drawAlerts(element, frame, rows, live) {
  const now = seconds(frame.time);
  const critical = ({ alert }) => alert.severity === "critical";
  const ranked = frame.alerts.toSorted(
    (a, b) => critical(b) - critical(a) || seconds(b.alert.since) - seconds(a.alert.since),
  );
  const keys = new Set(ranked.map(({ alert }) => alert.key));
  const card = (active) => {
    const answers = frame.advice.filter(({ advice }) => advice.alert === active.alert.key);
    const folded = active.acknowledged && ranked.length > MOST_IN_FULL;
    return alertCard(active, answers, { row: rowOf(active.alert, rows), folded, now, live });
  };
  const shelved = ranked.filter((active) => active.shelved_until);
  const loose = frame.advice.filter(({ advice }) => !keys.has(advice.alert));
  update(
    element,
    ranked.length === shelved.length && nothing(quietText(frame, shelved)),
    ranked.filter((active) => !active.shelved_until).map(card),
    loose.length > 0 &&
      html(
        "article",
        { class: "alert", "data-key": "advice" },
        html("h3", {}, "Other advice"),
        adviceList(loose, now, live),
      ),
    shelved.length > 0 &&
      html(
        "details",
        { class: "shelf", "data-key": "shelf" },
        html("summary", {}, `${counted(shelved.length, "alert")} shelved`),
        shelved.map(card),
      ),
  );
}

function quietText(frame, shelved) {
  if (!frame.time) return "No events have come yet, so nothing is known about the railway.";
  return shelved.length ? "No alerts but those shelved." : "No alerts.";
}

/** The summary is as the alert fired, so a section's present load stands beside it. */
function alertCard(active, advice, { row, folded, now, live }) {
  const { alert, acknowledged, shelved_until } = active;
  const since = seconds(alert.since);
  const seen = acknowledged || shelved_until;
  const said = html("p", {}, alert.summary);
  return html(
    "article",
    { class: `alert ${alert.severity} ${seen ? "seen" : "new"}`, "data-key": alert.id },
    html(
      "header",
      {},
      html("h3", {}, `${SEVERITY_SIGNS[alert.severity]} ${kindTitle(alert.kind)}`),
      html(
        "span",
        {},
        `${spelt(alert.severity)} · ${whenText(since, now)}`,
        now - since >= 60 && ` · ${spanText(now - since)}`,
      ),
    ),
    html(
      "div",
      { class: "where" },
      placeLink(alert),
      row && html("span", {}, "now ", html("b", {}, row.trains), `/${row.limit}`),
    ),
    folded ? html("details", { class: "said" }, html("summary", {}, "What it said"), said) : said,
    alertActions(active, now, live),
    adviceList(advice, now, live),
  );
}

function placeLink(alert) {
  const { section, towards, train } = alert;
  const station = alert.station ?? alert.origin;
  const command = sections.has(section)
    ? { "data-do": "select", "data-section": section, "data-towards": towards }
    : (train || station) && { "data-do": "seek", "data-train": train, "data-station": station };
  return html(command ? "button" : "span", { class: "plain place", ...command }, alertPlace(alert));
}

function alertActions(active, now, live) {
  const { alert, acknowledged, acknowledged_by, shelved_until, shelved_by } = active;
  const shelve = (hours, text) =>
    html("button", { "data-do": "shelve", "data-alert": alert.key, "data-hours": hours }, text);
  const choices = new Set(SHELVE_HOURS.map((hours) => Math.min(hours, given.max_shelve_hours)));
  return html(
    "footer",
    { "data-key": "actions" },
    doneOrButton(
      acknowledged,
      acknowledged_by,
      "Acknowledged",
      now,
      live && { "data-do": "acknowledge", "data-alert": alert.key },
      "Acknowledge",
    ),
    shelved_until &&
      html(
        "span",
        { class: "done" },
        `Shelved until ${whenText(seconds(shelved_until), now)}${byText(shelved_by)}`,
      ),
    live && shelved_until && shelve(0, "Unshelve"),
    live &&
      !shelved_until &&
      html(
        "details",
        { class: "shelve" },
        html("summary", {}, "Shelve…"),
        [...choices].map((hours) => shelve(hours, spanText(hours * HOUR_S))),
      ),
  );
}
