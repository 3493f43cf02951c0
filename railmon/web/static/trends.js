// The report's punctuality and forecast scores, in all and by week.

import { withBar } from "./account.js";
import { fillPanel, html, listTable } from "./dom.js";
import { LOCALE, _, fill } from "./language.js";
import { given } from "./railway.js";
import { HOUR_S, MINUTE_S, hoursText, numberText, shareText, spanText, tenthsText } from "./words.js";

const WEEK_S = 7 * 24 * HOUR_S;
const mondayFormat = new Intl.DateTimeFormat(LOCALE, { dateStyle: "medium", timeZone: "UTC" });

/** Objects with the same numeric fields, added up. */
function summed(parts) {
  const total = {};
  for (const [name, value] of parts.flatMap(Object.entries)) total[name] = (total[name] ?? 0) + value;
  return total;
}

function shareOf(part, whole) {
  return whole ? shareText(part / whole) : "—";
}

function meanMinutes(span, count) {
  return count ? tenthsText(span / count / MINUTE_S) : "—";
}

function horizonText(minutes) {
  return fill(_("up to {span}"), { span: spanText(minutes * MINUTE_S) });
}

export function drawTrends({ lost_time, weeks, warnings, start_s, end_s }) {
  const horizons = [...new Set(Object.values(weeks).flatMap((week) => Object.keys(week.scores)))];
  horizons.sort((a, b) => a - b);
  fillPanel("punctuality", punctualityTable(Object.values(lost_time.weeks)));
  fillPanel("time-scores", horizons.length > 0 && timesTable(Object.values(weeks), horizons));
  fillPanel("warning-scores", warnings.warnings + warnings.saturations > 0 && warningsTable(warnings));
  fillPanel("weeks", end_s - start_s >= WEEK_S && weeksTable(lost_time.weeks, weeks, horizons));
}

function punctualityTable(weeks) {
  const rows = [
    [_("Freight, within {minutes} min"), given.freight_on_time_min, "freight"],
    [_("Other trains, within {minutes} min"), given.on_time_min, "other"],
  ].flatMap(([name, minutes, group]) => {
    const { trains, punctual, late_s } = summed(weeks.map((week) => week[group]));
    const share = withBar(shareOf(punctual, trains), punctual / trains);
    return trains ? [[fill(name, { minutes }), numberText(trains), share, meanMinutes(late_s, trains)]] : [];
  });
  return rows.length > 0 && listTable(["", _("Trains"), _("Punctual"), _("Mean lateness, min")], rows);
}

function timesTable(weeks, horizons) {
  const row = (horizon) => {
    const { forecasts, error_s, within_interval } = summed(weeks.map((w) => w.scores[horizon] ?? {}));
    return [
      horizonText(horizon),
      numberText(forecasts),
      meanMinutes(error_s, forecasts),
      shareOf(within_interval, forecasts),
    ];
  };
  const heads = [_("Ahead"), _("Scored"), _("Mean error, min"), _("In the 80% interval")];
  return listTable(heads, horizons.map(row));
}

function warningsTable({ warnings, saturations, borne_out, median_lead_min }) {
  const outOf = (whole) => fill(_("{part} of {whole}"), { part: borne_out, whole });
  return listTable(
    ["", "", ""],
    [
      [_("Warnings that came true"), outOf(warnings), shareOf(borne_out, warnings)],
      [_("Over-saturations that were foreseen"), outOf(saturations), shareOf(borne_out, saturations)],
      [_("Median notice"), "", median_lead_min === null ? "—" : spanText(median_lead_min * MINUTE_S)],
    ],
    "headless",
  );
}

function weeksTable(lost, forecast, horizons) {
  const mondays = [...new Set([...Object.keys(lost), ...Object.keys(forecast)])].sort();
  const most = Math.max(...Object.values(lost).map((week) => week.lost_s));
  const groups = [
    ["freight", _("Freight punctual")],
    ["other", _("Others punctual")],
  ].filter(([group]) => Object.values(lost).some((week) => week[group].trains));
  const row = (monday) => [
    mondayFormat.format(Date.parse(monday)),
    withBar(hoursText(lost[monday]?.lost_s ?? 0), lost[monday]?.lost_s / most),
    ...groups.map(([group]) => {
      const { punctual, trains } = lost[monday]?.[group] ?? {};
      return withBar(shareOf(punctual, trains), punctual / trains);
    }),
    forecast[monday]?.alerts ?? 0,
    ...horizons.map((horizon) => {
      const { error_s, forecasts } = forecast[monday]?.scores[horizon] ?? {};
      return meanMinutes(error_s, forecasts);
    }),
  ];
  const heads = [
    _("Week from"),
    _("Train-hours lost"),
    ...groups.map(([, name]) => name),
    _("Alerts"),
    ...horizons.map((horizon) => [_("Error, min"), html("small", {}, horizonText(horizon))]),
  ];
  return mondays.length > 1 && listTable(heads, mondays.map(row));
}
