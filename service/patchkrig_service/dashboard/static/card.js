// The model's card: what was fitted.

import { byId, element } from "./dom.js";
import { figure, percent } from "./values.js";

const FAMILIES = {
  exponential: "Exponential",
  matern32: "Matérn 3/2",
  matern52: "Matérn 5/2",
  squared_exponential: "Squared exponential",
};

const LINKS = { poisson: "log", binomial: "probit" };

const count = (value) => value.toLocaleString("en");

function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(bytes) / 3));
  return `${figure(bytes / 1000 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}

function duration(ms) {
  const units = [
    ["days", 86_400_000],
    ["h", 3_600_000],
    ["min", 60_000],
    ["s", 1000],
  ];
  const [name, unit] = units.find(([, length]) => length <= ms) ?? ["ms", 1];
  return `${figure(ms / unit)} ${name}`;
}

/** A kernel has one length scale, or one for each distance input. */
function lengthscales({ inputs }, term) {
  const distances = inputs.filter((input) => input.role === "distance");
  const texts = [term.lengthscale].flat().map((value, i) => {
    const { kind } = distances[i];
    if (kind === "time") return term.rotation ? figure(value) : duration(value);
    return kind === "number" ? figure(value) : `${figure(value)} km`;
  });
  return texts.join("; ");
}

const facts = (pairs) =>
  element("dl", {}, ...pairs.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));

/** A period is a word, or a number in its input's units. */
function period({ inputs }, term) {
  if (typeof term.period === "string") return `one ${term.period}`;
  const input = inputs.find(({ name }) => name === term.input) ?? inputs.find(({ kind }) => kind === "time");
  return input?.kind === "time" ? duration(term.period) : figure(term.period);
}

function termFacts(model, term) {
  const clock = term.zone ? ` by the clock in ${term.zone}` : "";
  if (term.family === "seasonal") return [["Season", `${period(model, term)}${clock}, ${term.harmonics} harmonics`]];
  return [
    ["Family", FAMILIES[term.family] ?? term.family],
    ["Variance", figure(term.variance)],
    ["Length scale", lengthscales(model, term)],
    ...(term.rotation
      ? [["Axes", Array.isArray(term.rotation) ? "rotated" : `rotated ${figure(term.rotation)}°`]]
      : []),
  ];
}

export function showCard(model) {
  const rasters = model.inputs.filter(({ raster }) => raster);
  const scale = model.transform ?? LINKS[model.likelihood];
  const weight = model.robust ? "little" : "full";
  const importance = Object.entries(model.importance ?? {}).sort(([, a], [, b]) => b - a);
  byId("card").replaceChildren(
    facts([
      ["Target", model.target],
      ["Inputs", model.inputs.map((input) => input.name).join(", ")],
      ...(rasters.length ? [["From rasters", rasters.map(({ name }) => name).join(", ")]] : []),
      ...(model.hasCounts ? [["Likelihood", model.likelihood]] : []),
      ["Observations", count(model.rows)],
      ...(model.censored ? [["Limits among them", count(model.censored)]] : []),
      ...(model.outliers?.length ? [["Outliers", `${count(model.outliers.length)}, given ${weight} weight`]] : []),
      ["Regions", count(model.regions)],
      ["File size", size(model.bytes)],
      ["Version", model.version],
    ]),
    element("h3", {}, scale ? `Kernel, on the ${scale} scale` : "Kernel"),
    ...model.kernel.terms.map((term) => facts(termFacts(model, term))),
    facts([
      ["Noise variance", figure(model.noise)],
      ["Trend", model.trend],
      ...(model.effects ? [["Effects", model.effects.form]] : []),
    ]),
    ...(importance.length
      ? [
          element("h3", {}, "How much the error grows if a covariate is shuffled"),
          facts(importance.map(([name, growth]) => [name, percent(Math.max(0, Math.round(100 * growth) / 100))])),
        ]
      : []),
  );
}
