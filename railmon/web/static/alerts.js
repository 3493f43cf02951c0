// Active alerts, each with its advice, and what a dispatcher can do about them.

import { adviceList, doneOrButton, signedText } from "./advice.js";
import { html, nothing, update } from "./dom.js";
import { _, fill, ngettext } from "./language.js";
import { given, rowOf, sections, stationName } from "./railway.js";
import { HOUR_S, dotted, seconds, spanText, spelt, trainTitle, whenText } from "./words.js";

export const SEVERITY_SIGNS = { critical: "▲", warning: "△" };
const MOST_IN_FULL = 2; // with more alerts, the text of those acknowledged is folded away
const SHELVE_HOURS = [0.5, 1, 2, 4, 8];

export function kindTitle({ kind, severity }) {
  const titles = {
    section_saturated: _("Over-saturated"),
    saturation_forecast: _("Over-saturation expected"),
    irregular_flow: _("Irregular flow"),
    route_blocked: severity === "warning" ? _("Route restricted") : _("Route blocked"),
    no_set_aside_station: _("No station to set aside at"),
    train_silent: _("Train silent"),
    train_stalled: _("Train stalled"),
    station_full: _("Station full"),
    opposing_trains: _("Opposing trains"),
    feed_silent: _("Feed silent"),
    alert_flood: _("Flood of alerts"),
  };
  return titles[kind] ?? spelt(kind);
}

export function alertTitle(alert) {
  return `${SEVERITY_SIGNS[alert.severity]} ${kindTitle(alert)}`;
}

export function alertPlace(alert) {
  const path = sections.get(alert.section)?.stations;
  if (alert.kind === "station_full") return stationName(alert.station);
  if (path) {
    const ends = [path[0], path.at(-1)];
    if (alert.towards === ends[0]) ends.reverse();
    return ends.map(stationName).join(alert.towards ? " → " : " – ");
  }
  if (alert.origin) return `${stationName(alert.origin)} → ${stationName(alert.destination)}`;
  if (alert.train) return trainTitle(alert.train);
  if (alert.station) return stationName(alert.station);
  return alert.area ? fill(_("Area {area}"), alert) : _("Whole railway");
}

/** `acts` adds the buttons. Acknowledging leaves an alert in its place in the list. */
export function drawAlerts(element, frame, rows, acts) {
  const critical = ({ alert }) => alert.severity === "critical";
  const ranked = frame.alerts.toSorted(
    (a, b) => critical(b) - critical(a) || seconds(b.alert.since) - seconds(a.alert.since),
  );
  const keys = new Set(ranked.map(({ alert }) => alert.key));
  const card = (active) => {
    const answers = frame.advice.filter(({ advice }) => advice.alert === active.alert.key);
    const folded = active.acknowledged && ranked.length > MOST_IN_FULL;
    return alertCard(active, answers, { row: rowOf(active.alert, rows), folded, frame, acts });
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
        html("h3", {}, _("Routine advice")),
        adviceList(loose, frame, acts),
      ),
    shelved.length > 0 &&
      html(
        "details",
        { class: "shelf", "data-key": "shelf" },
        html(
          "summary",
          {},
          ngettext("{count} alert shelved", "{count} alerts shelved", shelved.length),
        ),
        shelved.map(card),
      ),
  );
}

function quietText(frame, shelved) {
  if (!frame.time) return _("No events have come yet, so nothing is known about the railway.");
  return shelved.length ? _("No alerts but those shelved.") : _("No alerts.");
}

/** The summary is as the alert fired, so a section's present load stands beside it. */
function alertCard(active, advice, { row, folded, frame, acts }) {
  const { alert, acknowledged, shelved_until } = active;
  const [since, now] = [alert.since, frame.time].map(seconds);
  const seen = acknowledged || shelved_until;
  const said = html("p", {}, alert.summary);
  const severity = alert.severity === "critical" ? _("Critical") : _("Warning");
  return html(
    "article",
    { class: `alert ${alert.severity} ${seen ? "seen" : "new"}`, "data-key": alert.id },
    html(
      "header",
      {},
      html("h3", {}, alertTitle(alert)),
      html(
        "span",
        {},
        dotted(severity, whenText(since, now), now - since >= 60 && spanText(now - since)),
      ),
    ),
    html(
      "div",
      { class: "where" },
      placeLink(alert),
      row && html("span", {}, _("now"), " ", html("b", {}, row.trains), `/${row.limit}`),
    ),
    folded
      ? html("details", { class: "said" }, html("summary", {}, _("What it said")), said)
      : said,
    alertActions(active, now, acts),
    adviceList(advice, frame, acts),
  );
}

function placeLink(alert) {
  const { section, towards } = alert;
  const station = alert.station ?? alert.origin;
  const train = alert.kind === "station_full" ? null : alert.train;
  const command = sections.has(section)
    ? { "data-do": "select", "data-section": section, "data-towards": towards }
    : (train || station) && { "data-do": "inspect", "data-train": train, "data-station": station };
  return html(command ? "button" : "span", { class: "plain place", ...command }, alertPlace(alert));
}

function alertActions(active, now, acts) {
  const { alert, acknowledged, acknowledged_by, shelved_until, shelved_by } = active;
  const shelve = (hours, text) =>
    html("button", { "data-do": "shelve", "data-alert": alert.key, "data-hours": hours }, text);
  const choices = new Set(SHELVE_HOURS.map((hours) => Math.min(hours, given.max_shelve_hours)));
  const time = shelved_until && whenText(seconds(shelved_until), now);
  return html(
    "footer",
    { "data-key": "actions" },
    doneOrButton(
      acknowledged,
      acknowledged_by,
      _("Acknowledged {time}"),
      now,
      acts && { "data-do": "acknowledge", "data-alert": alert.key },
      _("Acknowledge"),
    ),
    time &&
      html(
        "span",
        { class: "done" },
        signedText(fill(_("Shelved until {time}"), { time }), shelved_by),
      ),
    acts && time && shelve(0, _("Unshelve")),
    acts &&
      !time &&
      html(
        "details",
        { class: "shelve" },
        html("summary", {}, _("Shelve…")),
        [...choices].map((hours) => shelve(hours, spanText(hours * HOUR_S))),
      ),
  );
}
