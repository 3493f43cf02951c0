// The scales and axes of the time–distance graph, and the restrictions drawn on it.

import { svg } from "./dom.js";
import { centredText, shortened, textWidth } from "./labels.js";
import { _, fill } from "./language.js";
import { linkKm, restrictedPath, stationName } from "./railway.js";
import { clockText, restrictionText, roundTimes, seconds } from "./words.js";

const EDGE_PX = { top: 24, right: 14, bottom: 26 };
const NAME_PX = 120;
const NAME_GAP_PX = 13;
const PAST_SHARE = 0.5; // of the reach ahead

/** `x` takes seconds from now, and `y` has each station of the path. */
export function graphScales(path, width, height, reach) {
  const names = path.map((id) => textWidth(shortened(stationName(id), NAME_PX)));
  const [left, right] = [Math.max(...names) + 18, width - EDGE_PX.right];
  const [top, bottom] = [EDGE_PX.top, Math.max(EDGE_PX.top, height - EDGE_PX.bottom)];
  let total = 0;
  const posts = path.map((id, i) => (total += i ? linkKm(path[i - 1], id) : 0));
  const share = (i) => (total ? posts[i] / total : i / (path.length - 1));
  const past = -PAST_SHARE * reach;
  return {
    ...{ path, left, right, top, bottom, past, reach },
    x: (offset) => left + ((offset - past) / (reach - past)) * (right - left),
    y: new Map(path.map((id, i) => [id, top + share(i) * (bottom - top)])),
  };
}

export function timeAxis({ x, left, right, top, bottom, past, reach }, now) {
  const ahead = { x: x(0), y: top, width: Math.max(0, right - x(0)), height: bottom - top };
  return svg(
    "g",
    {},
    svg("rect", { class: "ahead", ...ahead }),
    roundTimes(now + past, now + reach, (right - left) / 50).map((time) => [
      svg("path", { class: "grid", d: `M${x(time - now)} ${top}V${bottom}` }),
      x(time - now) < right - 4 &&
        centredText([x(time - now), bottom + 14], clockText(time), "axis"),
    ]),
    svg("path", { class: "now", d: `M${x(0)} ${top - 8}V${bottom + 4}` }),
    centredText([x(0), top - 15], fill(_("now {time}"), { time: clockText(now) }), "name main"),
  );
}

/** Names for as many stations as have room: the ends, then those in `wanted`, then the rest. */
export function stationAxis({ path, y, left, right }, wanted) {
  const ends = [path[0], path.at(-1)];
  const named = new Set(ends);
  for (const id of [...wanted.filter((station) => y.has(station)), ...path]) {
    if ([...named].every((other) => Math.abs(y.get(other) - y.get(id)) >= NAME_GAP_PX))
      named.add(id);
  }
  const line = (id) => {
    const main = ends.includes(id);
    const name = { class: `side name link ${main ? "main" : ""}`, x: left - 8, y: y.get(id) };
    const command = { "data-do": "inspect", "data-station": id };
    return [
      svg("path", { class: main ? "grid end" : "grid", d: `M${left} ${y.get(id)}H${right}` }),
      named.has(id) && svg("text", { ...name, ...command }, shortened(stationName(id), NAME_PX)),
    ];
  };
  return svg("g", {}, path.map(line));
}

export function restrictedZone(restriction, plot, now, space) {
  const levels = restrictedPath(restriction).flatMap((id) => plot.y.get(id) ?? []);
  if (levels.length < (restriction.station ? 1 : 2)) return null;
  const [top, bottom] = [Math.min(...levels) - 4, Math.max(...levels) + 4];
  const { start, time, until } = restriction;
  const left = Math.max(plot.left, plot.x(seconds(start ?? time) - now));
  const right = Math.min(plot.right, until ? plot.x(seconds(until) - now) : Infinity);
  const text = restrictionText(restriction, now);
  const middle = Math.min(left + textWidth(text) / 2 + 6, plot.right - textWidth(text) / 2 - 4);
  const centre = space.beside([middle, (top + bottom) / 2], text, [5]);
  const box = { x: left, y: top, width: Math.max(0, right - left), height: bottom - top };
  return [
    svg("rect", { class: "restriction", ...box }),
    centre && centredText(centre, text, "name main"),
  ];
}
