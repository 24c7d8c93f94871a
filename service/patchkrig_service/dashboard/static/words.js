// The names of places, and each figure's title and note.

import { assignment, degrees, figure, percent } from "./values.js";
import { isSeries, isTiled, tidyPoint } from "./view.js";

/** The name of the place at a point of the map. */
export function placeName(model, view, point) {
  const values = tidyPoint(view, point);
  if (isTiled(model, view)) return `${degrees(values[1], 1)}, ${degrees(values[0], 0)}`;
  return view.axes.map((input, i) => assignment(input, values[i])).join(", ");
}

export function mapHeading(model, view) {
  const subject = view.band === "latent" ? "the true value" : "a new measurement";
  const interval = `end of the ${percent(view.level, 4)} interval for ${subject}`;
  if (view.output === "exceedance")
    return [`Chance that ${model.target} exceeds ${figure(view.threshold, 10)}`, `for ${subject}`];
  const notes = {
    mean: "best estimate",
    sd: `standard deviation of ${subject}`,
    lower: `lower ${interval}`,
    upper: `upper ${interval}`,
  };
  return [model.target, notes[view.output]];
}

export function bandHeading(model, view) {
  const strip = view.threshold === null ? "" : `; top strip: chance above ${figure(view.threshold, 10)}`;
  const note = `best estimate and ${percent(view.level, 4)} interval${strip}`;
  if (isSeries(view)) return [model.target, note];
  return [view.line ? "From A to B" : `At ${placeName(model, view, view.place)}`, note];
}
