// The names of places, and each figure's title and note.

import { assignment, degrees, figure, percent, read } from "./values.js";
import { isSeries, isTiled, sliced, tidyPoint, timeOf } from "./view.js";

const MOST_NAMED = 3;

/** The name of the place at a point of the map. */
export function placeName(model, view, point) {
  const values = tidyPoint(view, point);
  if (isTiled(model, view)) return `${degrees(values[1], 1)}, ${degrees(values[0], 0)}`;
  return view.axes.map((input, i) => assignment(input, values[i])).join(", ");
}

export const placeHint = (model, view) =>
  isTiled(model, view) ? "lat, lon" : view.axes.map(({ name }) => name).join(", ");

/** The point of the map that was typed as `placeHint` says, or null. Hemispheres may be in any order. */
export function readPlace(model, view, typed) {
  const parts = typed.split(/[,;]/.test(typed) ? /\s*[,;]\s*/ : /\s+(?![NSEW]\b)/i);
  if (parts.length !== 2) return null;
  let place = parts.map((part, i) => read(view.axes[i], part));
  if (isTiled(model, view)) {
    const [lat, lon] = /[EW]$/i.test(parts[0]) || /[NS]$/i.test(parts[1]) ? parts.toReversed() : parts;
    const signed = (part, sides) =>
      (part.toUpperCase().endsWith(sides[1]) ? -1 : 1) *
      read({}, part.replace(new RegExp(`°?\\s*[${sides}]?$`, "i"), ""));
    place = [signed(lon, "EW"), signed(lat, "NS")];
    if (Math.abs(place[1]) > 85) return null;
  }
  return place.every(Number.isFinite) ? place : null;
}

/** What a note adds if inputs are held at one value, where they really vary from place to place. */
function sliceNote(view, varied) {
  const held = sliced(view).filter((input) => input !== timeOf(view) && input !== varied);
  const shown = held.slice(0, MOST_NAMED).map((input) => assignment(input, view.held.get(input)));
  const more = held.length > MOST_NAMED ? ` and ${held.length - MOST_NAMED} more held` : "";
  return held.length ? `, in a slice with ${shown.join(", ")}${more}` : "";
}

export function mapHeading(model, view) {
  const subject = view.band === "latent" ? "the true value" : "a new measurement";
  const interval = `end of the ${percent(view.level, 4)} interval for ${subject}`;
  if (view.output === "exceedance")
    return [`Chance that ${model.subject} exceeds ${figure(view.threshold, 10)}`, `for ${subject}${sliceNote(view)}`];
  const notes = {
    mean: "best estimate",
    sd: `standard deviation of ${subject}`,
    lower: `lower ${interval}`,
    upper: `upper ${interval}`,
  };
  return [model.subject, notes[view.output] + sliceNote(view)];
}

export function bandHeading(model, view) {
  const strip = view.threshold === null ? "" : `; top strip: chance above ${figure(view.threshold, 10)}`;
  const note = `best estimate and ${percent(view.level, 4)} interval${sliceNote(view, view.line ? null : view.along)}${strip}`;
  if (isSeries(view)) return [model.subject, note];
  return [view.line ? "From A to B" : `At ${placeName(model, view, view.place)}`, note];
}
