// Drawing a band: {positions, answer, draws}, where `answer` has an array for each output.

import { painter } from "./colours.js";
import { colour } from "./dom.js";
import { dot, hatching, stroke, text } from "./marks.js";

const DRAW_COLOURS = ["#d1603d", "#8a5fbf", "#3f9b5f", "#c9951a", "#c2548a"];
const RISK_STRIP = 7; // pixels

/**
 * The range that holds the band, its draws and other `marks`, with a margin. Far from the data an
 * interval can be vast, so there it may add at most half as much again on each side.
 */
export function valueRange({ answer, draws }, marks) {
  const curves = [answer.lower, answer.upper, ...draws];
  const near = curves.flatMap((curve) => curve.filter((_, k) => !answer.outside[k]));
  const ends = (values) => [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const [least, most] = ends([...(near.length ? near : curves.flat()), ...answer.mean, ...marks]);
  const [lowest, highest] = ends([...curves.flat(), least, most]);
  const room = (most - least) / 2;
  const [low, high] = [Math.max(lowest, least - room), Math.min(highest, most + room)];
  const margin = (high - low) * 0.05 || Math.abs(high) / 100 || 1;
  return [low - margin, high + margin];
}

/** Where the stretch of the band around point `k` begins and ends, in whole pixels. */
const cell = (frame, positions, k) =>
  [k - 1, k + 1].map((next) => Math.round(frame.x((positions[k] + (positions[next] ?? positions[k])) / 2)));

export function drawFarStretches(context, frame, { positions, answer }) {
  context.fillStyle = hatching(context);
  answer.outside.forEach((outside, k) => {
    const [left, right] = cell(frame, positions, k);
    if (outside) context.fillRect(left, frame.top, right - left, frame.height);
  });
}

export function drawCurves(context, frame, { positions, answer, draws }) {
  const curve = (values) => values.map((value, k) => [frame.x(positions[k]), frame.y(value)]);
  context.beginPath();
  for (const point of [...curve(answer.lower), ...curve(answer.upper).reverse()]) context.lineTo(...point);
  context.fillStyle = `${colour("accent")}38`;
  context.fill();
  draws.forEach((values, i) =>
    stroke(context, curve(values), `${DRAW_COLOURS[i % DRAW_COLOURS.length]}c0`, 1),
  );
  stroke(context, curve(answer.mean), colour("accent"), positions.length > 1000 ? 1.25 : 1.75);
}

/** Observations, each [position, value]. */
export function drawPoints(context, frame, points) {
  const radius = points.length > 3000 ? 0.6 : points.length > 300 ? 1.3 : 2;
  for (const [position, value] of points)
    dot(context, [frame.x(position), frame.y(value)], radius, `${colour("ink")}b0`);
}

/** The threshold, and along the top the chance of exceeding it, in the map's colours. */
export function drawRisk(context, frame, { positions, answer }, threshold, colors) {
  const y = frame.y(threshold);
  stroke(
    context,
    [
      [frame.left, y],
      [frame.right, y],
    ],
    colour("alarm"),
    1.25,
    [6, 4],
  );
  const paint = painter({ colors, range: [0, 1] });
  answer.exceedance?.forEach((chance, k) => {
    const [left, right] = cell(frame, positions, k);
    context.fillStyle = `rgb(${paint(chance).join()})`;
    context.fillRect(left, frame.top, right - left, RISK_STRIP);
  });
}

/** A dot on the estimate at point `k`. */
export function drawHovered(context, frame, { positions, answer }, k) {
  dot(context, [frame.x(positions[k]), frame.y(answer.mean[k])], 4, colour("accent"), "white", 1.5);
}

/** An upright line at a position, with a few words beside it. */
export function drawMarker(context, frame, position, words) {
  const x = frame.x(position);
  stroke(
    context,
    [
      [x, frame.top],
      [x, frame.bottom],
    ],
    `${colour("ink")}90`,
    1,
    [3, 3],
  );
  const align = x > frame.right - 110 ? "right" : "left";
  if (words) text(context, words, [x + (align === "left" ? 6 : -6), frame.bottom - 11], { align });
}
