// The panels that the board and the report share, and what the reader has chosen in them.

import { SEVERITY_SIGNS, drawAlerts } from "./alerts.js";
import { saveCsv } from "./csv.js";
import { byId, html, onCommands, onResize, update } from "./dom.js";
import { drawGraph } from "./graph.js";
import { _, fill, ngettext } from "./language.js";
import { drawLists } from "./lists.js";
import { NetworkMap, networkIsTall } from "./map.js";
import { LEVELS, SIGNS, given, rankedRows, rowOf, sections, stations } from "./railway.js";
import { stationView } from "./station_view.js";
import { routeOf, trainView } from "./train_view.js";
import {
  HOUR_S,
  clockText,
  dateText,
  dotted,
  endsText,
  kmText,
  numberText,
  rowName,
  seconds,
  trainText,
  trainTitle,
  trainsText,
} from "./words.js";
import { drawZones, moveThroughZones, rowMatches, zonesTable } from "./zones.js";

const MOST_IN_STRIP = 2; // warnings that need no column of their own

export class Panels {
  frame = null;
  selected = null; // a row: the worst, until the reader chooses one
  subject = {}; // the train or the station whose view is open
  acts = false; // whether to offer a dispatcher's actions
  #chosen = null;
  #list = null;
  #rows = [];

  /** `onSelect` hears that another section, train or station is shown. */
  constructor(onSelect = () => {}) {
    this.onSelect = onSelect;
    if (networkIsTall()) arrangeForTallMap();
    this.map = new NetworkMap(byId("map"), (found) =>
      found.section ? this.select(found) : this.inspect(found),
    );
    onResize(byId("graph"), () => this.#drawGraph());
    onResize(byId("details"), () => this.#drawDetails());
    byId("zones").addEventListener("keydown", moveThroughZones);
    byId("find").addEventListener("input", () => this.draw());
    byId("find").addEventListener("change", ({ target }) => this.#seek(target.value));
    byId("plan").addEventListener("change", () => this.#drawGraph());
    byId("freight-first").checked = remembered("freight-first") === "true";
    byId("freight-first").addEventListener("change", ({ target }) => {
      remembered("freight-first", target.checked);
      this.selected = null;
      this.draw();
    });
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.inspect({}));
    this.#offerAreas();
    onCommands({
      select: ({ section, towards }) => this.select({ section, towards }, true),
      inspect: (subject) => this.inspect(subject),
      list: ({ list }) => this.showList(list),
      enlarge: (_data, button) =>
        button.setAttribute("aria-pressed", byId("panels").classList.toggle("large-graph")),
      zoom: ({ factor }) => this.map.viewport.zoom(Number(factor)),
      fit: () => this.#fitArea(),
      "save-zones": () => saveCsv("sections.csv", zonesTable(this.frame, this.#rows)),
      theme: () => setTheme(otherTheme()),
    });
    setTheme(remembered("theme"));
  }

  show(frame) {
    this.frame = frame;
    this.draw();
  }

  showList(name) {
    this.#list = name;
    this.draw();
    byId("lists").scrollTo(0, 0);
  }

  select(place, reveal = false) {
    this.#chosen = place;
    if (reveal) this.map.reveal(place.section);
    this.inspect({});
  }

  /** Open a train's view or a station's. With neither, close it. */
  inspect({ train, station }) {
    this.subject = train ? { train } : stations.has(station) ? { station } : {};
    const through = (row) => sections.get(row?.id)?.stations.includes(this.subject.station);
    const row = this.frame && [this.selected, ...rankedRows(this.frame)].find(through);
    if (row) this.#chosen = { section: row.id, towards: row.towards };
    this.map.ring(this.subject);
    byId("details").scrollTo(0, 0);
    this.draw();
    this.onSelect();
  }

  /** Show the train with this number, else the station with this code or start of a name. */
  #seek(text) {
    const query = text.trim().toLowerCase();
    const is = (word) => word.toLowerCase() === query;
    const all = query ? [...stations.values()] : [];
    const trains = [...(this.frame?.trains ?? []), ...(this.frame?.traces ?? [])];
    const train = trains.find(({ id }) => is(id) || is(trainText(id)));
    const station =
      all.find(({ id, name }) => is(id) || is(name)) ??
      all.find(({ name }) => name.toLowerCase().startsWith(query));
    this.inspect({ train: train?.id, station: station?.id });
    this.map.goToRing();
  }

  #offerAreas() {
    const menu = byId("area");
    const { areas } = given.diagram;
    menu.append(...areas.map((area) => html("option", { value: area }, area)));
    menu.hidden = areas.length < 2;
    menu.addEventListener("change", () => {
      this.#chosen = null;
      this.#fitArea();
      this.draw();
    });
  }

  #fitArea() {
    this.map.viewport.fit([...stations.values()].filter(inArea));
  }

  draw() {
    if (!this.frame) return;
    const everyRow = rankedRows(this.frame, byId("freight-first").checked);
    const query = byId("find").value.trim();
    const frame = {
      ...this.frame,
      alerts: this.frame.alerts.filter(({ alert }) => inArea(alert)),
      advice: this.frame.advice.filter(({ advice }) => inArea(advice)),
      flows: this.frame.flows.filter(inArea),
      set_aside: this.frame.set_aside.filter(({ station }) => inArea(stations.get(station) ?? {})),
    };
    this.#rows = everyRow.filter((row) => inArea(row) && (!query || rowMatches(row, query)));
    const before = this.selected;
    this.selected =
      (this.#chosen && rowOf(this.#chosen, everyRow)) ??
      rowToWatch(this.#rows, before) ??
      everyRow[0];
    drawClock(frame);
    drawAlerts(byId("alerts"), frame, everyRow, this.acts);
    drawZones(byId("zones"), frame, this.#rows, this.selected);
    byId("tables-column").style.setProperty("--rows", this.#rows.length);
    drawLists(frame, this.#list, this.acts);
    // Once the alerts' column has been needed it stays, so that the page does not keep shifting.
    const listed = document.querySelector("#alerts-column > #lists-panel:not([hidden])");
    const critical = frame.alerts.some(({ alert }) => alert.severity === "critical");
    const busy = critical || frame.alerts.length > MOST_IN_STRIP || frame.advice.length > 0;
    if (busy || listed) byId("panels").classList.remove("quiet");
    this.#drawDetails();
    this.#drawGraph();
    this.map.show(frame, everyRow, this.selected?.id ?? null);
    if (this.selected?.id !== before?.id) this.onSelect();
  }

  #drawDetails() {
    const { train, station } = this.subject;
    byId("details-panel").hidden = !this.frame || !(train || station);
    if (byId("details-panel").hidden) return;
    const { title, note, body } = train
      ? trainView(train, this.frame, this.acts)
      : stationView(station, this.frame, this.acts, byId("details").clientWidth);
    update(byId("details-title"), title);
    update(byId("details-note"), note);
    update(byId("details"), html("div", { "data-key": JSON.stringify(this.subject) }, body));
  }

  /** Along the chosen train's route, or else the chosen section. */
  #drawGraph() {
    const [row, plan] = [this.selected, byId("plan").value];
    const trace = this.frame?.traces.find(({ id }) => id === this.subject.train);
    const route = trace ? routeOf(trace, given.graph_hours * HOUR_S) : [];
    let view;
    if (route.length > 1) {
      view = { path: route, train: trace.id, plan };
      update(byId("graph-title"), dotted(trainTitle(trace.id), endsText(route)));
      update(byId("graph-facts"));
    } else if (row) {
      const towards = !row.single_track && row.towards;
      view = { path: sections.get(row.id).stations, towards, ...this.subject, plan };
      update(byId("graph-title"), rowName(row));
      update(byId("graph-facts"), sectionFacts(row));
    }
    drawGraph(byId("graph"), this.frame, view);
  }
}

/** A tall map needs its whole column, so the graph goes under the table. */
function arrangeForTallMap() {
  byId("panels").classList.add("tall");
  byId("map-column").append(...document.querySelectorAll("#details-panel, #editor-panel"));
  byId("alerts-column").append(byId("lists-panel"));
  byId("tables-column").append(byId("graph-panel"));
}

/** The worst row. The one on show stays until another is in a worse kind of trouble. */
function rowToWatch(rows, shown) {
  const trouble = (row) => (row.level in SIGNS ? LEVELS.indexOf(row.level) : 0);
  const current = rows.find((row) => row.key === shown?.key);
  return current && trouble(current) >= trouble(rows[0]) ? current : rows[0];
}

/** What has no area concerns the whole railway. */
function inArea({ area }) {
  return !area || ["", area].includes(byId("area").value);
}

function drawClock(frame) {
  const now = frame.time && seconds(frame.time);
  update(byId("clock"), now ? clockText(now) : "--:--");
  update(byId("date"), now && dateText(now), html("br"), given.timezone);
  const shown = frame.alerts.filter((active) => !active.shelved_until);
  const tally = (severity, words) => {
    const count = shown.filter(({ alert }) => alert.severity === severity).length;
    return (
      count > 0 &&
      html("span", { class: `chip ${severity}` }, `${SEVERITY_SIGNS[severity]} ${words(count)}`)
    );
  };
  update(byId("tally"), tally("critical", criticalText), tally("warning", warningsText));
  const aside = frame.set_aside.length;
  const asideText = aside > 0 && ngettext("{count} set aside", "{count} set aside", aside);
  update(byId("traffic"), dotted(trainsText(frame.trains.length), asideText));
}

export function criticalText(count) {
  return ngettext("{count} critical", "{count} critical", count);
}

export function warningsText(count) {
  return ngettext("{count} warning", "{count} warnings", count);
}

function sectionFacts(row) {
  const { speed_kmh: speed, entry_headway_min: entry, exit_headway_min: exit, limit } = row;
  const headways = entry && exit && { entry: numberText(entry), exit: numberText(exit) };
  return dotted(
    kmText(sections.get(row.id).km.at(-1)),
    fill(_("{trains}, limit {limit}"), { trains: trainsText(row.trains), limit }),
    speed && fill(_("last ran at {speed} km/h"), { speed: numberText(speed) }),
    headways && fill(_("headway {entry} min in, {exit} out"), headways),
  );
}

function otherTheme() {
  const dark = matchMedia("(prefers-color-scheme: dark)").matches;
  const theme = document.documentElement.dataset.theme ?? (dark ? "dark" : "light");
  return theme === "dark" ? "light" : "dark";
}

function setTheme(theme) {
  if (theme) document.documentElement.dataset.theme = remembered("theme", theme);
}

/** A choice that this browser keeps, where it allows a page to. */
export function remembered(name, value) {
  try {
    if (value !== undefined) localStorage.setItem(`railmon.${name}`, value);
    return localStorage.getItem(`railmon.${name}`);
  } catch {
    return value;
  }
}
