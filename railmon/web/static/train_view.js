// One train: where it is, its deadline, whom it waits for, its advice and its run.

import { adviceList } from "./advice.js";
import { factList, html, listTable, nothing } from "./dom.js";
import { _, fill } from "./language.js";
import { stationLink, trainLink } from "./links.js";
import { stationName, stations } from "./railway.js";
import {
  carsText,
  delayText,
  dotted,
  seconds,
  spanText,
  statusText,
  trainTitle,
  waitText,
  whenText,
} from "./words.js";

const PAST_STOPS = 3;

/** The stations that its graph spans: those near now, each once. */
export function routeOf(trace, reach) {
  const points = [...trace.run, ...trace.forecast];
  const near = (_point, i) =>
    (points[i + 1]?.[1] ?? 0) >= -reach / 2 && (points[i - 1]?.[1] ?? 0) <= reach;
  const route = points.filter(near).map(([station]) => station);
  return [...new Set(route)].filter((station) => stations.has(station));
}

/** How a deadline stands against an arrival. Both are in seconds from now. */
export function deadlineNote(deadline, due) {
  const spare = deadline - (due ?? 0);
  if (spare >= 0) return due !== null && fill(_("{span} to spare"), { span: spanText(spare) });
  return html("b", { class: "missed" }, "△ ", fill(_("missed by {span}"), { span: spanText(-spare) }));
}

export function trainView(id, frame, acts) {
  const trace = frame.traces.find((other) => other.id === id);
  if (!trace) return { title: trainTitle(id), body: nothing(_("This train is not running now.")) };
  const now = seconds(frame.time);
  const when = (offset) => (offset === null ? _("unknown") : whenText(now + offset, now));
  const { status, deadline, due, due_advised, destination } = trace;
  const last = trace.run.at(-1);
  const advice = frame.advice.filter((active) => active.advice.train === id);
  const waiting = frame.traces.filter((t) => t.id !== id && t.waits.some((w) => w.train === id));
  const spare = deadline !== null && deadlineNote(deadline, due);
  const facts = [
    last && [_("Last report"), [stationLink(last[0]), " ", dotted(when(last[1]), delayText(trace.delay_min))]],
    destination && [_("Expected"), [stationLink(destination), ` ${when(due)}`]],
    due_advised !== null && [_("If advice is followed"), when(due_advised)],
    deadline !== null && [_("Deadline"), [when(deadline), spare && " · ", spare]],
    waiting.length > 0 && [_("Holds up"), waiting.map((other, i) => [i > 0 && ", ", trainLink(other.id)])],
  ];
  const waitItem = (wait) =>
    html(
      "li",
      {},
      html("b", {}, when(wait.start)),
      " ",
      wait.train && wait.train !== id
        ? trainLink(wait.train, waitText(wait, wait.end - wait.start))
        : waitText(wait, wait.end - wait.start),
    );
  return {
    title: trainTitle(id, trace.freight),
    note: dotted(statusText(status), trace.cars && carsText(trace.cars)),
    body: [
      factList(facts, "facts"),
      trace.waits.length > 0 && html("ul", { class: "waits" }, trace.waits.map(waitItem)),
      adviceList(advice, frame, acts),
      acts && recordForm(trace, advice[0]?.advice.station),
      runTable(trace, when),
    ],
  };
}

/** For what was done on the railway, and is not in the feed. */
function recordForm({ id, status, freight, run, forecast }, advised) {
  const here = run.at(-1)?.[0];
  const train = { class: "record", "data-key": `record ${status} ${here}`, "data-train": id };
  if (status === "set_aside") {
    const lift = html("button", {}, _("Record the lift"));
    return html("form", { ...train, "data-send": "lift", "data-station": here }, lift);
  }
  const places = new Set([here, ...forecast.map(([station]) => station), advised].filter(Boolean));
  if (status === "running") places.delete(here);
  if (!freight || status === "ended" || !places.size) return null;
  const options = [...places].map((value) =>
    html("option", { value, selected: value === advised }, stationName(value)),
  );
  return html(
    "form",
    { ...train, "data-send": "set-aside" },
    html("select", { name: "station", "aria-label": _("Station") }, options),
    html("button", {}, _("Record the set-aside")),
  );
}

/** The points of one call at a station, joined. */
function calls(points) {
  const found = [];
  for (const [station, offset, , , past] of points) {
    if (found.at(-1)?.station === station) Object.assign(found.at(-1), { leaves: offset, past });
    else found.push({ station, arrives: offset, leaves: offset, past });
  }
  return found;
}

function runTable({ run, forecast, advised }, when) {
  const stops = calls([...run.map(([station, at]) => [station, at, at, at, true]), ...forecast]);
  const here = stops.filter(({ past }) => past).length;
  const otherwise = new Map(calls(advised).map((call) => [call.station, call]));
  const times = (call) => [...new Set([call.arrives, call.leaves].map(when))].join("–");
  const row = (call) => [
    stationLink(call.station),
    html("span", { class: call.past && "past" }, call.past && "✓ ", times(call)),
    ...(advised.length ? [advisedCell(call)] : []),
  ];
  const advisedCell = ({ past, station }) =>
    !past && html("span", { class: "advised" }, otherwise.has(station) ? times(otherwise.get(station)) : "—");
  const heads = [_("Station"), _("Expected"), ...(advised.length ? [_("Advised")] : [])];
  return stops.length > 0 && listTable(heads, stops.slice(Math.max(0, here - PAST_STOPS)).map(row));
}
