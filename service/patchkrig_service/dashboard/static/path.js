// The points of the band: over one input through the view's place, or along its line.

import { address } from "./api.js";
import { atPairs, listed } from "./address.js";
import { snapped } from "./model.js";
import { kilometres } from "./overlays.js";
import { clamp, tidy, write } from "./values.js";
import { isSeries, isTiled, placeValues, spanOf, thresholdOf } from "./view.js";

const POINTS = 500;
const SERIES_POINTS = 1600;
const FEWEST_STEPS = 60;

/** Even steps as the band route takes them, with times in whole milliseconds. */
function steps(input, [first, last], n) {
  const values = Array.from({ length: n }, (_, i) => clamp(input, first + ((last - first) * i) / (n - 1)));
  return input.kind === "time" ? values.map(Math.round) : values;
}

/** The ends and the number of points. Between its own times a band bulges, so keep to those. */
function sampling(input, [low, high], most) {
  const count = (high - low) / input.step;
  if (!(input.step > 1 && count >= FEWEST_STEPS))
    return [[low, high].map((value) => tidy(input, value, [low, high])), most];
  const stride = input.step * Math.ceil(count / most);
  const [first, strides] = [
    snapped(input, low - input.step / 2),
    Math.ceil((high - low + input.step) / stride),
  ];
  return [[first, clamp(input, first + stride * strides)], strides + 1];
}

/** {points, positions, address}: the inputs, where each lies along the band, and the same as a GET. */
export function pathOf(model, view) {
  const { along, axes, line } = view;
  const held = line ? view.held : new Map([...placeValues(view)].filter(([input]) => input !== along));
  const [ends, n] = line
    ? [null, POINTS]
    : sampling(along, spanOf(model, view), isSeries(view) ? SERIES_POINTS : POINTS);
  const columns = new Map(
    line
      ? axes.map((input, i) => [input, steps(input, [line[0][i], line[1][i]], n)])
      : [[along, steps(along, ends, n)]],
  );
  const points = Array.from({ length: n }, (_, k) =>
    model.inputs.map((input) => columns.get(input)?.[k] ?? held.get(input) ?? null),
  );

  // start and end list the inputs in the model's order, which need not be that of the axes.
  const free = model.inputs.filter((input) => columns.has(input));
  const end = (point) =>
    listed(
      free,
      free.map((input) => point[axes.indexOf(input)]),
    );
  const course = line
    ? { start: end(line[0]), end: end(line[1]) }
    : { along: along.name, from: write(along, ends[0]), to: write(along, ends[1]) };
  const options = { n, level: view.level, band: view.band, ...thresholdOf(view) };
  return {
    points,
    positions: line
      ? linePositions(isTiled(model, view), ...axes.map((input) => columns.get(input)))
      : columns.get(along),
    address: address(
      [model.id, "band"],
      [...Object.entries(course), ...atPairs(held), ...Object.entries(options)],
    ),
  };
}

/** Kilometres from the line's start on the Earth, and elsewhere the percentage of the way. */
function linePositions(onEarth, xs, ys) {
  if (!onEarth) return xs.map((_, k) => (100 * k) / (xs.length - 1));
  let total = 0;
  return xs.map((x, k) => (total += k && kilometres([xs[k - 1], ys[k - 1]], [x, ys[k]])));
}
