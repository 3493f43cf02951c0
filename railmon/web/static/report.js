// The report of a replay: a summary, the alert timeline, and the board at any kept moment.

import { byText } from "./advice.js";
import { SEVERITY_SIGNS, alertPlace, kindTitle } from "./alerts.js";
import { saveCsv } from "./csv.js";
import { byId, html, nothing, onCommands, onResize, update } from "./dom.js";
import { Panels } from "./panels.js";
import { given, sections } from "./railway.js";
import { drawTimeline } from "./timeline.js";
import {
  HOUR_S,
  clockText,
  counted,
  dateText,
  dayText,
  numberText,
  seconds,
  spanText,
  spelt,
} from "./words.js";

const PLAY_MS = 400;

const { shift } = given;
const { moments } = shift;
const panels = new Panels({ live: false });
const slider = byId("moment");
let player = null;

async function unpacked({ packed }) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(
    new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")),
  ).json();
}

async function goTo(index) {
  slider.value = index; // which also keeps it within range
  const moment = moments[slider.value];
  const frame = await unpacked(moment);
  if (moment !== moments[slider.value]) return;
  slider.setAttribute("aria-valuetext", stamp(moment.time_s));
  panels.show(frame);
  drawTimeline(byId("timeline"), shift, moment.time_s);
}

function togglePlay() {
  const atEnd = () => slider.valueAsNumber === moments.length - 1;
  if (!player && atEnd()) goTo(0);
  player = player
    ? clearInterval(player)
    : setInterval(() => (atEnd() ? togglePlay() : goTo(slider.valueAsNumber + 1)), PLAY_MS);
  update(byId("play"), player ? "Pause" : "Play");
}

function visit({ alert }) {
  const index = moments.findIndex((moment) => moment.time_s >= seconds(alert.time));
  if (sections.has(alert.section)) panels.select(alert, true);
  goTo(index < 0 ? moments.length - 1 : index);
  byId("panels").scrollIntoView({ block: "nearest" });
}

function stamp(time) {
  return `${dayText(time)} ${clockText(time)}`;
}

function drawSummary() {
  const areas = Object.values(shift.areas);
  const total = (field) => areas.reduce((sum, area) => sum + area[field], 0);
  const { read = 0, duplicate = 0, rejected = 0 } = shift.counts;
  const figure = (value, name, note) =>
    html("div", {}, html("b", {}, value), html("span", {}, name), html("small", {}, note));
  const burst = Math.max(0, ...areas.map((area) => area.most_in_10_min));
  const busiest = Math.max(0, ...areas.map((area) => area.fired));
  const period = `${dateText(shift.start_s)} ${clockText(shift.start_s)} to ${stamp(shift.end_s)}`;
  update(
    byId("period"),
    shift.end_s
      ? `${period} (${spanText(shift.end_s - shift.start_s)})`
      : "The log had no usable events.",
  );
  update(
    byId("figures"),
    figure(
      numberText(total("fired")),
      total("fired") === 1 ? "alert" : "alerts",
      `${numberText(total("critical"))} critical`,
    ),
    figure(perHour(busiest), "alerts an hour", "in the busiest area"),
    figure(burst, "at most in 10 min", "in one area"),
    figure(numberText(shift.advice_given), "pieces of advice", "given in all"),
    figure(
      numberText(read),
      "events read",
      `${numberText(duplicate)} repeats, ${numberText(rejected)} rejected`,
    ),
  );
}

function perHour(fired) {
  return numberText(fired / Math.max(1, (shift.end_s - shift.start_s) / HOUR_S), 2);
}

function table(heads, rows) {
  const cells = (tag, row) =>
    html(
      "tr",
      {},
      row.map((cell) => html(tag, {}, cell)),
    );
  if (!rows.length) return nothing("None.");
  return html(
    "table",
    { class: "list" },
    html("thead", {}, cells("th", heads)),
    html(
      "tbody",
      {},
      rows.map((row) => cells("td", row)),
    ),
  );
}

function drawTables() {
  const areas = Object.entries(shift.areas).map(([area, rate]) => [
    area || "Whole railway",
    rate.fired,
    rate.critical,
    perHour(rate.fired),
    rate.most_in_10_min,
  ]);
  update(
    byId("by-area"),
    table(["Area", "Alerts", "Critical", "An hour", "Most in 10 min"], areas),
  );
  update(
    byId("by-kind"),
    table(
      ["Kind", "Alerts"],
      Object.entries(shift.kinds).map(([kind, n]) => [kindTitle(kind), n]),
    ),
  );
  update(
    byId("faults"),
    table(
      ["Fault", "Times"],
      Object.entries(shift.faults).map(([name, n]) => [spelt(name), numberText(n)]),
    ),
  );
  const omitted = Object.values(shift.kinds).reduce((sum, n) => sum + n, 0) - shift.episodes.length;
  update(
    byId("episodes"),
    omitted > 0 &&
      nothing(
        `${counted(omitted, "earlier alert")}, warnings first, left out of this list and the timeline's lanes. The rates count them all.`,
      ),
    table(
      ["Fired", "Lasted", "Alert", "What it said, and the advice"],
      shift.episodes.map(episodeRow),
    ),
  );
}

function episodeRow(episode, index) {
  const { alert, resolved, acknowledged, acknowledged_by, advice, advice_omitted } = episode;
  const fired = seconds(alert.time);
  return [
    html(
      "button",
      { class: "plain place", "data-do": "visit", "data-episode": index },
      stamp(fired),
    ),
    [
      resolved ? spanText(seconds(resolved) - fired) : "to the end",
      acknowledged &&
        html(
          "small",
          {},
          `✓ Acknowledged ${clockText(seconds(acknowledged))}${byText(acknowledged_by)}`,
        ),
    ],
    [
      html(
        "b",
        { class: alert.severity },
        `${SEVERITY_SIGNS[alert.severity]} ${kindTitle(alert.kind)}`,
      ),
      html("small", {}, alertPlace(alert)),
    ],
    [
      alert.summary,
      advice.map((text) => html("small", {}, `Advice: ${text}`)),
      advice_omitted > 0 && html("small", {}, `and ${advice_omitted} more`),
    ],
  ];
}

function episodesTable() {
  return [
    "fired resolved acknowledged severity kind area place summary advice acknowledged_by".split(" "),
    ...shift.episodes.map(({ alert, resolved, acknowledged, acknowledged_by, advice }) => [
      alert.time,
      resolved,
      acknowledged,
      alert.severity,
      alert.kind,
      alert.area,
      alertPlace(alert),
      alert.summary,
      advice.join(" "),
      acknowledged_by,
    ]),
  ];
}

onCommands({
  step: ({ by }) => goTo(slider.valueAsNumber + Number(by)),
  play: togglePlay,
  visit: ({ episode }) => visit(shift.episodes[episode]),
  "save-alerts": () => saveCsv("alerts.csv", episodesTable()),
});
slider.max = moments.length - 1;
slider.addEventListener("input", () => goTo(slider.value));
onResize(byId("timeline"), () =>
  drawTimeline(byId("timeline"), shift, moments[slider.value].time_s),
);
drawSummary();
drawTables();

// Open on the worst moment, or on the last if nothing was ever overloaded.
const mostOver = Math.max(...moments.map((moment) => moment.trains_over));
goTo(
  mostOver ? moments.findIndex((moment) => moment.trains_over === mostOver) : moments.length - 1,
);
