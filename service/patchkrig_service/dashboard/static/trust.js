// How far to trust the model: its validation scores beside their baselines, and its warnings.

import { byId, element } from "./dom.js";
import { figure, percent } from "./values.js";

const PARTS = {
  scattered: "Scattered points",
  cells: "Whole cells",
  stations: "Whole stations",
  forecast: "The last stretch",
};
const USES = {
  scattered: "Between observations",
  cells: "Inside gaps",
  stations: "At a new place",
  forecast: "In a forecast",
};
const CLEARLY = 0.02; // a smaller share of the baseline's error counts as no difference
const LEAST_COVERAGE = 0.9;

function bar(name, value, longest, className) {
  const length = element("i");
  length.style.width = `${(100 * value) / longest || 0}%`; // with no baseline there is no bar
  return element("div", { className }, element("span", {}, name), length, element("span", {}, figure(value)));
}

function verdict({ rmse, baseline_rmse: baseline }) {
  const gain = 1 - rmse / baseline;
  if (gain > CLEARLY) return element("span", {}, `${Math.min(99, Math.round(100 * gain))}% less error`);
  return element("span", { className: "doubt" }, gain < -CLEARLY ? "worse" : "no better");
}

function score(name, scores) {
  const { rmse, baseline_rmse: baseline, coverage } = scores;
  const longest = Math.max(rmse, baseline ?? NaN);
  const className = coverage < LEAST_COVERAGE ? "doubt" : "";
  return element(
    "div",
    { className: "score" },
    element("h3", {}, PARTS[name], baseline != null && verdict(scores)),
    bar("This model", rmse, longest, "bar own"),
    baseline != null && bar("Simple guess", baseline, longest, "bar"),
    element("small", { className }, `${USES[name]}, ${percent(coverage)} fell inside the 95% interval.`),
  );
}

export function showTrust({ validation, warnings = [] }) {
  const parts = Object.keys(PARTS).filter((name) => validation?.[name]);
  const guesses = parts.some((name) => validation[name].baseline_rmse != null);
  const introduction = parts.length
    ? `The typical error (RMSE) on observations that were hidden from the fit.${guesses ? " The simple guess is the mean or a plain interpolation, whichever did better." : ""}`
    : "This model was fitted without validation, so nothing here says how good it is.";
  byId("trust").replaceChildren(
    element("h2", {}, "How far to trust it"),
    ...warnings.map((words) => element("p", { className: "warning" }, words)),
    element("small", {}, introduction),
    ...parts.map((name) => score(name, validation[name])),
  );
}
