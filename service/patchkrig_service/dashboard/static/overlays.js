// What is drawn on top of the map's surface. `pixelOf` takes a point of the map to its pixel.

import { painter } from "./colours.js";
import { colour } from "./dom.js";
import { dot, stroke, text } from "./marks.js";
import { roundStep } from "./ticks.js";
import { KM_PER_DEGREE, figure } from "./values.js";

const LINE_PARTS = 32;
const CROWD = 1500; // more observations than this are drawn as specks

/** The distance in km between two close [longitude, latitude] points. */
export function kilometres([lon0, lat0], [lon1, lat1]) {
  return (
    KM_PER_DEGREE * Math.hypot((lon1 - lon0) * Math.cos(((lat0 + lat1) / 2) * (Math.PI / 180)), lat1 - lat0)
  );
}

/** A bar of a round length. Over a wide map the scale varies too much to have one. */
export function drawScaleBar(context, frame) {
  if (frame.u[1] - frame.u[0] > 60) return;
  const [x, y] = [frame.left + 14, frame.bottom - 14];
  const perPixel = kilometres(frame.at([x, y]), frame.at([x + 1, y]));
  const length = roundStep(50 * perPixel);
  const end = x + length / perPixel;
  context.fillStyle = "#ffffffd0";
  context.beginPath();
  context.roundRect(x - 7, y - 20, end - x + 14, 27, 5);
  context.fill();
  stroke(
    context,
    [
      [x, y - 4],
      [x, y],
      [end, y],
      [end, y - 4],
    ],
    colour("ink"),
    1.25,
  );
  text(context, length < 1 ? `${figure(1000 * length)} m` : `${figure(length)} km`, [(x + end) / 2, y - 9], {
    style: colour("ink"),
  });
}

/** Observations, each {pixel, value}. A few take the colours of a map of values. */
export function drawObservations(context, observations, scale) {
  if (observations.length > CROWD) {
    // A dark speck on a light one shows on any colour.
    const opacity = Math.max(0.2, Math.sqrt(CROWD / observations.length) * 0.8);
    for (const [shade, side] of [
      ["200 200 200", 2],
      ["16 24 32", 1.25],
    ]) {
      context.fillStyle = `rgb(${shade} / ${opacity})`;
      for (const { pixel } of observations) context.fillRect(pixel[0] - side / 2, pixel[1] - side / 2, side, side);
    }
    return;
  }
  const paint = scale && !["sd", "exceedance"].includes(scale.output) && painter(scale);
  const radius = observations.length > 200 ? 2.5 : 4.5;
  for (const { pixel, value } of observations) {
    if (paint) dot(context, pixel, radius + 1.25, "#18222fc0");
    if (paint) dot(context, pixel, radius, `rgb(${paint(value).join()})`, "#ffffffe0", radius / 3.5);
    else dot(context, pixel, radius - 0.75, colour("ink"), "#ffffffe0", radius / 3.5);
  }
}

/** A line that shows on light colours and on dark ones. */
function drawPath(context, points) {
  stroke(context, points, "#18222f70", 3.5);
  stroke(context, points, "white", 1.5);
}

/** The course of the band through the place, in dashes that are light and dark in turn. */
export function drawCourse(context, ends) {
  stroke(context, ends, "#ffffffc0", 1);
  stroke(context, ends, "#18222fa0", 1, [5, 5]);
}

/** The line is straight in the inputs, which on Web Mercator is a curve. */
export function drawLine(context, [a, b], pixelOf) {
  const between = (share) => a.map((value, i) => value + share * (b[i] - value));
  drawPath(
    context,
    Array.from({ length: LINE_PARTS + 1 }, (_, k) => pixelOf(between(k / LINE_PARTS))),
  );
  [a, b].map(pixelOf).forEach((end, i) => {
    dot(context, end, 9, "white", colour("ink"));
    text(context, "AB"[i], [end[0], end[1] + 0.5], { style: colour("ink"), size: 11, weight: 700 });
  });
}

export function drawPlace(context, pixel) {
  dot(context, pixel, 8, "transparent", "white", 5);
  dot(context, pixel, 8, "transparent", colour("ink"), 2);
}

export function drawNotice(context, frame, words) {
  text(context, words, [frame.left + frame.width / 2, frame.top + 28], {
    style: colour("ink"),
    size: 13,
    weight: 500,
  });
}
