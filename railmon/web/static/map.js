// The network, with each section drawn by its condition, and the trains on it.

import { pathThrough, svg, update } from "./dom.js";
import { distanceTo, lengthOf, midpoint, travelled } from "./geometry.js";
import { LabelSpace, centredText, shortened } from "./labels.js";
import { _, fill } from "./language.js";
import { badge, trainLabel, trainMark } from "./marks.js";
import {
  LEVELS,
  SIGNS,
  firstHourOver,
  given,
  neighbours,
  restrictedPath,
  sections,
  stations,
} from "./railway.js";
import { Viewport, boundsOf } from "./viewport.js";
import { restrictionText, seconds } from "./words.js";

const CLICK_PX = 14;
const MARK_CLICK_PX = 7;
const MAX_TRAINS = 500; // more would hide the lines, so only the odd ones show until zoomed in
const MAX_BADGES = 30;
const PX2_PER_NAME = 14_000;

const sectionEnds = new Set(
  [...sections.values()].flatMap((s) => [s.stations[0], s.stations.at(-1)]),
);
const importance = ({ id }) => neighbours(id).length + 3 * sectionEnds.has(id);
const byImportance = [...stations.values()].sort((a, b) => importance(b) - importance(a));

const bends = new Map();
for (const [from, to, points] of given.diagram.shapes) {
  const shape = points.map(([x, y]) => ({ x, y }));
  bends.set(`${from}\n${to}`, shape).set(`${to}\n${from}`, shape.toReversed());
}

export function networkIsTall() {
  const box = boundsOf(stations.values());
  return box.bottom - box.top > box.right - box.left;
}

export class NetworkMap {
  #scene = { frame: null, rows: [], selected: null };
  #points = new Map();
  #sought = {};
  #marks = []; // the trains and stations that can be clicked

  /** `onSelect` hears of a click on a train, a station or a section. */
  constructor(element, onSelect) {
    this.canvas = element.appendChild(svg("svg"));
    this.viewport = new Viewport(element, byImportance, {
      onMove: () => this.#drawSoon(),
      onClick: (point) => {
        const found = this.#markAt(point) ?? { section: this.#sectionAt(point) };
        if (found.train || found.station || found.section) onSelect(found);
      },
    });
  }

  show(frame, rows, selected) {
    this.#scene = { frame, rows, selected };
    this.#draw();
  }

  /** Go to a section, unless it is already plain to see. */
  reveal(id) {
    const path = sections.get(id).stations.map((station) => stations.get(station));
    const points = path.map((station) => this.viewport.toScreen(station));
    if (lengthOf(points) < 40 || !points.every((point) => this.viewport.shows(point))) {
      this.viewport.fit(path, 0.4);
    }
  }

  /** Ring a train or a station. With neither, take the ring away. */
  ring(sought) {
    this.#sought = sought;
    this.#drawSoon();
  }

  goToRing() {
    const { train, station } = this.#sought;
    const at = this.#scene.frame?.trains.find(({ id }) => id === train)?.station ?? station;
    const around = stations.has(at) ? [at, ...neighbours(at)].map((id) => stations.get(id)) : [];
    if (around.length > 1) this.viewport.fit(around, 0.25);
  }

  #drawSoon() {
    cancelAnimationFrame(this.pending);
    this.pending = requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    const { frame, rows, selected } = this.#scene;
    const { width, height } = this.viewport;
    this.#points = new Map(byImportance.map((s) => [s.id, this.viewport.toScreen(s)]));
    const visible = byImportance.filter(({ id }) => this.viewport.shows(this.#points.get(id)));
    const roomy = this.#typicalLinkPx() > 22;
    const space = new LabelSpace(0, 0, width, height);
    const worst = new Map(rows.toReversed().map((row) => [row.id, row]));
    const inView = this.#placedTrains(frame?.trains ?? [], roomy);
    const odd = ({ status }) => status !== "running" && status !== "standing";
    const trains = inView.length > MAX_TRAINS ? inView.filter(odd) : inView;
    if (roomy) for (const { point } of trains) space.reserve(point, 9, 9);
    if (roomy) for (const { id } of visible) space.reserve(this.#points.get(id), 8, 8);
    this.#marks = [
      ...trains.map(({ id, point }) => ({ train: id, point })),
      ...(roomy ? visible : []).map(({ id }) => ({ station: id, point: this.#points.get(id) })),
    ];
    const badges = frame
      ? this.#badges(
          rows.filter((row) => worst.get(row.id) === row),
          frame,
          space,
        )
      : [];
    this.canvas.classList.toggle("crowded", !roomy);
    update(
      this.canvas,
      svg("path", {
        class: "chosen",
        d: selected === null ? "" : pathThrough(this.#along(selected)),
      }),
      svg("path", { class: "link", d: this.#lines(given.diagram.links) }),
      LEVELS.map((level) => {
        const paths = [...worst.values()].filter((row) => row.level === level);
        const d = this.#lines(paths.map((row) => sections.get(row.id).stations));
        return svg("path", { class: `track ${level}`, d });
      }),
      svg("g", {}, this.#stationDots(visible, roomy)),
      svg(
        "g",
        {},
        trains.map((train) => trainMark(train, roomy)),
      ),
      svg("g", {}, this.#stationNames(visible, space, roomy)),
      svg("g", {}, roomy && trains.map((train) => trainLabel(train, space))),
      svg("g", {}, badges),
      this.#ring(inView),
    );
  }

  #ring(trains) {
    const { train, station } = this.#sought;
    const point = trains.find(({ id }) => id === train)?.point ?? this.#points.get(station);
    return point && svg("circle", { class: "ring", cx: point[0], cy: point[1], r: 13 });
  }

  #along(id) {
    return this.#track(sections.get(id).stations);
  }

  /** The screen points of a path of stations, with the bends between them. */
  #track(path) {
    return path.flatMap((id, i) => [
      ...(bends.get(`${path[i - 1]}\n${id}`) ?? []).map((bend) => this.viewport.toScreen(bend)),
      this.#points.get(id),
    ]);
  }

  #lines(paths) {
    return paths.map((path) => pathThrough(this.#track(path))).join("");
  }

  #typicalLinkPx() {
    const lengths = given.diagram.links
      .map((link) => link.map((id) => this.#points.get(id)))
      .filter((ends) => ends.some((point) => this.viewport.shows(point)))
      .map(lengthOf);
    return lengths.sort((a, b) => a - b)[lengths.length >> 1] ?? Infinity;
  }

  #stationDots(visible, roomy) {
    return (roomy ? visible : []).map(({ id, name, area }) => {
      const [cx, cy] = this.#points.get(id);
      const label = name === id ? id : `${name} (${id})`;
      const title = svg("title", {}, `${label}\n`, fill(_("Area {area}"), { area }));
      return svg("circle", { class: "station", cx, cy, r: sectionEnds.has(id) ? 4.5 : 2.5 }, title);
    });
  }

  /** Names for as many stations as there is room for: the chosen section's, then main ones. */
  #stationNames(visible, space, roomy) {
    const { width, height } = this.viewport;
    const path = sections.get(this.#scene.selected)?.stations ?? [];
    const first = ({ id }) => id === path[0] || id === path.at(-1);
    const most = ((roomy ? 4 : 1) * width * height) / PX2_PER_NAME;
    const names = [];
    for (const station of [...visible.filter(first), ...visible.filter((s) => !first(s))]) {
      if (names.length > most) break;
      const text = shortened(station.name, 130);
      const main = first(station) || (roomy && sectionEnds.has(station.id));
      const centre = space.beside(
        this.#points.get(station.id),
        text,
        main ? [7, 16, 26] : [roomy ? 6 : 1],
        roomy ? 2 : 8,
      );
      const [cx, cy] = this.#points.get(station.id);
      const dot = !roomy && svg("circle", { class: "station", cx, cy, r: 1.5 });
      if (centre) names.push([dot, centredText(centre, text, main ? "name main" : "name")]);
    }
    return names;
  }

  /** Trains keep to the right of their line, and those at one spot stand side by side. */
  #placedTrains(trains, roomy) {
    const crowd = new Map();
    return trains.flatMap((train) => {
      if (!this.#points.has(train.station)) return [];
      const towards = this.#points.has(train.towards) ? train.towards : train.station;
      const { x, y, angle } = travelled(this.#track([train.station, towards]), train.share);
      const spot = [x / 8, y / 8, angle].map(Math.round).join();
      crowd.set(spot, (crowd.get(spot) ?? 0) + 1);
      const aside = roomy ? 9 * Math.min(crowd.get(spot), 5) : 0;
      const point = [x - Math.sin(angle) * aside, y + Math.cos(angle) * aside];
      return this.viewport.shows(point) ? [{ ...train, point, angle }] : [];
    });
  }

  /** Whatever is not normal is also put in words. */
  #badges(rows, frame, space) {
    const notes = rows
      .filter((row) => row.level in SIGNS)
      .map((row) => {
        const [level, hour] = [row.level, firstHourOver(row)];
        const when = hour ? fill(_("in {first}–{last} h"), { first: hour, last: hour + 1 }) : _("within 1 h");
        const text = {
          over: `${row.trains}/${row.limit}`,
          expected: `${row.projected[hour]}/${row.limits[hour]} ${when}`,
          closed: _("closed"),
        }[level];
        return { level, text: `${SIGNS[level]} ${text}`, point: midpoint(this.#along(row.id)) };
      });
    for (const restriction of frame.restrictions) {
      const points = restrictedPath(restriction).map((id) => this.#points.get(id));
      const text = restrictionText(restriction, seconds(frame.time));
      if (points.length) notes.push({ level: "restricted", text, point: midpoint(points) });
    }
    const shown = notes.filter(({ point }) => this.viewport.shows(point)).slice(0, MAX_BADGES);
    return shown.map((note) => badge(note, space));
  }

  #markAt([x, y]) {
    const gap = ({ point }) => Math.hypot(point[0] - x, point[1] - y);
    return this.#marks.filter((mark) => gap(mark) <= MARK_CLICK_PX).sort((a, b) => gap(a) - gap(b))[0];
  }

  #sectionAt(point) {
    let [nearest, reach] = [undefined, CLICK_PX];
    for (const id of sections.keys()) {
      const path = this.#along(id);
      const distance = Math.min(...path.slice(1).map((end, i) => distanceTo(point, path[i], end)));
      if (distance < reach) [nearest, reach] = [id, distance];
    }
    return nearest;
  }
}
