// The report's account of lost time: why it was lost, where, and through which trains.

import { byId, fillPanel, html, listTable, svg, update } from "./dom.js";
import { _, fill, ngettext } from "./language.js";
import { stationName } from "./railway.js";
import {
  HOUR_S,
  endsText,
  hoursText,
  isoText,
  limitText,
  numberText,
  placeText,
  sectionName,
  shareText,
  spanText,
  stampText,
  trainText,
} from "./words.js";

const MOST_RANKED = 20;
const TELLING_SHARE = 0.15; // of all lost time, for one incident to head the account
const LEAST_RANKED_S = 180; // which rounds to a tenth of an hour

function causeName(kind) {
  return {
    restriction: _("Restrictions"),
    meet: _("Waiting for a meet"),
    queue: _("Behind another train"),
    set_aside: _("Set aside, with no restriction ahead"),
    late_start: _("Late at the start, or when first reported"),
    long_stand: _("Standing longer than planned"),
    slow_running: _("Running slower than planned"),
  }[kind];
}

function incidentName({ kind, restriction, train, stations, trains }) {
  if (restriction) return `${placeText(restriction)}: ${limitText(restriction)}`;
  const text = {
    bunch: ngettext(
      "{count} freight train sent close together from {place}",
      "{count} freight trains sent close together from {place}",
      trains,
    ),
    set_aside: _("Train {train} was set aside at {place}"),
    late_start: _("Train {train} left {place} late"),
    long_stand: _("Train {train} stood long at {place}"),
    slow_running: _("Train {train} lost time on the line {place}"),
  }[kind];
  const place = stations.length > 1 ? endsText(stations) : stationName(stations[0]);
  return fill(text, { train: train && trainText(train), place });
}

function incidentCell(incident) {
  const { start_s, end_s } = incident;
  const middle = end_s === null ? start_s : (start_s + end_s) / 2;
  const command = { class: "plain place", "data-do": "visit-time", "data-time": middle };
  const lasted = end_s === null ? _("to the end") : spanText(end_s - start_s);
  return [html("button", command, incidentName(incident)), html("small", {}, `${stampText(start_s)}, ${lasted}`)];
}

/** A figure, with a bar for its share of the largest in its column. */
export function withBar(text, share) {
  const bar = svg("rect", { width: `${100 * Math.min(1, share || 0)}%`, height: "100%" });
  return [text, svg("svg", { class: "share", "aria-hidden": "true" }, bar)];
}

/** Largest first. With a `total`, it ends with the rest and their sum. */
function ranking(shares, measure, head, name, total) {
  const listed = shares
    .filter((share) => share.subject !== null && share[measure] >= LEAST_RANKED_S)
    .sort((a, b) => b[measure] - a[measure])
    .slice(0, MOST_RANKED);
  const sum = (some) => some.reduce((all, share) => all + share[measure], 0);
  const rest = sum(shares) - sum(listed);
  const row = (cell, span) => [cell, withBar(hoursText(span), span / listed[0][measure])];
  return (
    listed.length > 0 &&
    listTable(
      [head, total ? fill(_("Train-hours, of {hours}"), { hours: hoursText(sum(shares)) }) : _("Train-hours")],
      [
        ...listed.map((share) => row(name(share.subject), share[measure])),
        ...(total && rest >= LEAST_RANKED_S ? [[_("All others"), withBar(hoursText(rest), 0)]] : []),
      ],
    )
  );
}

export function drawAccount({ lost_time: account }) {
  const measure = byId("freight-only").checked ? "freight_s" : "lost_s";
  const rank = (id, shares, ...rest) => fillPanel(id, ranking(shares, measure, ...rest));
  update(byId("verdict"), verdict(account, measure));
  rank("causes", account.causes, _("Cause"), causeName, true);
  rank("incidents", account.incidents, _("Incident"), incidentCell, false);
  rank("causing-trains", account.trains, _("Train"), trainText, true);
  rank("lost-sections", account.sections, _("Section"), sectionName, true);
  rank("lost-stations", account.stations, _("Station"), stationName, true);
  const use = ({ id, trains, share, busiest_hour_share }) => [
    sectionName(id),
    numberText(trains),
    withBar(shareText(share), share),
    withBar(shareText(busiest_hour_share), busiest_hour_share),
  ];
  const heads = [_("Section"), _("Trains"), _("Whole period"), _("Busiest hour")];
  const used = account.capacity.filter((row) => measure === "lost_s" || row.freight_trains > 0);
  fillPanel("capacity", used.length > 0 && listTable(heads, used.map(use)));
}

function verdict(account, measure) {
  if (account[measure] < LEAST_RANKED_S) return _("No time was lost.");
  const largest = (shares) => shares.toSorted((a, b) => b[measure] - a[measure])[0];
  const [incident, cause] = [account.incidents, account.causes].map(largest);
  const telling = incident?.[measure] >= TELLING_SHARE * account[measure];
  const text = telling
    ? _("Train-hours lost: {hours}. The largest incident, with {share} of them: {incident}.")
    : _("Train-hours lost: {hours}. The largest cause, with {share} of them: {cause}.");
  return fill(text, {
    hours: hoursText(account[measure]),
    share: shareText((telling ? incident : cause)[measure] / account[measure]),
    incident: telling && incidentName(incident.subject),
    cause: causeName(cause.subject),
  });
}

/** Every ranking in one table. A row with no name holds all that are not listed. */
export function accountTable(account) {
  const rows = (part, shares, name) =>
    shares.map(({ subject, lost_s, freight_s }) => [
      part,
      subject === null ? "" : name(subject),
      subject?.start_s && isoText(subject.start_s),
      ...[lost_s, freight_s].map((span) => Number((span / HOUR_S).toFixed(3))),
    ]);
  return [
    ["part", "name", "start", "train_hours", "freight_train_hours"],
    ...rows("cause", account.causes, String),
    ...rows("incident", account.incidents, incidentName),
    ...rows("section", account.sections, String),
    ...rows("station", account.stations, String),
    ...rows("causing_train", account.trains, String),
  ];
}
