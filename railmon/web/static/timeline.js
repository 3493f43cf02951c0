// The alerts of a whole shift: how many fired in each period, and when each was firing.

import { alertPlace, kindTitle } from "./alerts.js";
import { svg, update } from "./dom.js";
import { centredText, shortened } from "./labels.js";
import { _, fill, ngettext } from "./language.js";
import { criticalText, warningsText } from "./panels.js";
import { clockText, dayText, dotted, roundTimes, seconds, spanText, stampText, whenText } from "./words.js";

const LANE_PX = 17;
const RATE_PX = 56;
const AXIS_PX = 22;
const MAX_BAR_PX = 32;
const MAX_LANES = 14;

/** One lane for each subject, so a warning and what it warned of share one. The quietest share the last. */
function timelineLanes(shift) {
  const lanes = new Map();
  shift.episodes.forEach((episode, index) => {
    const { alert } = episode;
    const topic = alert.kind.includes("saturat")
      ? _("saturation")
      : kindTitle(alert).toLowerCase();
    const name = `${alertPlace(alert)} · ${topic}`;
    const [start, end] = [
      seconds(alert.time),
      episode.resolved ? seconds(episode.resolved) : shift.end_s,
    ];
    if (!lanes.has(name)) lanes.set(name, { name, weight: 0, spans: [] });
    lanes.get(name).weight += (end - start + 1) * (alert.severity === "critical" ? 1000 : 1);
    lanes.get(name).spans.push({ alert, index, start, end });
  });
  const ranked = [...lanes.values()].sort((a, b) => b.weight - a.weight);
  const rest = ranked.length > MAX_LANES ? ranked.splice(MAX_LANES - 1) : [];
  ranked.sort((a, b) => a.spans[0].start - b.spans[0].start);
  if (rest.length)
    ranked.push({ name: ngettext("{count} other", "{count} others", rest.length), spans: rest.flatMap((lane) => lane.spans) });
  return ranked;
}

export function drawTimeline(element, shift, now) {
  const lanes = timelineLanes(shift);
  const width = element.clientWidth;
  const [left, right] = [Math.min(330, width / 3), width - 20];
  const start = Math.min(shift.start_s, ...lanes.map((lane) => lane.spans[0].start));
  const end = Math.max(shift.end_s, start + 1);
  const x = (time) =>
    left + Math.min(1, Math.max(0, (time - start) / (end - start))) * (right - left);
  const bottom = RATE_PX + 20 + lanes.length * LANE_PX;
  const label = (y, text) =>
    svg("text", { class: "side name", x: left - 10, y }, shortened(text, left - 14));
  update(
    element,
    svg(
      "svg",
      {
        height: bottom + AXIS_PX,
        role: "img",
        "aria-label": _("Alert timeline. The table of alerts has the same facts."),
      },
      roundTimes(start, end, (right - left) / 70).map((time) => [
        svg("path", { class: "grid", d: `M${x(time)} 8V${bottom}` }),
        centredText(
          [x(time), bottom + 11],
          clockText(time) === "00:00" || end - start > 5e5 ? dayText(time) : clockText(time),
          "axis",
        ),
      ]),
      label(
        RATE_PX - 8,
        fill(_("New alerts per {span}"), { span: spanText(shift.bars.period_s) }),
      ),
      rateBars(shift.bars, x),
      svg("path", { class: "grid end", d: `M${left} ${RATE_PX}H${right}` }),
      lanes.map((lane, i) => {
        const y = RATE_PX + 20 + i * LANE_PX;
        return [label(y, lane.name), lane.spans.map((span) => spanBar(span, x, y, now))];
      }),
      svg("path", { class: "now", d: `M${x(now)} 4V${bottom + 2}` }),
    ),
  );
}

function rateBars({ period_s, counts }, x) {
  const most = Math.max(3, ...counts.map(([, warnings, critical]) => warnings + critical));
  const tall = (count) => (count / most) * (RATE_PX - 20);
  return counts.map(([start, warnings, critical]) => {
    const width = Math.min(MAX_BAR_PX, Math.max(2, x(start + period_s) - x(start) - 2));
    const column = { x: (x(start) + x(start + period_s) - width) / 2, width };
    const top = RATE_PX - tall(warnings + critical);
    return svg(
      "g",
      {},
      svg(
        "title",
        {},
        dotted(stampText(start), criticalText(critical), warningsText(warnings)),
      ),
      svg("rect", { ...column, class: "span warning", y: top, height: tall(warnings) }),
      svg("rect", {
        ...column,
        class: "span critical",
        y: RATE_PX - tall(critical),
        height: tall(critical),
      }),
      column.width > 12 &&
        centredText([column.x + column.width / 2, top - 7], warnings + critical, "axis"),
    );
  });
}

function spanBar({ alert, index, start, end }, x, y, now) {
  const box = { x: x(start), y: y - 5, width: Math.max(3, x(end) - x(start)), height: 10, rx: 2 };
  return svg(
    "rect",
    { ...box, class: `span ${alert.severity}`, "data-do": "visit", "data-episode": index },
    svg("title", {}, `${dotted(whenText(start, now), spanText(end - start))}\n${alert.summary}`),
  );
}
