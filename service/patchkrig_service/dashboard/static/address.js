// The view as the page's address, so that it can be shared. Defaults are left out.

import { queryString } from "./api.js";
import { clamp, read, readNumber, tidy, write } from "./values.js";
import { isSeries, openingView, withThreshold } from "./view.js";

const OUTPUTS = ["mean", "sd", "lower", "upper", "exceedance"];
const SWITCHES = ["observations", "outlines", "draws"];

/** Points of the given inputs as text, one after the other. */
export const listed = (inputs, values) =>
  values.map((value, i) => write(inputs[i % inputs.length], value)).join();

/** The lower corner of a box, and then its upper corner. */
export const corners = (inputs, ranges) =>
  listed(
    inputs,
    [0, 1].flatMap((side) => ranges.map((range, i) => tidy(inputs[i], range[side], range))),
  );

export const atPairs = (values) =>
  [...values]
    .filter(([, value]) => value !== null)
    .map(([input, value]) => ["at", `${input.name}:${write(input, value)}`]);

function pairsOf(view) {
  const { axes, along } = view;
  const map = isSeries(view)
    ? {}
    : {
        x: axes[0].name,
        y: axes[1].name,
        box: corners(axes, view.ranges),
        output: view.output,
        range: view.colours?.join(),
        place: listed(axes, view.place),
        along: along.name,
        line: view.line && listed(axes, view.line.flat()),
      };
  const shared = {
    span: view.span && corners([along], [view.span]),
    level: view.level,
    band: view.band,
    threshold: view.threshold,
  };
  const switches = SWITCHES.map((name) => [name, Number(view[name])]);
  return [...Object.entries({ ...map, ...shared }), ...atPairs(view.held), ...switches].filter(
    ([, value]) => value != null,
  );
}

export function toQuery(model, view) {
  const usual = new Set(pairsOf(openingView(model, view.axes)).map(String));
  if (view.axes.some((input, i) => input !== model.axes[i]))
    for (const i of [0, 1]) usual.delete(`${"xy"[i]},${view.axes[i].name}`);
  if (view.threshold !== null) usual.delete("output,mean");
  return queryString([["model", model.id], ...pairsOf(view).filter((pair) => !usual.has(String(pair)))]);
}

/** `count` points of the given inputs from their text, or null unless all can be used. */
function pointsIn(text, inputs, count) {
  const inputAt = (i) => inputs[i % inputs.length];
  const values = (text?.split(",") ?? []).map((part, i) => clamp(inputAt(i), read(inputAt(i), part)));
  if (values.length !== count * inputs.length || !values.every(Number.isFinite)) return null;
  return Array.from({ length: count }, (_, k) => values.slice(k * inputs.length, (k + 1) * inputs.length));
}

function rangesIn(text, inputs) {
  const ends = pointsIn(text, inputs, 2);
  const ranges = ends && inputs.map((_, i) => [ends[0][i], ends[1][i]]);
  return ranges?.every(([low, high]) => low < high) ? ranges : null;
}

/** The view that a query describes. Whatever is missing or unusable takes its default. */
export function fromQuery(model, query) {
  const named = (key) => model.scales.find((input) => input.name === query.get(key));
  const [x, y] = [named("x"), named("y")];
  let view = openingView(model, x && y && x !== y ? [x, y] : undefined);

  const [level, threshold] = ["level", "threshold"].map((key) => readNumber(query.get(key)));
  if (Number.isFinite(threshold)) view = withThreshold(view, threshold);
  if (level > 0 && level < 1) view.level = level;
  if (["latent", "observation"].includes(query.get("band"))) view.band = query.get("band");
  for (const name of SWITCHES) if (query.has(name)) view[name] = query.get(name) !== "0";
  for (const input of view.held.keys()) {
    const texts = query.getAll("at").filter((entry) => entry.startsWith(`${input.name}:`));
    const given = input.raster ? [] : texts.map((text) => text.slice(input.name.length + 1));
    const value = input.levels
      ? given.find((text) => input.levels.includes(text))
      : given.map((text) => clamp(input, read(input, text))).find(Number.isFinite);
    if (value !== undefined) view.held.set(input, value);
  }
  if (isSeries(view))
    return { ...view, span: rangesIn(query.get("span") ?? query.get("box"), [view.along])?.[0] ?? null };

  const output = query.get("output");
  const along = named("along") ?? view.along;
  return {
    ...view,
    output:
      OUTPUTS.includes(output) && (output !== "exceedance" || view.threshold !== null) ? output : view.output,
    colours: rangesIn(query.get("range"), [{ kind: "number" }])?.[0] ?? null,
    ranges: rangesIn(query.get("box"), view.axes) ?? view.ranges,
    place: pointsIn(query.get("place"), view.axes, 1)?.[0] ?? view.place,
    along,
    span: rangesIn(query.get("span"), [along])?.[0] ?? null,
    line: pointsIn(query.get("line"), view.axes, 2),
  };
}
