// What a restriction would change: the answer of POST /api/what-if.

import { orderAndReasons } from "./advice.js";
import { alertTitle } from "./alerts.js";
import { html, listTable, nothing } from "./dom.js";
import { _, fill, ngettext } from "./language.js";
import { stationName } from "./railway.js";
import {
  MINUTE_S,
  dotted,
  limitText,
  numberText,
  placeText,
  restrictionText,
  seconds,
  spanText,
  trainText,
  waitText,
  whenText,
} from "./words.js";

const MOST_TRAINS = 40;
const MUCH_MOVED_MIN = 10;

export function previewBody({ restriction, trains, alerts, advice, later, withdrawn }) {
  const now = seconds(restriction.time);
  const when = (time) => (time ? whenText(seconds(time), now) : _("unknown"));
  const lost = trains.reduce((sum, train) => sum + (train.delay_min ?? 0), 0) * MINUTE_S;
  const missed = trains.filter((train) => train.misses_deadline).length;
  const size = (train) => Math.abs(train.delay_min ?? 0);
  const ranked = trains.toSorted((a, b) => size(b) - size(a));
  const muchMoved = trains.filter((train) => size(train) >= MUCH_MOVED_MIN).length;
  const change = lost > 0 ? _("{span} lost in all") : _("{span} gained in all");
  const headline = dotted(
    ngettext("{count} train affected", "{count} trains affected", trains.length),
    muchMoved < trains.length &&
      fill(_("{number} by {minutes} min or more"), { number: muchMoved, minutes: MUCH_MOVED_MIN }),
    Math.abs(lost) >= MINUTE_S && fill(change, { span: spanText(Math.abs(lost)) }),
    missed > 0 && ngettext("{count} deadline missed", "{count} deadlines missed", missed),
  );
  const orders = (title, pieces, text = (piece) => orderAndReasons(piece)[0]) =>
    pieces.length > 0 && [
      html("h3", {}, title),
      html("ul", {}, pieces.map((piece) => html("li", {}, text(piece)))),
    ];
  const row = (train) => [
    [trainText(train.id), train.misses_deadline && html("small", { class: "missed" }, "△ ", _("Deadline"))],
    when(train.arrival_before),
    [when(train.arrival), Boolean(train.delay_min) && html("small", {}, minutesText(train.delay_min))],
    when(train.arrival_advised ?? train.arrival),
    html("small", {}, longestWait(train.waits)),
  ];
  const heads = [_("Train"), _("Was due"), _("Expected"), _("Advised"), _("Longest wait")];
  const more = trains.length - MOST_TRAINS;
  return [
    html("p", { class: "headline" }, headline),
    limitText(restriction) && html("p", {}, `${placeText(restriction)} ${restrictionText(restriction, now)}`),
    html("small", {}, _("This is a preview. Nothing has been entered.")),
    alerts.map((alert) =>
      html("p", { class: alert.severity }, html("b", {}, alertTitle(alert)), " ", alert.summary),
    ),
    orders(_("Advice that it would bring"), advice),
    orders(_("Advice that would follow later"), later, (step) => laterText(step, when)),
    orders(_("Advice that it would withdraw"), withdrawn),
    trains.length > 0 && listTable(heads, ranked.slice(0, MOST_TRAINS).map(row)),
    more > 0 && nothing(ngettext("and {count} more train", "and {count} more trains", more)),
  ];
}

function laterText({ train, kind, station, until }, when) {
  const text = {
    set_aside: _("Set train {train} aside at {station}"),
    detour: _("Send train {train} round from {station}"),
  }[kind];
  const names = { train: trainText(train), station: stationName(station) };
  return dotted(
    fill(text ?? _("Hold train {train} at {station}"), names),
    until && fill(_("until {time}"), { time: when(until) }),
  );
}

function minutesText(minutes) {
  return fill(_("{minutes} min"), { minutes: `${minutes > 0 ? "+" : ""}${numberText(minutes)}` });
}

function longestWait(waits) {
  const span = ({ start, end }) => seconds(end) - seconds(start);
  const [wait] = waits.toSorted((a, b) => span(b) - span(a));
  return wait && waitText(wait, span(wait));
}
