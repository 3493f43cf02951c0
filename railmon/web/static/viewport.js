// Pan and zoom, by pointer and keyboard.

import { onResize } from "./dom.js";

const MARGIN_PX = { x: 48, y: 32 };
const KEY_STEP_PX = 60;
const DRAG_PX = 4;
const MAX_ZOOM = 2000;

export function boundsOf(points) {
  const box = { left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
  for (const { x, y } of points) {
    [box.left, box.right] = [Math.min(box.left, x), Math.max(box.right, x)];
    [box.top, box.bottom] = [Math.min(box.top, y), Math.max(box.bottom, y)];
  }
  return box;
}

export class Viewport {
  width = 0;
  height = 0;
  #scale = 1;
  #centre = { x: 0, y: 0 };
  #fitted; // the points kept in view through resizing, until the user moves the map

  constructor(element, everything, { onMove, onClick }) {
    this.everything = this.#fitted = everything;
    this.onMove = onMove;
    onResize(element, (width, height) => {
      Object.assign(this, { width, height });
      if (this.#fitted) this.fit(this.#fitted);
      else onMove();
    });
    element.addEventListener("keydown", (event) => this.#press(event));
    element.addEventListener("pointerdown", (event) => this.#drag(element, event, onClick));
    element.addEventListener("wheel", (event) => this.#wheel(element, event), { passive: false });
  }

  toScreen({ x, y }) {
    return [
      (x - this.#centre.x) * this.#scale + this.width / 2,
      (y - this.#centre.y) * this.#scale + this.height / 2,
    ];
  }

  shows([x, y]) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  /** Show all these points, with `share` of the view taken up by them. */
  fit(points = this.everything, share = 1) {
    if (!points.length) return;
    const box = boundsOf(points);
    this.#centre = { x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2 };
    this.#scale = this.#limited(this.#scaleFor(box) * share);
    this.#fitted = share === 1 ? points : null;
    this.onMove();
  }

  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const before = this.#scale;
    this.#scale = this.#limited(before * factor);
    const drift = this.#scale / before - 1;
    this.#pan((this.width / 2 - x) * drift, (this.height / 2 - y) * drift);
  }

  #scaleFor(box) {
    const across = Math.max(1, this.width - 2 * MARGIN_PX.x) / (box.right - box.left);
    const down = Math.max(1, this.height - 2 * MARGIN_PX.y) / (box.bottom - box.top);
    return Math.min(across, down, 1e6);
  }

  #limited(scale) {
    const whole = this.#scaleFor(boundsOf(this.everything));
    return Math.min(Math.max(scale, whole), whole * MAX_ZOOM);
  }

  #pan(right, down) {
    const { x, y } = this.#centre;
    this.#centre = { x: x - right / this.#scale, y: y - down / this.#scale };
    this.#fitted = null;
    this.onMove();
  }

  #press(event) {
    const move = {
      ArrowLeft: () => this.#pan(KEY_STEP_PX, 0),
      ArrowRight: () => this.#pan(-KEY_STEP_PX, 0),
      ArrowUp: () => this.#pan(0, KEY_STEP_PX),
      ArrowDown: () => this.#pan(0, -KEY_STEP_PX),
      "+": () => this.zoom(1.5),
      "=": () => this.zoom(1.5),
      "-": () => this.zoom(1 / 1.5),
      0: () => this.fit(),
    }[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    move();
  }

  /** On a page that scrolls, the wheel is the page's until the map is clicked. */
  #wheel(element, event) {
    const page = document.documentElement;
    const scrolls = page.scrollHeight > page.clientHeight;
    if (scrolls && document.activeElement !== element && !event.ctrlKey) return;
    event.preventDefault();
    const pixels = event.deltaMode ? event.deltaY * 30 : event.deltaY;
    this.zoom(Math.exp(-pixels / 400), pointerIn(element, event));
  }

  #drag(element, down, onClick) {
    if (down.button !== 0 || !down.isPrimary) return;
    const drag = new AbortController();
    const listen = (type, handler) => element.addEventListener(type, handler, drag);
    let last = down;
    element.setPointerCapture(down.pointerId);
    listen("pointermove", (event) => {
      const [right, below] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (!event.isPrimary || (last === down && Math.hypot(right, below) < DRAG_PX)) return;
      last = event;
      this.#pan(right, below);
    });
    listen("pointerup", (event) => last === down && onClick(pointerIn(element, event)));
    listen("lostpointercapture", () => drag.abort());
  }
}

function pointerIn(element, event) {
  const box = element.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}
