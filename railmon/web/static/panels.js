// The panels that the board and the report share, and what the reader has chosen in them.

import { SEVERITY_SIGNS, drawAlerts } from "./alerts.js";
import { saveCsv } from "./csv.js";
import { byId, html, onCommands, onResize, update } from "./dom.js";
import { drawFlows } from "./flows.js";
import { drawGraph } from "./graph.js";
import { NetworkMap, networkIsTall } from "./map.js";
import { LEVELS, SIGNS, given, rankedRows, rowName, rowOf, sections, stations } from "./railway.js";
import { clockText, counted, dateText, numberText, seconds, trainText } from "./words.js";
import { drawZones, moveThroughZones, rowMatches, zonesTable } from "./zones.js";

export class Panels {
  frame = null;
  selected = null; // a row: the worst, until the reader chooses one
  #chosen = null;
  #rows = [];

  /** `live` offers the dispatcher's actions. `onSelect` hears that another section is shown. */
  constructor({ live, onSelect = () => {} }) {
    Object.assign(this, { live, onSelect });
    byId("panels").classList.toggle("tall", networkIsTall());
    this.map = new NetworkMap(byId("map"), (section) => this.select({ section }));
    onResize(byId("graph"), () => drawGraph(byId("graph"), this.frame, this.selected));
    byId("zones").addEventListener("keydown", moveThroughZones);
    byId("find").addEventListener("input", () => this.#draw());
    byId("find").addEventListener("change", ({ target }) => this.#seek(target.value));
    this.#offerAreas();
    onCommands({
      select: ({ section, towards }) => this.select({ section, towards }, true),
      seek: (place) => this.map.seek(place),
      zoom: ({ factor }) => this.map.viewport.zoom(Number(factor)),
      fit: () => this.#fitArea(),
      "save-zones": () => saveCsv("sections.csv", zonesTable(this.frame, this.#rows)),
      theme: () => setTheme(otherTheme()),
    });
    setTheme(remembered("theme"));
  }

  show(frame) {
    this.frame = frame;
    this.#draw();
  }

  select(place, reveal = false) {
    this.#chosen = place;
    if (reveal) this.map.reveal(place.section);
    this.#draw();
  }

  /** Show the train with this number, else the station with this code or start of a name. */
  #seek(text) {
    const query = text.trim().toLowerCase();
    const is = (word) => word.toLowerCase() === query;
    const all = query ? [...stations.values()] : [];
    const train = this.frame?.trains.find(({ id }) => is(id) || is(trainText(id)));
    const station =
      all.find(({ id, name }) => is(id) || is(name)) ??
      all.find(({ name }) => name.toLowerCase().startsWith(query));
    this.map.seek(train ? { train: train.id } : { station: station?.id });
  }

  #offerAreas() {
    const menu = byId("area");
    const { areas } = given.diagram;
    menu.append(...areas.map((area) => html("option", { value: area }, area)));
    menu.hidden = areas.length < 2;
    menu.addEventListener("change", () => {
      this.#chosen = null;
      this.#fitArea();
      this.#draw();
    });
  }

  #fitArea() {
    this.map.viewport.fit([...stations.values()].filter(inArea));
  }

  #draw() {
    if (!this.frame) return;
    const everyRow = rankedRows(this.frame);
    const query = byId("find").value.trim();
    const frame = {
      ...this.frame,
      alerts: this.frame.alerts.filter(({ alert }) => inArea(alert)),
      advice: this.frame.advice.filter(({ advice }) => inArea(advice)),
    };
    this.#rows = everyRow.filter((row) => inArea(row) && (!query || rowMatches(row, query)));
    const before = this.selected;
    this.selected =
      (this.#chosen && rowOf(this.#chosen, everyRow)) ??
      rowToWatch(this.#rows, before) ??
      everyRow[0];
    drawClock(frame);
    drawAlerts(byId("alerts"), frame, everyRow, this.live);
    drawZones(byId("zones"), frame, this.#rows, this.selected);
    drawFlows(byId("flows"), frame.flows.filter(inArea));
    drawSectionFacts(this.selected);
    drawGraph(byId("graph"), frame, this.selected);
    this.map.show(frame, everyRow, this.selected?.id ?? null);
    if (this.selected?.id !== before?.id) this.onSelect();
  }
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
  update(
    byId("tally"),
    tally("critical", (count) => `${count} critical`),
    tally("warning", (count) => counted(count, "warning")),
  );
  const aside = frame.trains.filter((train) => train.status === "set_aside").length;
  update(
    byId("traffic"),
    counted(frame.trains.length, "train"),
    aside > 0 && `, ${aside} set aside`,
  );
}

function drawSectionFacts(row) {
  if (!row) return;
  const { speed_kmh, entry_headway_min: entry, exit_headway_min: exit } = row;
  const facts = [
    `${numberText(sections.get(row.id).km.at(-1))} km`,
    `${counted(row.trains, "train")}, limit ${row.limit}`,
    speed_kmh && `last ran at ${numberText(speed_kmh)} km/h`,
    entry && exit && `headway ${numberText(entry)} min in, ${numberText(exit)} out`,
  ];
  update(byId("graph-title"), rowName(row));
  update(byId("graph-facts"), facts.filter(Boolean).join(" · "));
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
