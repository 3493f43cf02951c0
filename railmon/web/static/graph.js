// The time–distance graph: each train's run so far, its expected schedule and the advised one.

import { nothing, pathThrough, svg, update } from "./dom.js";
import { pointAlong } from "./geometry.js";
import { LabelSpace, centredText, shortened } from "./labels.js";
import { _, ngettext } from "./language.js";
import { graphScales, restrictedZone, stationAxis, timeAxis } from "./plot.js";
import { given, linkKm } from "./railway.js";
import { HOUR_S, MINUTE_S, WAIT_SIGNS, seconds, trainText, trainTitle, waitText } from "./words.js";

const LABEL_SHARES = [0.12, 0.37, 0.62, 0.87, 0.25, 0.5, 0.75, 1]; // along a line, where its number may go
const PX_PER_TRAIN = 16; // a busier graph shows a shorter time
const LEAST_REACH_S = 1200;
const MAX_BANDS = 4; // more intervals than this would hide the lines
const WAIT_ON_LINE = 0.8; // of a link: a train that waits on the line is drawn short of its end
const LEAST_DRAWN_WAIT_S = 300;
const SLOW_KMH = 30; // for a link that the expected times do not reach
const MARK_PX = 12;

/**
 * `view` has the `path` of stations, and may have the station that trains run `towards`, a chosen
 * `train` or `station`, and the `plan` to show: expected, advised or both.
 */
export function drawGraph(element, frame, view) {
  if (!(view?.path.length > 1) || !frame?.time)
    return update(element, nothing(_("No section to show yet.")));
  const now = seconds(frame.time);
  const { plot, lines } = fittedLines(frame, view, element, given.graph_hours * HOUR_S);
  const space = new LabelSpace(plot.left, plot.top - 12, plot.right, plot.bottom);
  const due = lines.filter((line) => line.forecast.length && !line.opposite);
  due.sort((a, b) => a.forecast[0][0].at - b.forecast[0][0].at);
  const banded = new Set(view.train ? lines.filter((l) => l.chosen) : due.slice(0, MAX_BANDS));
  const zones = frame.restrictions.map((r) => restrictedZone(r, plot, now, space));
  // The lines that matter most are drawn last, and are the first to get room for their marks.
  const marks = lines.toReversed().map((line) => waitMarks(line, frame, view.plan, plot, space));
  const drawn = lines.toReversed().map((line) => drawnLine(line, banded.has(line), space, plot));
  const { left, right } = plot;
  const clip = { x: left, y: 0, width: Math.max(0, right - left), height: element.clientHeight };
  const label = ngettext(
    "Time–distance graph with {count} train",
    "Time–distance graph with {count} trains",
    lines.length,
  );
  const waitsAt = lines.toReversed().flatMap((line) => line.waits.map((wait) => wait.station));
  return update(
    element,
    svg(
      "svg",
      { role: "img", "aria-label": label, class: view.train && "one-train" },
      svg("clipPath", { id: "plot" }, svg("rect", clip)),
      svg("clipPath", { id: "ahead" }, svg("rect", { ...clip, x: plot.x(0) })),
      timeAxis(plot, now),
      stationAxis(plot, [view.station, ...waitsAt]),
      [zones, drawn.reverse(), marks].map((layer) => svg("g", { "clip-path": "url(#plot)" }, layer)),
    ),
  );
}

function fittedLines(frame, view, element, reach) {
  const plot = graphScales(view.path, element.clientWidth, element.clientHeight, reach);
  const waits = frame.traces.find(({ id }) => id === view.train)?.waits ?? [];
  const awaited = new Set(waits.map((wait) => wait.train));
  const lines = frame.traces
    .map((trace) => trainLine(trace, plot, view.plan))
    .filter((line) => line.run.length || line.forecast.length || line.advised.length)
    .map((line) => ({
      ...line,
      chosen: line.id === view.train,
      awaited: awaited.has(line.id),
      opposite: Boolean(view.towards) && runsAwayFrom(line, plot.y.get(view.towards)),
    }))
    .sort(
      (a, b) =>
        a.chosen - b.chosen ||
        a.awaited - b.awaited ||
        b.opposite - a.opposite ||
        a.freight - b.freight,
    );
  const crowded =
    !view.train &&
    lines.filter((line) => !line.opposite).length * PX_PER_TRAIN > element.clientWidth &&
    reach / 2 >= LEAST_REACH_S;
  return crowded ? fittedLines(frame, view, element, reach / 2) : { plot, lines };
}

function runsAwayFrom(line, goalY) {
  const gaps = [...line.run, ...line.forecast].flat().map(({ y }) => Math.abs(y - goalY));
  return gaps.at(-1) > gaps[0];
}

/** The unbroken stretches of a train's points that lie on the path, within the time shown. */
function stretches(points, plot) {
  const found = [[]];
  for (const [station, at, low = at, high = at] of points) {
    if (plot.y.has(station)) found.at(-1).push({ station, y: plot.y.get(station), at, low, high });
    else found.push([]);
  }
  return found.filter((s) => s.length > 1 && s.at(-1).at > plot.past && s[0].at < plot.reach);
}

/** A train that waits on the line runs up to the signal, stands, and then comes in. */
function withWaitsOnLine(stretch, waits) {
  return stretch.flatMap((point, i) => {
    const before = stretch[i - 1];
    const left = before?.station !== point.station && before?.station;
    const wait = waits.find(({ on_line, station }) => on_line && station === left);
    if (!wait || wait.end <= before.at) return [point];
    const y = before.y + (point.y - before.y) * WAIT_ON_LINE;
    const start = Math.min(point.at, Math.max(before.at, wait.start));
    const lastPart = (start - before.at) * (1 - WAIT_ON_LINE);
    const stand = (at) => ({ y, at, low: at, high: at, wait });
    return [stand(start - lastPart), stand(point.at - lastPart), point];
  });
}

/** The advised times give no waits, so a leg far slower than the expected one is taken to hold one. */
function advisedWaitsOnLine(stretch, expected, waits) {
  return stretch.slice(1).flatMap((point, i) => {
    const before = stretch[i];
    const same = expected.findIndex(
      ([station], at) => station === before.station && expected[at + 1]?.[0] === point.station,
    );
    if (before.station === point.station) return [];
    const wait = waits.find(({ on_line, station }) => on_line && station === before.station);
    const runs =
      same < 0
        ? (linkKm(before.station, point.station) / SLOW_KMH) * HOUR_S
        : (wait ? wait.start : expected[same + 1][1]) - expected[same][1];
    const start = before.at + Math.max(0, runs);
    const waited = point.at - start >= LEAST_DRAWN_WAIT_S;
    return waited ? [{ on_line: true, station: before.station, start, end: point.at }] : [];
  });
}

/** The parts of a stretch that the expected times do not also draw. */
function departures(stretch, expected) {
  const agrees = (point) =>
    expected.some(({ y, at }) => y === point.y && Math.abs(at - point.at) < MINUTE_S);
  const parts = [[]];
  stretch.forEach((point, i) => {
    if (i && agrees(point) && agrees(stretch[i - 1])) parts.push([]);
    parts.at(-1).push(point);
  });
  return parts.filter((part) => part.length > 1);
}

function trainLine(trace, plot, plan) {
  const last = trace.run.at(-1);
  const stands = last && (trace.status === "set_aside" || trace.forecast[0]?.[0] === last[0]);
  const run = stands ? [...trace.run, [last[0], 0]] : trace.run;
  const ahead = (points) => stretches([...run.slice(-1), ...points], plot);
  const differs = plan !== "expected" && trace.advised.length > 0;
  const replaced = differs && plan === "advised";
  const waits = replaced ? [] : trace.waits;
  const forecast = replaced ? [] : ahead(trace.forecast).map((part) => withWaitsOnLine(part, waits));
  const expected = [...run.slice(-1), ...trace.forecast];
  const advised = (differs ? ahead(trace.advised) : []).map((part) =>
    withWaitsOnLine(part, advisedWaitsOnLine(part, expected, trace.waits)),
  );
  const line = { ...trace, waits, run: stretches(run, plot), forecast, advised };
  // A train that only calls at an end station is another section's.
  const levels = new Set([line.run, line.forecast, line.advised].flat(2).map(({ y }) => y));
  const atEnd = levels.size === 1 && [plot.top, plot.bottom].includes([...levels][0]);
  return atEnd && !waits.some(({ station }) => plot.y.has(station))
    ? { ...line, run: [], forecast: [], advised: [] }
    : line;
}

function drawnLine(line, banded, space, plot) {
  const place = (time) => (point) => [plot.x(point[time]), point.y];
  const joined = (parts) => parts.map((part) => pathThrough(part.map(place("at")))).join("");
  const band = (part) =>
    `${pathThrough([...part.map(place("low")), ...part.map(place("high")).reverse()])}Z`;
  const ahead = line.forecast.length ? line.forecast : line.advised;
  const points = [...line.run, ...ahead].flat().map(place("at"));
  const text = shortened(trainText(line.id), 90);
  let centre;
  for (const share of line.opposite ? [] : LABEL_SHARES)
    centre ??= space.on(pointAlong(points, share), text);
  const kinds = ["freight", "opposite", "chosen", "awaited"].filter((kind) => line[kind]);
  return svg(
    "g",
    {
      class: ["trace", ...kinds].join(" "),
      "data-key": line.id,
      "data-do": "inspect",
      "data-train": line.id,
    },
    svg("title", {}, trainTitle(line.id, line.freight)),
    svg("path", {
      class: banded ? "interval" : "interval on-hover",
      d: line.forecast.map(band).join(""),
    }),
    svg("path", { class: "grip", d: joined([...line.run, ...line.forecast, ...line.advised]) }),
    svg("path", { class: "run", d: joined(line.run) }),
    svg("path", { class: "forecast", d: joined(line.forecast) }),
    line.advised.length > 0 &&
      svg("path", {
        class: "advised",
        "clip-path": "url(#ahead)",
        d: joined(line.advised.flatMap((part) => departures(part, line.forecast.flat()))),
      }),
    centre && centredText(centre, text, "number"),
  );
}

/** Each conflict that costs the train a wait, and each wait that advice asks of it. */
function waitMarks(line, frame, plan, plot, space) {
  const notable = ({ cause, start, end }) =>
    line.chosen || cause !== "queue" || end - start >= LEAST_DRAWN_WAIT_S;
  const expected = line.waits.filter(notable).map((wait) => {
    const onLine = line.forecast.flat().filter((point) => point.wait === wait);
    const [start, end] = onLine.length ? onLine.map(({ at }) => at) : [wait.start, wait.end];
    const y = wait.on_line ? onLine[0]?.y : plot.y.get(wait.station);
    const title = `${trainTitle(line.id)}\n${waitText(wait, wait.end - wait.start)}`;
    return { style: "expected", sign: WAIT_SIGNS[wait.cause], start, end, y, title };
  });
  const orders = plan === "expected" ? [] : frame.advice.filter((a) => a.advice.train === line.id);
  const advised = orders.map(({ advice }) => {
    const schedule = line.advised.length ? line.advised : line.forecast;
    const there = schedule.flat().filter(({ station }) => station === advice.station);
    const [start, end, y] = [there[0]?.at, there.at(-1)?.at, there[0]?.y];
    const sign = { set_aside: "◆", lift: "▸", detour: "↷" }[advice.kind] ?? "‖";
    return { style: "ordered", sign, start, end, y, title: advice.summary };
  });
  const shown = ({ y, start, end }) => y !== undefined && start < plot.reach && end >= 0;
  return [...advised, ...expected].filter(shown).map((mark) => waitMark(mark, line, plot, space));
}

function waitMark({ style, sign, start, end, y, title }, line, plot, space) {
  const [left, right] = [plot.x(Math.max(0, start)), plot.x(Math.min(end, plot.reach))];
  const spots = [left, (left + right) / 2, right, left + MARK_PX];
  const x = spots.find((spot) => space.on([spot, y], sign, MARK_PX));
  return svg(
    "g",
    {
      class: `wait ${style} ${line.chosen ? "chosen" : ""}`,
      "data-do": "inspect",
      "data-train": line.id,
    },
    svg("title", {}, title),
    svg("path", { d: `M${left} ${y}H${right}` }),
    x !== undefined && [svg("circle", { cx: x, cy: y, r: MARK_PX / 2 }), centredText([x, y], sign)],
  );
}
