// What stands on the map: trains, and notes on what is not normal.

import { pathThrough, svg } from "./dom.js";
import { centredText, shortened, textWidth } from "./labels.js";
import { _, fill } from "./language.js";
import { stationName } from "./railway.js";
import { delayText, statusText, trainText, trainTitle } from "./words.js";

const TRAIN_SHAPES = {
  running: "M6 0L-4 4.5L-2 0L-4 -4.5Z",
  standing: "M-3.5 -3.5h7v7h-7Z",
  set_aside: "M0 -6L6 0L0 6L-6 0Z",
  stalled: "M0 -6L6 5H-6Z",
  silent: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0",
};

export function badge({ level, text, point }, space) {
  const centre = space.beside(point, text, [22, 40, 8, 60], 6);
  const width = textWidth(text) + 12;
  return (
    centre &&
    svg(
      "g",
      { class: `badge ${level}` },
      svg("path", { d: pathThrough([point, centre]) }),
      svg("rect", { x: centre[0] - width / 2, y: centre[1] - 9, width, height: 18, rx: 4 }),
      centredText(centre, text),
    )
  );
}

export function trainMark({ point: [x, y], angle, ...train }, roomy) {
  const turn = train.status === "running" ? (angle * 180) / Math.PI : 0;
  const facts = [
    trainTitle(train.id, train.freight),
    statusText(train.status),
    fill(_("Last reported at {station}"), { station: stationName(train.station) }),
    train.destination && fill(_("Bound for {station}"), { station: stationName(train.destination) }),
    delayText(train.delay_min),
  ];
  const transform = `translate(${x} ${y}) rotate(${turn}) scale(${roomy ? 1 : 0.75})`;
  return svg(
    "path",
    {
      class: `train ${train.status} ${train.freight ? "freight" : ""}`,
      d: TRAIN_SHAPES[train.status],
      transform,
    },
    svg("title", {}, facts.filter(Boolean).join("\n")),
  );
}

export function trainLabel(train, space) {
  const text = shortened(trainText(train.id), 90);
  const centre = space.beside(train.point, text, [5], 0);
  return centre && centredText(centre, text, "number");
}
