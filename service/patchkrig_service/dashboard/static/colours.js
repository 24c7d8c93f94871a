// A colour scale, {colors, range}, as the tiles have it, and its legend.

import { byId, element, fill, onTyped } from "./dom.js";
import { numberTicks } from "./ticks.js";
import { readNumber } from "./values.js";

/** A function from a value to its [red, green, blue]. */
export function painter({ colors, range: [low, high] }) {
  const stops = colors.map((hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16)));
  return (value) => {
    const place = (stops.length - 1) * Math.min(1, Math.max(0, (value - low) / (high - low)));
    const k = Math.min(stops.length - 2, Math.floor(place));
    return stops[k].map((start, i) => Math.round(start + (place - k) * (stops[k + 1][i] - start)));
  };
}

/** Round numbers that hold all but the most extreme of the values. */
export function rangeOf(values) {
  const sorted = Float64Array.from(values).sort();
  const tail = Math.floor(sorted.length / 200);
  let [low, high] = [sorted[tail], sorted.at(-1 - tail)];
  if (high - low <= 1e-9 * Math.abs(high))
    [low, high] = [low - 0.5 - Math.abs(low) / 1000, high + 0.5 + Math.abs(high) / 1000];
  const step = 10 ** (Math.floor(Math.log10(high - low)) - 1);
  return [Math.floor(low / step), Math.ceil(high / step)].map((count) =>
    Number((count * step).toPrecision(12)),
  );
}

const ends = [byId("legend-low"), byId("legend-high")];

export const legendText = (value, output) =>
  output === "exceedance" ? `${Number((100 * value).toPrecision(12))}%` : String(value);

/** Round values between a scale's ends, each as {share, label}. */
export function legendTicks({ range: [low, high], output }) {
  const longest = Math.max(...numberTicks([low, high], 7).map(({ label }) => label.length));
  return numberTicks([low, high], Math.min(7, 30 / longest))
    .filter(({ value }) => low < value && value < high)
    .map(({ value, label }) => ({
      share: (value - low) / (high - low),
      label: output === "exceedance" ? legendText(value, output) : label,
    }));
}

export function showLegend(scale) {
  const ticks = legendTicks(scale).map(({ share, label }) => {
    const tick = element("span", {}, label);
    tick.style.left = `${100 * share}%`;
    return tick;
  });
  byId("legend-ramp").replaceChildren(...ticks);
  byId("legend-ramp").style.background = `linear-gradient(to right, ${scale.colors.join()})`;
  ends.forEach((box, i) => fill(box, legendText(scale.range[i], scale.output)));
}

/** Let the legend's ends be typed over. An empty one brings the default back. */
export function attachLegend(update) {
  const valueIn = ({ value }) =>
    value.endsWith("%") ? readNumber(value.slice(0, -1)) / 100 : readNumber(value);
  for (const box of ends) {
    onTyped(box, (typed) => {
      const [low, high] = ends.map(valueIn);
      if (typed && !(low < high && Number.isFinite(high - low)))
        return "Enter a low number and a higher one.";
      update((view) => ({ ...view, colours: typed ? [low, high] : null }));
    });
  }
}
