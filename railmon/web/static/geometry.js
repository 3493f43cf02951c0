// Measures of lines on the screen, whose points are [x, y].

export function lengthOf(points) {
  return points
    .slice(1)
    .reduce((sum, [x, y], i) => sum + Math.hypot(x - points[i][0], y - points[i][1]), 0);
}

export function midpoint(points) {
  const [before, after] = [points[(points.length - 1) >> 1], points[points.length >> 1]];
  return [(before[0] + after[0]) / 2, (before[1] + after[1]) / 2];
}

/** The place at a share of a line's length, and the line's direction there. */
export function travelled(points, share) {
  let [left, i] = [share * lengthOf(points), 1];
  const piece = () => lengthOf(points.slice(i - 1, i + 1));
  for (; i < points.length - 1 && left > piece(); i++) left -= piece();
  const [[x1, y1], [x2, y2]] = [points[i - 1], points[i]];
  const part = left / piece() || 0;
  return { x: x1 + (x2 - x1) * part, y: y1 + (y2 - y1) * part, angle: Math.atan2(y2 - y1, x2 - x1) };
}

export function distanceTo([x, y], [x1, y1], [x2, y2]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const share = Math.min(
    1,
    Math.max(0, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy) || 0),
  );
  return Math.hypot(x - x1 - share * dx, y - y1 - share * dy);
}

/** Where a line has covered a share of its distance, or the middle of one that only stands. */
export function pointAlong(points, share) {
  const [first, last] = [points[0], points.at(-1)];
  if (first[1] === last[1]) return [(first[0] + last[0]) / 2, first[1]];
  const y = first[1] + (last[1] - first[1]) * share;
  const i = points.findIndex((point, n) => n > 0 && (point[1] - y) * (last[1] - first[1]) >= -1e-6);
  const [[x1, y1], [x2, y2]] = [points[i - 1], points[i]];
  return [x1 + ((x2 - x1) * (y - y1)) / (y2 - y1), y];
}
