// The time–distance graph of one section: each train's run so far, and its forecast.

import { nothing, pathThrough, svg, update } from "./dom.js";
import { pointAlong } from "./geometry.js";
import { LabelSpace, centredText, shortened, textWidth } from "./labels.js";
import { given, restrictedPath, sections, stationName } from "./railway.js";
import { HOUR_S, clockText, restrictionText, roundTimes, seconds, trainText } from "./words.js";

const EDGE_PX = { top: 24, right: 14, bottom: 26 };
const NAME_PX = 120;
const LABEL_SHARES = [0.12, 0.37, 0.62, 0.87, 0.25, 0.5, 0.75, 1]; // along a line, where its number may go
const PX_PER_TRAIN = 22; // a busier graph shows a shorter time
const LEAST_REACH_S = 1200;
const MAX_BANDS = 8; // more intervals than this would hide the lines

export function drawGraph(element, frame, row) {
  const section = sections.get(row?.id);
  if (!section || !frame?.time) return update(element, nothing("No section to show yet."));
  const now = seconds(frame.time);
  const { plot, lines } = fittedLines(frame, row, element, given.graph_hours * HOUR_S);
  const space = new LabelSpace(plot.left, EDGE_PX.top - 12, plot.right, plot.bottom);
  const due = lines.filter((line) => line.forecast.length && !line.opposite);
  const banded = new Set(
    due.sort((a, b) => a.forecast[0][0][1] - b.forecast[0][0][1]).slice(0, MAX_BANDS),
  );
  const { left, right } = plot;
  const clip = { x: left, y: 0, width: Math.max(0, right - left), height: element.clientHeight };
  return update(
    element,
    svg(
      "svg",
      { role: "img", "aria-label": `Time–distance graph with ${lines.length} trains` },
      svg("clipPath", { id: "plot" }, svg("rect", clip)),
      timeAxis(plot, now),
      stationAxis(section, plot),
      svg(
        "g",
        { "clip-path": "url(#plot)" },
        frame.restrictions.map((r) => restrictedZone(r, plot, now, space)),
      ),
      svg(
        "g",
        { "clip-path": "url(#plot)" },
        lines.map((line) => drawnLine(line, banded.has(line), space, plot)),
      ),
    ),
  );
}

function fittedLines(frame, row, element, reach) {
  const section = sections.get(row.id);
  const plot = graphScales(section, element.clientWidth, element.clientHeight, reach);
  const stopped = new Set(frame.trains.filter((t) => t.status === "set_aside").map((t) => t.id));
  const lines = frame.traces
    .map((trace) => trainLine(trace, plot, stopped.has(trace.id)))
    .filter((line) => line.run.length || line.forecast.length)
    .map((line) => ({
      ...line,
      opposite: !row.single_track && runsAwayFrom(line, plot.y.get(row.towards), plot),
    }))
    .sort((a, b) => b.opposite - a.opposite || b.freight - a.freight);
  const crowded =
    lines.filter((line) => !line.opposite).length * PX_PER_TRAIN > element.clientWidth &&
    reach / 2 >= LEAST_REACH_S;
  return crowded ? fittedLines(frame, row, element, reach / 2) : { plot, lines };
}

function runsAwayFrom(line, goalY, plot) {
  const gaps = [...line.run, ...line.forecast]
    .flat()
    .map(([station]) => Math.abs(plot.y.get(station) - goalY));
  return gaps.at(-1) > gaps[0];
}

function graphScales(section, width, height, reach) {
  const names = section.stations.map((id) => textWidth(shortened(stationName(id), NAME_PX)));
  const [left, right] = [Math.max(...names) + 18, width - EDGE_PX.right];
  const [top, bottom] = [EDGE_PX.top, Math.max(EDGE_PX.top, height - EDGE_PX.bottom)];
  const km = section.km.at(-1);
  const share = (i) => (km ? section.km[i] / km : i / (section.km.length - 1));
  return {
    left,
    right,
    top,
    bottom,
    reach,
    x: (offset) => left + ((offset + reach) / (2 * reach)) * (right - left),
    y: new Map(section.stations.map((id, i) => [id, top + share(i) * (bottom - top)])),
  };
}

function timeAxis({ x, left, right, top, bottom, reach }, now) {
  const ahead = { x: x(0), y: top, width: Math.max(0, right - x(0)), height: bottom - top };
  return svg(
    "g",
    {},
    svg("rect", { class: "ahead", ...ahead }),
    roundTimes(now - reach, now + reach, (right - left) / 50).map((time) => [
      svg("path", { class: "grid", d: `M${x(time - now)} ${top}V${bottom}` }),
      x(time - now) < right - 4 &&
        centredText([x(time - now), bottom + 14], clockText(time), "axis"),
    ]),
    svg("path", { class: "now", d: `M${x(0)} ${top - 8}V${bottom + 4}` }),
    centredText([x(0), top - 15], `now ${clockText(now)}`, "name main"),
  );
}

function stationAxis(section, { y, left, right, bottom }) {
  let lastNamed = -Infinity;
  return svg(
    "g",
    {},
    section.stations.map((id, i) => {
      const end = i === 0 || i === section.stations.length - 1;
      const named = end || (y.get(id) - lastNamed >= 13 && bottom - y.get(id) >= 13);
      if (named) lastNamed = y.get(id);
      const place = { class: end ? "side name main" : "side name", x: left - 8, y: y.get(id) };
      return [
        svg("path", { class: end ? "grid end" : "grid", d: `M${left} ${y.get(id)}H${right}` }),
        named && svg("text", place, shortened(stationName(id), NAME_PX)),
      ];
    }),
  );
}

function restrictedZone(restriction, plot, now, space) {
  const path = restrictedPath(restriction);
  if (!path.length || !path.every((id) => plot.y.has(id))) return null;
  const levels = path.map((id) => plot.y.get(id));
  const [top, bottom] = [Math.min(...levels) - 4, Math.max(...levels) + 4];
  const left = Math.max(plot.left, plot.x(seconds(restriction.time) - now));
  const right = Math.min(
    plot.right,
    restriction.until ? plot.x(seconds(restriction.until) - now) : Infinity,
  );
  const text = restrictionText(restriction, now);
  const centre = space.beside([left + textWidth(text) / 2 + 6, (top + bottom) / 2], text, [5]);
  return [
    svg("rect", {
      class: "restriction",
      x: left,
      y: top,
      width: Math.max(0, right - left),
      height: bottom - top,
    }),
    centre && centredText(centre, text, "name main"),
  ];
}

/** The unbroken stretches of a train's points that lie on the section. */
function stretches(points, plot) {
  const found = [[]];
  for (const point of points) {
    if (plot.y.has(point[0])) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((s) => s.length > 1 && s.at(-1)[1] > -plot.reach && s[0][1] < plot.reach);
}

function trainLine(trace, plot, setAside) {
  const last = trace.run.at(-1);
  const stands = last && (setAside || trace.forecast[0]?.[0] === last[0]);
  const run = stands ? [...trace.run, [last[0], 0]] : trace.run;
  const known = run.slice(-1).map(([station, offset]) => [station, offset, offset, offset]);
  const forecast = stretches([...known, ...trace.forecast], plot);
  const line = { ...trace, run: stretches(run, plot), forecast };
  // A train that only calls at an end station is another section's.
  const visited = new Set([...line.run, ...forecast].flat().map(([station]) => station));
  const atEnd = [plot.top, plot.bottom].includes(plot.y.get([...visited][0]));
  return visited.size === 1 && atEnd ? { ...line, run: [], forecast: [] } : line;
}

function drawnLine(line, banded, space, plot) {
  const at = (column) => (point) => [plot.x(point[column]), plot.y.get(point[0])];
  const joined = (parts) => parts.map((part) => pathThrough(part.map(at(1)))).join("");
  const band = (part) => `${pathThrough([...part.map(at(2)), ...part.map(at(3)).reverse()])}Z`;
  const points = [...line.run, ...line.forecast].flat().map(at(1));
  const text = shortened(trainText(line.id), 90);
  let centre;
  for (const share of line.opposite ? [] : LABEL_SHARES)
    centre ??= space.on(pointAlong(points, share), text);
  return svg(
    "g",
    {
      class: `trace ${line.opposite ? "opposite" : line.freight ? "freight" : ""}`,
      "data-key": line.id,
    },
    svg("title", {}, `${line.freight ? "Freight train" : "Train"} ${line.id}`),
    svg("path", {
      class: banded ? "interval" : "interval on-hover",
      d: line.forecast.map(band).join(""),
    }),
    svg("path", { class: "run", d: joined(line.run) }),
    svg("path", { class: "forecast", d: joined(line.forecast) }),
    centre && centredText(centre, text, "number"),
  );
}
