// The table of sections by hourly zones: projected load against the limit, worst first.

import { html, nothing, update } from "./dom.js";
import { _, fill, ngettext } from "./language.js";
import { SIGNS, levelAhead, levelNow, sections, stationName } from "./railway.js";
import { HOUR_S, clockText, isoText, rowName, seconds, shareText } from "./words.js";

const MAX_ROWS = 80;

export function rowMatches(row, query) {
  const path = sections.get(row.id).stations;
  const words = [row.id, ...path, ...path.map(stationName), ...row.train_ids];
  return words.some((word) => word.toLowerCase().includes(query.toLowerCase()));
}

export function drawZones(element, frame, rows, selected) {
  if (!rows.length) {
    return update(
      element,
      nothing(sections.size ? _("No section to show.") : _("The network has no sections.")),
    );
  }
  const shown = rows.slice(0, MAX_ROWS);
  const entry = shown.find((row) => row.key === selected?.key) ?? shown[0];
  const hours = rows[0].zones.map((_trains, hour) =>
    html(
      "th",
      { scope: "col" },
      "+" + fill(_("{hours} h"), { hours: hour + 1 }),
      frame.time && html("small", {}, fill(_("to {time}"), { time: clockText(seconds(frame.time) + (hour + 1) * HOUR_S) })),
    ),
  );
  const left = rows.length - shown.length;
  return update(
    element,
    html(
      "table",
      { class: "zones" },
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          html("th", { scope: "col" }, _("Section")),
          html("th", { scope: "col" }, _("Now")),
          hours,
        ),
      ),
      html(
        "tbody",
        {},
        shown.map((row) => zoneRow(row, row.key === selected?.key, row === entry)),
      ),
    ),
    left > 0 && nothing(ngettext("{count} quieter row not shown. Use Find, or choose an area.", "{count} quieter rows not shown. Use Find, or choose an area.", left)),
  );
}

function zoneRow(row, chosen, takesTab) {
  const name = rowName(row);
  const button = {
    class: "plain",
    tabindex: takesTab ? 0 : -1,
    "aria-pressed": String(chosen),
    title: `${name} (${row.id})`,
  };
  return html(
    "tr",
    {
      "data-key": row.key,
      "data-do": "select",
      "data-section": row.id,
      "data-towards": row.towards,
      class: chosen && "chosen",
    },
    html("th", { scope: "row" }, html("button", button, name)),
    loadCell(levelNow(row), row.trains, row.limit, "", row.train_ids.join(", ") || _("No trains")),
    row.zones.map((entering, hour) => {
      const chance = shareText(row.chance[hour]);
      const detail = [
        ngettext("{count} train to enter", "{count} trains to enter", entering),
        fill(_("room for {number} more"), { number: row.room[hour] }),
        fill(_("{chance} chance of over-saturation"), { chance }),
      ];
      const level = levelAhead(row, hour);
      const onlyByChance = level === "expected" && row.projected[hour] <= row.limits[hour];
      const note = onlyByChance ? chance : entering > 0 && `+${entering}`;
      return loadCell(level, row.projected[hour], row.limits[hour], note, detail.join(", "));
    }),
  );
}

function loadCell(level, load, limit, note, title) {
  return html(
    "td",
    { class: `load ${level}`, title },
    html("span", {}, SIGNS[level] && html("i", {}, SIGNS[level]), html("b", {}, load), `/${limit}`),
    html("small", {}, note),
  );
}

/** Arrow keys move through the table, so that it takes one Tab to pass. */
export function moveThroughZones(event) {
  const row = event.target.closest("tbody tr");
  const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[
    event.key
  ];
  if (!next) return;
  event.preventDefault();
  next.querySelector("button").focus();
  next.click();
}

export function zonesTable(frame, rows) {
  const hours = (rows[0]?.zones ?? []).map((_trains, hour) => hour);
  const columns = ["entering", "projected", "limit"];
  return [
    [
      "time",
      "section",
      "name",
      "area",
      "trains",
      "limit",
      ...hours.flatMap((h) => columns.map((c) => `${c}_h${h + 1}`)),
    ],
    ...rows.map((row) => [
      frame.time && isoText(seconds(frame.time)),
      row.id,
      rowName(row),
      row.area,
      row.trains,
      row.limit,
      ...hours.flatMap((hour) => [row.zones[hour], row.projected[hour], row.limits[hour]]),
    ]),
  ];
}
