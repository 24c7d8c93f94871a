// What is on screen, as a plain object, and the changes that can be made to it.
//
// axes       the two inputs of the map, or none for a series
// ranges     [low, high] for each axis. The map shows at least this box.
// held       a Map from each other input to its value: a number, a label, or null for its raster's.
//            A series ignores that of its own input.
// output     what the map shows: mean, sd, lower, upper or exceedance
// colours    the values at the ends of the map's colours, or null for the default
// place      the point of the map that the band goes through
// along      the input that varies along the band
// span       its range there, or null for the default
// line       in place of those three, the two ends of a line on the map, or null
// level, band, threshold, observations, outlines, draws

import { isMany, lengthscale } from "./model.js";
import { clamp, tidy } from "./values.js";

const MARGIN = 0.04; // around the data, as a share of their range
const SERIES_SITES = 700; // a long series opens on about this many of its last observations
const SLICE_SCALES = 1.5; // a slice of many inputs opens this many length scales around its place
const BAND_SCALES = 40; // the band over a held input spans this many length scales at most

export const isSeries = (view) => !view.axes.length;

/** Whether the axes are the model's own longitude and latitude, which are drawn from tiles. */
export const isTiled = (model, view) =>
  model.hasTiles && model.axes.every((input, i) => input === view.axes[i]);

/** The input that the time control moves, if there is one. */
export const timeOf = (view) =>
  isSeries(view)
    ? undefined
    : [...view.held.keys()].find(({ kind, low, high, raster }) => kind === "time" && low < high && !raster);

function widened(input, [low, high], before, after) {
  return [low - before * (high - low), high + after * (high - low)].map((value) => clamp(input, value));
}

export const whole = (input) =>
  widened(input, input.extent, MARGIN / 2, input.kind === "time" ? MARGIN : MARGIN / 2);

/** The box that shows all the data. */
export function home(model, axes) {
  const ranges = isTiled(model, { axes }) ? model.home : axes.map((input) => input.extent);
  return ranges.map((range, i) => widened(axes[i], range, MARGIN, MARGIN));
}

/** The part of the data's box that is near a point. */
const around = (model, axes, point) =>
  home(model, axes).map(([low, high], i) => {
    const reach = SLICE_SCALES * lengthscale(model, axes[i]) || Infinity;
    return point[i] < low || point[i] > high
      ? [low, high]
      : [Math.max(low, point[i] - reach), Math.min(high, point[i] + reach)];
  });

/** The value of every input at the band's place. */
export const placeValues = (view) =>
  new Map([...view.held, ...view.axes.map((input, i) => [input, view.place[i]])]);

/** A view of the data on the given axes, through the place of `view` if it has one. */
export function framed(model, axes, view) {
  const known = view.held ? placeValues(view) : new Map();
  const valueOf = (input) => known.get(input) ?? input.usual;
  const others = model.inputs.filter((input) => !axes.includes(input));
  const free = others.filter(({ role, low, high, raster }) => role === "distance" && low < high && !raster);
  const along = axes.length
    ? (free.find(({ kind }) => kind === "time") ?? (free.length === 1 ? free[0] : axes[0]))
    : model.axes[0];
  return {
    ...view,
    axes,
    ranges:
      isMany(model) && !isTiled(model, { axes }) ? around(model, axes, axes.map(valueOf)) : home(model, axes),
    held: new Map(others.map((input) => [input, valueOf(input)])),
    place: axes.map(valueOf),
    along,
    span: null,
    line: null,
  };
}

export function openingView(model, axes = model.axes.length === 2 ? model.axes : []) {
  const band = model.hasCounts ? "latent" : "observation";
  const settings = { output: "mean", colours: null, level: 0.95, band, threshold: null };
  const observations = model.showsObservations && model.format_version > 1;
  return framed(model, axes, { ...settings, observations, outlines: false, draws: false });
}

/** The range of the band's input. */
export function spanOf(model, view) {
  const { along } = view;
  if (view.span) return view.span;
  const [low, high] = along.extent;
  if (isSeries(view)) {
    if (along.kind !== "time" || model.sites < 3 * SERIES_SITES) return whole(along);
    return widened(along, [high - ((high - low) * SERIES_SITES) / model.sites, high], 0, 0.35);
  }
  if (view.axes.includes(along))
    return view.ranges[view.axes.indexOf(along)].map((value) => clamp(along, value));
  const width = BAND_SCALES * lengthscale(model, along);
  if (!(width < high - low)) return whole(along);
  const start = Math.min(high - width, Math.max(low, view.held.get(along) - width / 2));
  return [start, start + width];
}

/** The held inputs that had other values in the data, and so make a picture a slice. */
export const sliced = (view) =>
  [...view.held.keys()].filter(
    (input) => input.low < input.high && !input.raster && !(isSeries(view) && input === view.along),
  );

export const holding = (view, input, value) => ({ ...view, held: new Map(view.held).set(input, value) });

export const tidyPoint = (view, point) => point.map((value, i) => tidy(view.axes[i], value, view.ranges[i]));

/** The view with another output, which has colours of its own. */
export const showing = (view, output) => ({
  ...view,
  output,
  colours: output === view.output ? view.colours : null,
});

/** A threshold turns the map into the probability of exceeding it, and null turns it back. */
export function withThreshold(view, threshold) {
  const plain = view.output === "exceedance" ? "mean" : view.output;
  return { ...showing(view, threshold === null ? plain : "exceedance"), threshold };
}

export const varianceOf = (view) => (view.band === "latent" ? "variance" : "observation_variance");

/** The parameter or field that asks for the probability of exceeding the threshold. */
export const thresholdOf = ({ threshold }) => (threshold === null ? {} : { threshold });
