// Times and amounts as a dispatcher says them. Times are epoch seconds, shown in railway time.

import { given } from "./railway.js";

export const MINUTE_S = 60;
export const HOUR_S = 3600;

function formatter(options) {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: given.timezone, ...options });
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

export function seconds(isoTime) {
  return Date.parse(isoTime) / 1000;
}

export function isoText(time) {
  return new Date(Math.round(time * 1000)).toISOString();
}

/** A time, with its day if that is not plain from `now`. */
export function whenText(time, now) {
  return Math.abs(time - now) > 12 * HOUR_S
    ? `${dayText(time)} ${clockText(time)}`
    : clockText(time);
}

export function spanText(span) {
  const minutes = Math.round(span / MINUTE_S);
  if (span < MINUTE_S) return `${Math.max(0, Math.floor(span))} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes >= 48 * 60) return `${Math.round(minutes / 1440)} days`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

export function numberText(value, digits = 0) {
  return value.toLocaleString("en-GB", { maximumFractionDigits: digits });
}

export function counted(count, noun) {
  return `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** A train's number without the date that some feeds add to tell its runs apart. */
export function trainText(id) {
  return id.replace(/(?<=.)\/\d{4}-\d\d-\d\d$/, "");
}

/** `off_time` as "Off time". */
export function spelt(name) {
  return name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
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

export function restrictionText({ capacity, speed_kmh, headway_min, until }, now) {
  const end = until ? ` to ${whenText(seconds(until), now)}` : "";
  if (capacity === 0 || speed_kmh === 0) return `⊘ closed${end}`;
  const limits = [
    speed_kmh && `${speed_kmh} km/h`,
    capacity && `${capacity} trains a day`,
    headway_min && `${headway_min} min headway`,
  ];
  return `⊘ ${limits.filter(Boolean).join(", ")}${end}`;
}
