// Times, amounts and names as a dispatcher says them. Times are epoch seconds, shown in railway time.

import { LOCALE, _, fill, ngettext } from "./language.js";
import { given, sections, stationName, viaStation } from "./railway.js";

export const MINUTE_S = 60;
export const HOUR_S = 3600;

function formatter(options, locale = LOCALE) {
  const format = new Intl.DateTimeFormat(locale, { timeZone: given.timezone, ...options });
  return (time) => format.format(time * 1000);
}

export const clockText = formatter({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
export const dayText = formatter({ day: "numeric", month: "short" });
export const dateText = formatter({
  weekday: "short",
  day: "numeric",
  month: "short",
  year: "numeric",
});
// Sweden writes dates as ISO 8601 does.
const isoDayText = formatter({ dateStyle: "short" }, "sv-SE");

export function seconds(isoTime) {
  return Date.parse(isoTime) / 1000;
}

export function isoText(time) {
  return new Date(Math.round(time * 1000)).toISOString();
}

/** Railway time with no offset, as a form's field holds it. */
export function fieldTime(time) {
  return `${isoDayText(time)}T${clockText(time)}`;
}

export function stampText(time) {
  return `${dayText(time)} ${clockText(time)}`;
}

/** A time, with its day if that is not plain from `now`. */
export function whenText(time, now) {
  return Math.abs(time - now) > 12 * HOUR_S ? stampText(time) : clockText(time);
}

export function spanText(span) {
  const all = Math.round(span / MINUTE_S);
  const [hours, minutes] = [Math.floor(all / 60), all % 60];
  if (span < MINUTE_S) return fill(_("{seconds} s"), { seconds: Math.max(0, Math.floor(span)) });
  if (!hours) return fill(_("{minutes} min"), { minutes });
  if (hours >= 48) return ngettext("{count} day", "{count} days", Math.round(hours / 24));
  return fill(minutes ? _("{hours} h {minutes} min") : _("{hours} h"), { hours, minutes });
}

export function numberText(value, digits = 0) {
  return value.toLocaleString(LOCALE, { maximumFractionDigits: digits });
}

/** Always with one decimal, so that the figures of a column line up. */
export function tenthsText(value) {
  return value.toLocaleString(LOCALE, { minimumFractionDigits: 1, maximumFractionDigits: 1 });
}

export function hoursText(span) {
  return tenthsText(span / HOUR_S);
}

export function shareText(share) {
  return `${numberText(100 * share)}%`;
}

export function kmText(km) {
  return fill(_("{km} km"), { km: numberText(km) });
}

export function trainsText(count) {
  return ngettext("{count} train", "{count} trains", count);
}

export function carsText(count) {
  return ngettext("{count} car", "{count} cars", count);
}

/** A train's number without the date that some feeds add to tell its runs apart. */
export function trainText(id) {
  return id.replace(/(?<=.)\/\d{4}-\d\d-\d\d$/, "");
}

export function trainTitle(id, freight = false) {
  return fill(freight ? _("Freight train {train}") : _("Train {train}"), { train: trainText(id) });
}

export function statusText(status) {
  return {
    planned: _("Not yet started"),
    running: _("Running"),
    standing: _("Standing"),
    set_aside: _("Set aside"),
    silent: _("Silent"),
    stalled: _("Stalled"),
    ended: _("Run ended"),
  }[status];
}

export function delayText(minutes) {
  if (!minutes) return minutes === 0 && _("on time");
  const span = spanText(Math.abs(minutes) * MINUTE_S);
  return fill(minutes > 0 ? _("{span} late") : _("{span} early"), { span });
}

/** `off_time` as "Off time", for a name that has no wording of its own. */
export function spelt(name) {
  return name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** The parts that are there, on one line. */
export function dotted(...parts) {
  return parts.filter(Boolean).join(" · ");
}

/** Round times from `start` to `end`, in railway time, and at most `most` of them. */
export function roundTimes(start, end, most) {
  const steps = [10, 30, 60, 120, 180, 360, 720, 1440].map((minutes) => minutes * MINUTE_S);
  const least = (end - start) / Math.max(1, most);
  const step = steps.find((s) => s >= least) ?? Math.ceil(least / steps.at(-1)) * steps.at(-1);
  const [hours, minutes] = clockText(start).split(":").map(Number);
  const midnight = start - hours * HOUR_S - minutes * MINUTE_S - (start % MINUTE_S);
  const times = [];
  for (let time = midnight; time <= end; time += step) if (time >= start) times.push(time);
  return times;
}

export function endsText(path) {
  return [path[0], path.at(-1)].map(stationName).join(" – ");
}

function withVia(name, section) {
  const station = viaStation(section);
  return station ? fill(_("{name} via {station}"), { name, station: stationName(station) }) : name;
}

export function sectionName(id) {
  return sections.has(id) ? withVia(endsText(sections.get(id).stations), id) : id;
}

export function rowName(row) {
  const path = sections.get(row.id).stations;
  const ends = [path[0], path.at(-1)];
  if (!row.single_track && row.towards === ends[0]) ends.reverse();
  return withVia(ends.map(stationName).join(row.single_track ? " ⇄ " : " → "), row.id);
}

/** A restriction's station, link or section. */
export function placeText({ station, link, section }) {
  if (station) return stationName(station);
  if (link) return endsText(link);
  return fill(_("Section {name}"), { name: sectionName(section) });
}

export function isClosure({ capacity, speed_kmh, tracks, station }) {
  return capacity === 0 || speed_kmh === 0 || (tracks === 0 && !station);
}

export function limitText(restriction) {
  if (isClosure(restriction)) return _("closed");
  const { capacity, speed_kmh, headway_min, tracks } = restriction;
  const limits = [
    tracks != null && ngettext("{count} track open", "{count} tracks open", tracks),
    speed_kmh && fill(_("{speed} km/h"), { speed: numberText(speed_kmh) }),
    capacity && ngettext("{count} train a day", "{count} trains a day", Math.round(capacity)),
    headway_min && fill(_("{minutes} min headway"), { minutes: numberText(headway_min, 1) }),
  ];
  return limits.filter(Boolean).join(", ");
}

export function restrictionText(restriction, now) {
  const { start, until } = restriction;
  const parts = [
    `⊘ ${limitText(restriction)}`,
    seconds(start) > now && fill(_("from {time}"), { time: whenText(seconds(start), now) }),
    until && fill(_("to {time}"), { time: whenText(seconds(until), now) }),
  ];
  return parts.filter(Boolean).join(" ");
}

export const WAIT_SIGNS = { meet: "×", overtake: "»", queue: "·", restriction: "⊘", stalled_train: "!" };

/** Whom or what a train waits for. */
export function waitCause({ cause, train }) {
  const named = {
    meet: _("to meet train {train}"),
    overtake: _("for train {train} to overtake"),
    queue: _("behind train {train}"),
    stalled_train: _("for stalled train {train}"),
  }[cause];
  if (named && train) return fill(named, { train: trainText(train) });
  return cause === "restriction" ? _("for a restriction") : _("for the line to clear");
}

export function waitText(wait, span) {
  const text = wait.on_line
    ? _("Waits {span} on the line after {station}, {cause}")
    : _("Waits {span} at {station}, {cause}");
  const [station, cause] = [stationName(wait.station), waitCause(wait)];
  return fill(text, { span: spanText(span), station, cause });
}
