// A model as the page knows it: its card from the API, and what follows from that.
//
// Each input gains:
// extent   its training range, widened if it is a single value
// usual    its value at a real observation near the middle of the data, or null if it has a raster
// step     for a time, the step at which its data seem to have been taken

import { address, get } from "./api.js";
import { DAY, HOUR, KM_PER_DEGREE, MINUTE, nearestTurn, read, tidy } from "./values.js";

const STEPS = [DAY, HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, MINUTE, 1000];
const MOST_OBSERVATIONS = 50_000;
const POLAR = 80; // degrees: data centred beyond this latitude do not fit on Web Mercator

function timeStep({ low, high }, usual, longest) {
  const fits = (step) => step <= longest && [high, usual].every((time) => (time - low) % step === 0);
  return STEPS.find(fits) ?? 1;
}

export async function loadModel(id, signal) {
  const [card, setup] = await Promise.all([
    get(address([id]), signal),
    get(address([id, "dashboard"]), signal),
  ]);
  // The page leaves out a count's size, and so shows rates and probabilities.
  const size = card.inputs.find(({ role }) => role === "exposure" || role === "trials");
  card.central = card.central?.filter((_, j) => card.inputs[j] !== size);
  card.inputs = card.inputs.filter((input) => input !== size);
  const model = { ...card, ...setup, size, hasCounts: card.likelihood !== "normal" };
  const unit = size && (size.role === "trials" ? "trial" : `unit of ${size.name}`);
  model.subject = unit ? `${card.target} per ${unit}` : card.target;
  const named = setup.axes.map((name) => card.inputs.find((input) => input.name === name));
  const varying = distanceInputs(model).filter(({ low, high }) => low < high);
  model.scales = card.inputs.filter(({ kind, raster }) => kind !== "label" && !raster); // a plot can vary them
  const usable = !varying.length || named.every((input) => varying.includes(input));
  model.axes = usable ? named : varying.slice(0, 2); // so one station's data open as a series
  card.inputs.forEach((input, j) => {
    const { low, high } = input;
    input.extent = low < high ? [low, high] : [low - 1, high + 1];
    input.usual = card.central?.[j] ?? tidy(input, (low + high) / 2, [low, high]);
    if (input.raster) input.usual = null;
    if (input.kind !== "time" || input.raster) return;
    const spacing = (high - low) / (model.axes.length === 1 ? card.sites - 1 : 2);
    input.step = timeStep(input, card.central?.[j] ?? low, spacing);
    input.usual = input.step > 1 ? snapped(input, input.usual) : tidy(input, input.usual, [low, high]);
  });
  const [x, y] = model.axes;
  model.hasTiles = usable && setup.inDegrees && Math.abs(y.low + y.high) / 2 < POLAR;
  model.home = model.axes.map((input) => input.extent);
  if (model.hasTiles) {
    const [west, south, east, north] = (await get(address([id, "tilejson.json"]), signal)).extent;
    model.home = [west < east ? [west, east] : x.extent, south < north ? [south, north] : y.extent];
    if (x.kind === "longitude") x.usual = nearestTurn(x.usual, (west + east) / 2);
  }
  return model;
}

/** The time nearest to `value` that is a whole number of steps from the first. */
export const snapped = ({ low, step }, value) => Math.round(low + step * Math.round((value - low) / step));

const distanceInputs = (model) => model.inputs.filter(({ role }) => role === "distance");

/** Whether a model has so many inputs that any slice passes near few of its observations. */
export const isMany = (model) => distanceInputs(model).filter(({ raster }) => !raster).length > 4;

/** The distance along an input over which a term's values stay alike; NaN for a covariate. */
export function lengthscale(model, input, term = model.kernel.terms[0]) {
  const { lengthscale: scales, rotation } = term;
  const [j, scale] = [distanceInputs(model).indexOf(input), (k) => scales[k] ?? scales];
  if (j < 0) return NaN;
  if (!rotation) return scale(j);
  const [cos, sin] = [Math.cos, Math.sin].map((of) => of((rotation * Math.PI) / 180));
  const axes = Array.isArray(rotation)
    ? rotation
    : [
        [cos, -sin],
        [sin, cos],
      ];
  return 1 / Math.hypot(...axes[j].map((part, k) => part / scale(k)));
}

/** The kernel's terms that depend on distance. */
export const spatialTerms = (model) => model.kernel.terms.filter(({ family }) => family !== "seasonal");

/** The shortest of the terms' length scales, in the input's own units. */
export function shortestScale(model, input) {
  const unit = ["longitude", "latitude"].includes(input.kind) ? KM_PER_DEGREE : 1;
  return Math.min(...spatialTerms(model).map((term) => lengthscale(model, input, term))) / unit;
}

/** Give the model `observed`, each {point, value}, if the server shows them. They are fetched once. */
export function loadObservations(model) {
  const load = async () => {
    const limit = Math.min(MOST_OBSERVATIONS, model.maxPoints);
    const { inputs, values } = await get(address([model.id, "observations"], [["limit", limit]]));
    model.observed = values.map((value, i) => ({
      value: model.size ? value / inputs[model.size.name][i] : value,
      point: model.inputs.map((input) => read(input, inputs[input.name][i])),
    }));
  };
  return model.showsObservations && (model.loadingObservations ??= load());
}

/** Those of the observations that lie within `tolerance(input)` of each value in a Map. */
export function observedNear(model, values, tolerance) {
  const tests = [...values]
    .filter(([input]) => input.role === "distance" && !input.raster)
    .map(([input, value]) => [model.inputs.indexOf(input), value, tolerance(input)]);
  return (model.observed ?? []).filter(({ point }) =>
    tests.every(([j, value, most]) => Math.abs(point[j] - value) <= most),
  );
}

/** How far from a held value an observation may lie, and still be drawn on the slice. */
export function thickness({ extent: [low, high], step }) {
  return step > 1000 ? step / 2 : (high - low) / 50;
}
