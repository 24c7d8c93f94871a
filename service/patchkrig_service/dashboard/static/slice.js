// The surface over any two inputs: one grid of values, left out where it is far from the data.

import { address, get, remembering } from "./api.js";
import { atPairs, corners } from "./address.js";
import { painter, rangeOf } from "./colours.js";
import { isMany, spatialTerms } from "./model.js";
import { clamp, read } from "./values.js";
import { thresholdOf, varianceOf } from "./view.js";

const FAINTEST = 0.1;

/** The address of a grid over a frame. A point's variance costs the square of a region's size. */
export function gridAddress(model, view, frame, outputs, more = {}) {
  const quick = outputs.every((output) => ["mean", "outside", "region"].includes(output));
  const side = Math.min(290, Math.max(64, (quick ? 250_000 : 110_000) / model.largest_region));
  const stretch = Math.sqrt(Math.min(3, Math.max(1 / 3, frame.width / frame.height)));
  const ranges = frame.ranges.map((range, i) => range.map((value) => clamp(view.axes[i], value)));
  return address(
    [model.id, "grid"],
    [
      ["x", view.axes[0].name],
      ["y", view.axes[1].name],
      ["box", corners(view.axes, ranges)],
      ["nx", Math.round(side * stretch)],
      ["ny", Math.round(side / stretch)],
      ...atPairs(view.held),
      ...outputs.map((output) => ["outputs", output]),
      ...Object.entries(more),
    ],
  );
}

/** A grid's values along its two axes. */
export const gridTicks = (axes, grid) =>
  [grid.x, grid.y].map(({ values }, i) => values.map((value) => read(axes[i], value)));

function picture(grid, values, scale, opacities) {
  const [nx, ny] = [grid.x.values.length, grid.y.values.length];
  const [image, paint] = [new ImageData(nx, ny), painter(scale)];
  values.forEach((value, k) => {
    if (value === null) return; // off the map
    const row = ny - 1 - Math.floor(k / nx);
    image.data.set([...paint(value), 255 * opacities[k]], 4 * (row * nx + (k % nx)));
  });
  const canvas = new OffscreenCanvas(nx, ny);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export class SliceSurface {
  #get = remembering(get);
  #drawn;
  scale;

  constructor(model) {
    this.model = model;
    // With many inputs a slice leaves the data long before it is `outside`. The variance tells where.
    this.fades = isMany(model) && !model.transform && !model.hasCounts;
  }

  /** Full colour where the data remove half of the prior's variance or more, and none outside. */
  #opacities(grid, output) {
    const prior = spatialTerms(this.model).reduce((sum, { variance }) => sum + variance, 0);
    const known = (k) => (this.fades && output !== "sd" ? 2 * (1 - grid.variance[k] / prior) : 1);
    return grid.outside.map((outside, k) => (outside ? 0 : Math.min(1, Math.max(FAINTEST, known(k)))));
  }

  address(view, frame) {
    const { output, level, band } = view;
    const more = {
      lower: { level, band },
      upper: { level, band },
      exceedance: { ...thresholdOf(view), band },
    };
    const outputs = new Set([
      output === "sd" ? varianceOf(view) : output,
      "outside",
      ...(this.fades ? ["variance"] : []),
    ]);
    return gridAddress(this.model, view, frame, [...outputs], more[output]);
  }

  /** Fetch what the view needs, and call `changed` when it arrives. Returns the model's version. */
  async refresh(view, frame, signal, changed) {
    const { output } = view;
    const grid = await this.#get(this.address(view, frame), signal);
    signal.throwIfAborted();
    const values = output === "sd" ? grid[varianceOf(view)].map(Math.sqrt) : grid[output];
    const near = values.filter((_, k) => !grid.outside[k]);
    const range = view.colours ?? (output === "exceedance" ? [0, 1] : rangeOf(near.length ? near : values.map(Number)));
    this.scale = { colors: this.model.ramps[output], range, output };
    this.isEmpty = !near.length;
    this.#drawn = {
      picture: picture(grid, values, this.scale, this.#opacities(grid, output)),
      ticks: gridTicks(view.axes, grid),
    };
    changed();
    return grid.version;
  }

  draw(context, frame) {
    if (!this.#drawn) return;
    const edges = (ticks) => [1.5 * ticks[0] - 0.5 * ticks[1], 1.5 * ticks.at(-1) - 0.5 * ticks.at(-2)];
    const [left, right] = edges(this.#drawn.ticks[0]).map(frame.x);
    const [bottom, top] = edges(this.#drawn.ticks[1]).map(frame.y);
    context.drawImage(this.#drawn.picture, left, top, right - left, bottom - top);
  }
}
