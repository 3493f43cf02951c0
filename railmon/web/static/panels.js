// The panels that the board and the report share, and what the reader has chosen in them.

import { SEVERITY_SIGNS, drawAlerts } from "./alerts.js";
import { saveCsv } from "./csv.js";
import { byId, html, onCommands, onResize, update } from "./dom.js";
import { drawFlows } from "./flows.js";
import { drawGraph } from "./graph.js";
import { NetworkMap, networkIsTall } from "./map.js";
import { LEVELS, SIGNS, given, rankedRows, rowName, sections, stationName, stations } from "./railway.js";
import { clockText, counted, dateText, numberText, seconds } from "./words.js";
import { drawZones, moveThroughZones, rowMatches, zonesTable } from "./zones.js";

export class Panels {
  frame = null;
  selected = null; // the worst section, until the reader chooses one
  #chosen = null;
  #rows = [];

  /** `live` offers the dispatcher's actions. `onSelect` hears that another section is shown. */
  constructor({ live, onSelect = () => {} }) {
    Object.assign(this, { live, onSelect });
    byId("panels").classList.toggle("tall", networkIsTall());
    this.map = new NetworkMap(byId("map"), (id) => this.select(id));
    onResize(byId("graph"), () => drawGraph(byId("graph"), this.frame, this.selected));
    byId("zones").addEventListener("keydown", moveThroughZones);
    byId("find").addEventListener("input", () => this.#draw());
    this.#offerAreas();
    onCommands({
      select: ({ section }) => this.select(section, true),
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

  select(id, reveal = false) {
    this.#chosen = id;
    if (reveal) this.map.reveal(id);
    this.#draw();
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
    this.selected = this.#chosen ?? sectionToWatch(this.#rows, before);
    drawClock(frame);
    drawAlerts(byId("alerts"), frame, everyRow, this.live);
    drawZones(byId("zones"), frame, this.#rows, this.selected);
    drawFlows(byId("flows"), frame.flows.filter(inArea));
    drawSectionFacts(this.selected, everyRow);
    drawGraph(byId("graph"), frame, this.selected);
    this.map.show(frame, everyRow, this.selected);
    if (this.selected !== before) this.onSelect();
  }
}

/** The worst section. The one on show stays until another is in a worse kind of trouble. */
function sectionToWatch(rows, shown) {
  const trouble = (row) => (row.level in SIGNS ? LEVELS.indexOf(row.level) : 0);
  const current = rows.find((row) => row.id === shown);
  return current && trouble(current) >= trouble(rows[0]) ? shown : (rows[0]?.id ?? shown);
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
    return count > 0 && html("span", { class: `chip ${severity}` }, `${SEVERITY_SIGNS[severity]} ${words(count)}`);
  };
  update(
    byId("tally"),
    tally("critical", (count) => `${count} critical`),
    tally("warning", (count) => counted(count, "warning")),
  );
  const aside = frame.trains.filter((train) => train.status === "set_aside").length;
  update(byId("traffic"), counted(frame.trains.length, "train"), aside > 0 && `, ${aside} set aside`);
}

function drawSectionFacts(id, rows) {
  const section = sections.get(id);
  const ends = section && [section.stations[0], section.stations.at(-1)].map(stationName);
  update(byId("graph-title"), section ? `${ends.join(" – ")}, ${numberText(section.km.at(-1))} km` : "Time–distance graph");
  const own = rows.filter((row) => row.id === id).sort((a, b) => a.key.localeCompare(b.key));
  update(byId("graph-facts"), own.map((row) => {
    const { speed_kmh, entry_headway_min: entry, exit_headway_min: exit } = row;
    const facts = [
      `${row.trains} of ${counted(row.limit, "train")}`,
      speed_kmh && `${numberText(speed_kmh)} km/h`,
      entry && exit && `headway ${numberText(entry)} min in, ${numberText(exit)} out`,
    ];
    return html("span", {}, html("b", {}, rowName(row)), ` ${facts.filter(Boolean).join(" · ")}`);
  }));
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
