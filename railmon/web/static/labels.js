// Places labels so that none covers another. Those asked for first get the room.

import { svg } from "./dom.js";

const LINE_PX = 13;
const SIDES = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [1, -1],
  [-1, 1],
  [1, 1],
  [-1, -1],
];
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `600 11px ${getComputedStyle(document.body).fontFamily}`;

export function textWidth(text) {
  return ruler.measureText(text).width;
}

export function shortened(text, widthPx) {
  if (textWidth(text) <= widthPx) return text;
  const letters = [...text].slice(0, 100);
  while (letters.length > 1 && textWidth(`${letters.join("")}…`) > widthPx) letters.pop();
  return `${letters.join("")}…`;
}

export function centredText([x, y], text, style) {
  return svg("text", { class: `centred ${style ?? ""}`, x, y }, text);
}

export class LabelSpace {
  #taken = [];

  constructor(left, top, right, bottom) {
    this.edge = { left, top, right, bottom };
  }

  reserve([x, y], width, height) {
    this.#taken.push({ x, y, width, height });
  }

  /** The centre of a free place for `text`, at the least of these gaps from a point, if any. */
  beside([x, y], text, gapsPx, padPx = 2) {
    const [width, height] = [textWidth(text) + 2 * padPx, LINE_PX + padPx];
    const place = (gap, [right, down]) => {
      const reach = right && down ? gap / 2 : gap;
      return [x + right * (width / 2 + reach), y + down * (height / 2 + reach)];
    };
    const centre = gapsPx
      .flatMap((gap) => SIDES.map((side) => place(gap, side)))
      .find((candidate) => this.#free(candidate, width, height));
    if (centre) this.reserve(centre, width, height);
    return centre;
  }

  /** The point itself, if `text` is free to stand on it. */
  on(point, text, width = textWidth(text) + 4) {
    if (!this.#free(point, width, LINE_PX)) return undefined;
    this.reserve(point, width, LINE_PX);
    return point;
  }

  #free([x, y], width, height) {
    const { left, top, right, bottom } = this.edge;
    const inside =
      x - width / 2 >= left &&
      x + width / 2 <= right &&
      y - height / 2 >= top &&
      y + height / 2 <= bottom;
    const clear = (box) =>
      Math.abs(box.x - x) * 2 >= box.width + width ||
      Math.abs(box.y - y) * 2 >= box.height + height;
    return inside && this.#taken.every(clear);
  }
}
