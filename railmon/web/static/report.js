// The report of a replay: a summary, lost time, the alert timeline, and the board at any kept moment.

import { accountTable, drawAccount } from "./account.js";
import { signedText } from "./advice.js";
import { alertPlace, alertTitle, kindTitle } from "./alerts.js";
import { saveCsv } from "./csv.js";
import { byId, fillPanel, html, listTable, nothing, onCommands, onResize, update } from "./dom.js";
import { _, fill, ngettext } from "./language.js";
import { Panels, criticalText } from "./panels.js";
import { given, sections } from "./railway.js";
import { drawTimeline } from "./timeline.js";
import { drawTrends } from "./trends.js";
import {
  HOUR_S,
  clockText,
  dateText,
  hoursText,
  numberText,
  seconds,
  spanText,
  spelt,
  stampText,
} from "./words.js";

const PLAY_MS = 400;

const { shift } = given;
const { moments } = shift;
const panels = new Panels();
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
  slider.setAttribute("aria-valuetext", stampText(moment.time_s));
  panels.show(frame);
  drawTimeline(byId("timeline"), shift, moment.time_s);
}

function togglePlay() {
  const atEnd = () => slider.valueAsNumber === moments.length - 1;
  if (!player && atEnd()) goTo(0);
  player = player
    ? clearInterval(player)
    : setInterval(() => (atEnd() ? togglePlay() : goTo(slider.valueAsNumber + 1)), PLAY_MS);
  update(byId("play"), player ? _("Pause") : _("Play"));
}

function visit({ alert }) {
  if (sections.has(alert.section)) panels.select(alert, true);
  visitTime(seconds(alert.time));
}

function visitTime(time) {
  const index = moments.findIndex((moment) => moment.time_s >= time);
  goTo(index < 0 ? moments.length - 1 : index);
  byId("panels").scrollIntoView({ block: "nearest" });
}

function drawSummary() {
  const areas = Object.values(shift.areas);
  const total = (field) => areas.reduce((sum, area) => sum + area[field], 0);
  const { read = 0, duplicate = 0, rejected = 0 } = shift.counts;
  const figure = (name, value, note) =>
    html("div", {}, html("span", {}, name), html("b", {}, value), html("small", {}, note));
  const burst = Math.max(0, ...areas.map((area) => area.most_in_10_min));
  const busiest = Math.max(0, ...areas.map((area) => area.fired));
  const period = fill(_("{start} to {end} ({span})"), {
    start: `${dateText(shift.start_s)} ${clockText(shift.start_s)}`,
    end: stampText(shift.end_s),
    span: spanText(shift.end_s - shift.start_s),
  });
  const { lost_s, regained_s } = shift.lost_time;
  const faults = { repeats: numberText(duplicate), rejected: numberText(rejected) };
  update(byId("period"), shift.end_s ? period : _("The log had no usable events."));
  update(
    byId("figures"),
    figure(
      _("Train-hours lost"),
      hoursText(lost_s),
      fill(_("{hours} regained later"), { hours: hoursText(regained_s) }),
    ),
    figure(_("Alerts"), numberText(total("fired")), criticalText(total("critical"))),
    figure(
      _("Alerts an hour, busiest area"),
      perHour(busiest),
      fill(_("at most {number} in 10 min"), { number: burst }),
    ),
    figure(_("Advice given"), numberText(shift.advice_given)),
    figure(_("Events read"), numberText(read), fill(_("{repeats} repeated, {rejected} rejected"), faults)),
  );
}

function perHour(fired) {
  return numberText(fired / Math.max(1, (shift.end_s - shift.start_s) / HOUR_S), 2);
}

function drawTables() {
  const table = (id, heads, rows) => fillPanel(id, rows.length > 0 && listTable(heads, rows));
  const areas = Object.entries(shift.areas).map(([area, rate]) => [
    area || _("Whole railway"),
    rate.fired,
    rate.critical,
    perHour(rate.fired),
    rate.most_in_10_min,
  ]);
  const kinds = Object.entries(shift.kinds).map(([kind, n]) => [kindTitle({ kind }), n]);
  const faults = Object.entries(shift.faults).map(([name, n]) => [faultName(name), numberText(n)]);
  table("by-area", [_("Area"), _("Alerts"), _("Critical"), _("An hour"), _("Most in 10 min")], areas);
  table("by-kind", [_("Kind"), _("Alerts")], kinds);
  table("faults", [_("Fault"), _("Times")], faults);
  const omitted = Object.values(shift.kinds).reduce((sum, n) => sum + n, 0) - shift.episodes.length;
  const leftOut = ngettext(
    "{count} earlier alert is left out of this list and the timeline. The rates count it.",
    "{count} earlier alerts are left out of this list and the timeline. The rates count them.",
    omitted,
  );
  const heads = [_("Fired"), _("Lasted"), _("Alert"), _("What it said, and the advice")];
  const any = shift.episodes.length > 0;
  byId("timeline").parentElement.hidden = !any;
  fillPanel(
    "episodes",
    any && [omitted > 0 && nothing(leftOut), listTable(heads, shift.episodes.map(episodeRow))],
  );
}

/** A fault's name is an id, by which the manual lists it, so it is not translated. */
function faultName(name) {
  return given.language === "en" ? spelt(name) : html("code", {}, name);
}

function episodeRow(episode, index) {
  const { alert, resolved, acknowledged, acknowledged_by, advice, advice_omitted } = episode;
  const fired = seconds(alert.time);
  const seen = acknowledged && fill(_("Acknowledged {time}"), { time: clockText(seconds(acknowledged)) });
  const command = { class: "plain place", "data-do": "visit", "data-episode": index };
  return [
    html("button", command, stampText(fired)),
    [
      resolved ? spanText(seconds(resolved) - fired) : _("to the end"),
      seen && html("small", {}, `✓ ${signedText(seen, acknowledged_by)}`),
    ],
    [html("b", { class: alert.severity }, alertTitle(alert)), html("small", {}, alertPlace(alert))],
    [
      alert.summary,
      advice.map((text) => html("small", {}, fill(_("Advice: {text}"), { text }))),
      advice_omitted > 0 && html("small", {}, fill(_("and {number} more"), { number: advice_omitted })),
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
  "save-lost-time": () => saveCsv("lost-time.csv", accountTable(shift.lost_time)),
  "visit-time": ({ time }) => visitTime(Number(time)),
  "save-alerts": () => saveCsv("alerts.csv", episodesTable()),
});
slider.max = moments.length - 1;
slider.addEventListener("input", () => goTo(slider.value));
onResize(byId("timeline"), () =>
  drawTimeline(byId("timeline"), shift, moments[slider.value].time_s),
);
drawSummary();
drawTables();
drawTrends(shift);
drawAccount(shift);
byId("freight-only").addEventListener("change", () => drawAccount(shift));

// Open on the worst moment, or on the last if nothing was ever overloaded.
const mostOver = Math.max(...moments.map((moment) => moment.trains_over));
goTo(
  mostOver ? moments.findIndex((moment) => moment.trains_over === mostOver) : moments.length - 1,
);
