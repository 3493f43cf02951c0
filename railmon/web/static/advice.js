// Advice: what to do, the dispatcher's answer, and below it the reasons.

import { factList, html } from "./dom.js";
import { _, fill, ngettext } from "./language.js";
import { trainLink } from "./links.js";
import { stationName } from "./railway.js";
import {
  MINUTE_S,
  carsText,
  dotted,
  kmText,
  numberText,
  seconds,
  spanText,
  trainTitle,
  whenText,
} from "./words.js";

export function signedText(text, name) {
  return name ? fill(_("{done} by {name}"), { done: text, name }) : text;
}

/** The button stays once it is pressed, so that the keyboard keeps its place. */
export function doneOrButton(time, by, done, now, command, label) {
  const text = time && `✓ ${signedText(fill(done, { time: whenText(seconds(time), now) }), by)}`;
  if (!command) return time && html("span", { class: "done" }, text);
  return html("button", time ? { class: "done", "aria-disabled": "true" } : command, text || label);
}

/** `acts` adds the buttons. An answer leaves a piece in its place. */
export function adviceList(standing, frame, acts) {
  const due = ({ advice }) => (advice.alert ? 0 : seconds(advice.until ?? advice.time));
  const inOrder = standing.toSorted(
    (a, b) => (a.advice.order ?? 0) - (b.advice.order ?? 0) || due(a) - due(b),
  );
  const now = seconds(frame.time);
  const item = (active) =>
    html(
      "li",
      { "data-key": active.advice.id, class: active.accepted && "accepted" },
      adviceDetails(active.advice, now),
      adviceActions(active, frame, acts),
    );
  return (
    standing.length > 0 && html("ul", { class: "advice", "data-key": "advice" }, inOrder.map(item))
  );
}

function adviceActions({ advice, accepted, accepted_by }, frame, acts) {
  const accept = acts && { class: "main", "data-do": "accept", "data-advice": advice.id };
  const now = seconds(frame.time);
  return html(
    "footer",
    {},
    doneOrButton(accepted, accepted_by, _("Accepted {time}"), now, accept, _("Accept")),
    acts && accepted && recordButton(advice, frame),
    acts && !accepted && declineForm(advice),
    advice.train && trainLink(advice.train, trainTitle(advice.train)),
  );
}

/** Accepting is a promise. This records that it has been kept, once the train is there. */
function recordButton({ kind, train, station }, frame) {
  const marker = frame.trains.find(({ id }) => id === train);
  if (marker?.station !== station) return null;
  const place = { "data-train": train, "data-station": station };
  if (kind === "set_aside" && marker.status === "standing")
    return html("button", { "data-do": "set-aside", ...place }, _("Record the set-aside"));
  const lifted = (kind === "lift" || kind === "detour") && marker.status === "set_aside";
  return lifted && html("button", { "data-do": "lift", ...place }, _("Record the lift"));
}

function declineForm({ id }) {
  const reason = {
    name: "reason",
    list: "reasons",
    required: true,
    pattern: ".*\\S.*",
    maxlength: 200,
    autocomplete: "off",
    placeholder: _("Reason"),
    "aria-label": _("Reason"),
  };
  return html(
    "details",
    { class: "decline" },
    html("summary", {}, _("Decline…")),
    html(
      "form",
      { "data-send": "decline", "data-advice": id },
      html("input", reason),
      html("button", {}, _("Decline")),
    ),
  );
}

/** The order, and what follows it. A full stop inside a name, or in "ст." before one, does not end it. */
export function orderAndReasons({ summary, station, destination, route, train }) {
  const stations = [station, destination, ...(route ?? [])].filter(Boolean);
  const names = [...stations.map(stationName), train ?? ""];
  const masked = names.reduce((text, n) => text.replaceAll(n, "x".repeat(n.length)), summary);
  const end = masked.search(/: |\. (?=\p{Lu})|\.$/u);
  return end < 0 ? [summary, ""] : [summary.slice(0, end), summary.slice(end + 2)];
}

/** What to do comes first. The reasons open below it. */
function adviceDetails(advice, now) {
  const { time, route, km, minutes, rejected = [], moves = [], cost, reverses } = advice;
  const [order, why] = orderAndReasons(advice);
  const via = (path) => path.map(stationName).join(" → ");
  const notes = dotted(
    fill(_("given {time}"), { time: whenText(seconds(time), now) }),
    reverses && _("turns back"),
    rejected.length > 0 &&
      ngettext("{count} station rejected", "{count} stations rejected", rejected.length),
  );
  return html(
    "details",
    { class: "order" },
    html("summary", {}, order, html("small", {}, notes)),
    why && html("p", {}, why[0].toUpperCase() + why.slice(1)),
    factList([
      route?.length > 1 && [
        _("Route"),
        dotted(via(route), km && kmText(km), minutes && spanText(minutes * MINUTE_S)),
      ],
      ...rejected.map(({ station, reason }) => [
        fill(_("Not {station}"), { station: stationName(station) }),
        reason,
      ]),
      ...moves.map((move) => [
        carsText(move.cars),
        fill(_("{route}, leaving after {minutes} min"), {
          route: via(move.route),
          minutes: numberText(move.depart_min),
        }),
      ]),
      cost && [_("Cost"), costText(cost)],
    ]),
  );
}

function costText(cost) {
  const parts = Object.entries(cost).map(([part, value]) => [part, numberText(value, 1)]);
  return fill(
    _("running {j1}, holding regular groups {j2}, waiting {j3}, corrected route {j4}"),
    Object.fromEntries(parts),
  );
}
