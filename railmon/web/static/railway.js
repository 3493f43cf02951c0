// What the page is told once: the network, its time zone and the thresholds that it draws by.

import { byId } from "./dom.js";

export const given = JSON.parse(byId("given").textContent);

export const stations = new Map(
  given.diagram.stations.map(([id, name, x, y, area, tracks]) => [id, { id, name, x, y, area, tracks }]),
);
export const sections = new Map(given.diagram.sections.map((section) => [section.id, section]));

const endsKey = ({ stations: path }) => JSON.stringify([path[0], path.at(-1)].sort());
const sectionsByEnds = Map.groupBy(sections.values(), endsKey);

const linksFrom = new Map([...stations.keys()].map((id) => [id, new Map()]));
given.diagram.links.forEach(([from, to], i) => {
  linksFrom.get(from).set(to, given.diagram.link_km[i]);
  linksFrom.get(to).set(from, given.diagram.link_km[i]);
});
const UNLINKED_KM = 10; // between stations that follow each other on a graph, with no link

export function neighbours(station) {
  return [...linksFrom.get(station).keys()];
}

export function linkKm(from, to) {
  return linksFrom.get(from)?.get(to) ?? UNLINKED_KM;
}

export function stationName(id) {
  return stations.get(id)?.name ?? id;
}

/** The stations that a restriction covers, if the network still has them all. */
export function restrictedPath({ station, link, section }) {
  const path = sections.get(section)?.stations ?? link ?? [station];
  return path.every((id) => stations.has(id)) ? path : [];
}

// A direction's condition, from calm to worst.
export const LEVELS = ["empty", "used", "full", "closed", "expected", "over"];
export const SIGNS = { closed: "✕", expected: "△", over: "▲" };

/** The condition expected in one hour ahead, counted from 0. */
export function levelAhead(view, hour) {
  const [load, limit] = [view.projected[hour], view.limits[hour]];
  if (load > limit || view.chance[hour] >= given.warn_chance) return "expected";
  if (limit === 0) return "closed";
  return load === 0 ? "empty" : load < limit ? "used" : "full";
}

export function levelNow(view) {
  if (view.trains > view.limit) return "over";
  if (view.closed) return "closed";
  return view.trains === 0 ? "empty" : view.trains < view.limit ? "used" : "full";
}

/** The first hour in which over-saturation is expected, or -1. */
export function firstHourOver(view) {
  return view.projected.findIndex((_, hour) => levelAhead(view, hour) === "expected");
}

/** The row of a section and direction, as in an alert. With no direction, the first. */
export function rowOf({ section, towards }, rows) {
  return rows.find(
    (row) => row.id === section && (!towards || row.single_track || row.towards === towards),
  );
}

/** The present condition, unless an alert warns of worse. A passing peak raises none. */
function levelOf(view, warned) {
  const now = levelNow(view);
  return warned && firstHourOver(view) >= 0 && now !== "over" && now !== "closed"
    ? "expected"
    : now;
}

/** Trouble always leads. The number of `freight` trains ranks the rest. */
function urgency(view, freight) {
  const hour = firstHourOver(view);
  const peak = Math.max(view.trains, ...view.projected);
  return [
    Math.max(0, view.trains - view.limit),
    Number(view.closed),
    Number(view.level === "expected"),
    freight,
    hour < 0 ? 0 : 1 / (1 + hour),
    peak / (view.limit + 1), // so that one train on a section for one is no emergency
    view.trains,
  ];
}

/** One row for each limit, worst first. The two directions of a single track share theirs. */
export function rankedRows(frame, freightFirst = false) {
  const rows = new Map();
  for (const view of frame.sections) {
    if (!sections.has(view.id)) continue;
    const key = JSON.stringify([view.id, view.single_track ? "" : view.towards]);
    const twin = rows.get(key);
    const zones = view.zones.map((trains, hour) => trains + (twin?.zones[hour] ?? 0));
    const train_ids = [...view.train_ids, ...(twin?.train_ids ?? [])];
    rows.set(key, { ...view, key, zones, train_ids });
  }
  const forecasts = frame.alerts.filter(({ alert }) => alert.kind === "saturation_forecast");
  const warned = new Set(forecasts.map(({ alert }) => rowOf(alert, [...rows.values()])));
  const freight = new Map(Object.entries(freightFirst ? frame.freight_trains : {}));
  for (const row of rows.values()) {
    row.level = levelOf(row, warned.has(row));
    row.urgency = urgency(row, freight.get(row.id) ?? 0);
  }
  return [...rows.values()].sort(
    (a, b) => b.urgency.map((value, i) => value - a.urgency[i]).find(Boolean) ?? 0,
  );
}

/** For a section that has the same ends as another: a station that tells them apart. */
export function viaStation(id) {
  const path = sections.get(id).stations;
  const twins = sectionsByEnds.get(endsKey(sections.get(id))).filter((other) => other.id !== id);
  const own = path.filter((station) => twins.every((twin) => !twin.stations.includes(station)));
  return twins.length > 0 && own[own.length >> 1];
}
