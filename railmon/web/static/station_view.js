// One station: its tracks over time, who stands there, and what is promised.

import { adviceList } from "./advice.js";
import { html, listTable, nothing, svg } from "./dom.js";
import { centredText, textWidth } from "./labels.js";
import { _, fill, ngettext } from "./language.js";
import { trainLink } from "./links.js";
import { given, stationName, stations } from "./railway.js";
import { HOUR_S, clockText, restrictionText, roundTimes, seconds, trainText, whenText } from "./words.js";

const TRACK_PX = 20;
const MOST_EMPTY_TRACKS = 8;
const RUNNING_LINE = 0;

function standText(status) {
  return {
    standing: _("Standing"),
    set_aside: _("Set aside"),
    expected: _("Expected"),
    promised: _("Promised"),
  }[status];
}

export function stationView(id, frame, acts, width) {
  const now = seconds(frame.time);
  const view = frame.stations.find((station) => station.id === id);
  const tracks = view ? view.tracks : (stations.get(id)?.tracks ?? null);
  const stands = (view?.stands ?? []).map((stand) => ({
    ...stand,
    start: seconds(stand.start),
    end: stand.end ? seconds(stand.end) : Infinity,
  }));
  const row = ({ train, track, start, end, status }) => [
    trainLink(train),
    standText(status),
    trackName(track, tracks),
    `${whenText(start, now)}–${end === Infinity ? "?" : whenText(end, now)}`,
  ];
  const advice = frame.advice.filter((active) => active.advice.station === id);
  return {
    title: stationName(id),
    note: freeText(tracks, view?.free ?? tracks),
    body: [
      frame.restrictions
        .filter(({ station }) => station === id)
        .map((restriction) => html("p", { class: "note" }, html("b", {}, restrictionText(restriction, now)))),
      frame.time && trackChart(stands, tracks, now, width),
      view?.free_ahead &&
        html(
          "p",
          { class: "note" },
          fill(_("Fewest tracks free in each hour ahead: {numbers}"), {
            numbers: view.free_ahead.join(" · "),
          }),
        ),
      adviceList(advice, frame, acts),
      stands.length
        ? listTable([_("Train"), _("State"), _("Track"), _("Time")], stands.map(row))
        : nothing(_("No train stands here, and none is expected to.")),
    ],
  };
}

/** More trains may be due to stand at once than the station has tracks for. */
function trackName(number, tracks) {
  if (number === RUNNING_LINE) return _("running line");
  return number > (tracks ?? Infinity) ? `△ ${_("no track free")}` : fill(_("track {number}"), { number });
}

function freeText(tracks, free) {
  if (tracks === null) return _("number of tracks not known");
  if (tracks === 0) return _("no track off the running line");
  return fill(ngettext("{free} of {count} track free", "{free} of {count} tracks free", tracks), {
    free,
  });
}

/** The tracks are railmon's count, in the order taken, and not the station's own numbers. */
function trackChart(stands, tracks, now, width) {
  const loops = Math.max(Math.min(tracks ?? 0, MOST_EMPTY_TRACKS), ...stands.map((s) => s.track));
  const names = [];
  for (let number = RUNNING_LINE; number <= loops; number++) names.push(trackName(number, tracks));
  const [left, right] = [Math.max(...names.map(textWidth)) + 16, width - 16];
  const [start, end] = [now - HOUR_S, now + 2 * given.graph_hours * HOUR_S];
  const x = (time) => left + Math.min(1, Math.max(0, (time - start) / (end - start))) * (right - left);
  const y = (track) => 8 + (track + 0.5) * TRACK_PX;
  const bottom = y(loops) + TRACK_PX / 2;
  const bar = (stand) => {
    const [from, text] = [x(stand.start), trainText(stand.train)];
    const box = { x: from, y: y(stand.track) - 7, width: Math.max(2, x(stand.end) - from) };
    return svg(
      "g",
      { class: `stand ${stand.status}`, "data-do": "inspect", "data-train": stand.train },
      svg("title", {}, `${text}: ${standText(stand.status)}`),
      svg("rect", { ...box, height: 14, rx: 2 }),
      textWidth(text) < box.width + 2 && centredText([from + box.width / 2, y(stand.track)], text),
    );
  };
  return svg(
    "svg",
    { class: "tracks", height: bottom + 20, role: "img", "aria-label": _("Tracks over time") },
    roundTimes(start, end, (right - left) / 44).map((time) => [
      svg("path", { class: "grid", d: `M${x(time)} 8V${bottom}` }),
      centredText([x(time), bottom + 10], clockText(time), "axis"),
    ]),
    names.map((name, track) => [
      svg("path", { class: "grid end", d: `M${left} ${y(track)}H${right}` }),
      svg("text", { class: "side", x: left - 6, y: y(track) }, name),
    ]),
    svg("path", { class: "now", d: `M${x(now)} 4V${bottom}` }),
    stands.filter((stand) => stand.start < end).map(bar),
  );
}
