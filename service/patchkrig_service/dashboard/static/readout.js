// The value and its interval at one point: asking for them, and showing them beside the pointer.

import { address, post } from "./api.js";
import { element } from "./dom.js";
import { chance, figure, percent, resolved } from "./values.js";
import { placeValues, thresholdOf, varianceOf } from "./view.js";
import { placeName } from "./words.js";

const GAP = 14; // pixels between the pointer and the readout

/** Everything that a readout shows, at each of the points, which are in the model's order. */
export function predict(model, view, points, signal) {
  const outputs = [
    "mean",
    "lower",
    "upper",
    "outside",
    varianceOf(view),
    ...(view.threshold === null ? [] : ["exceedance"]),
  ];
  return post(
    address([model.id, "predict"]),
    { points, outputs, level: view.level, band: view.band, ...thresholdOf(view) },
    signal,
  );
}

/** The same at one point of the map, or null: a failure shows with the next change of view. */
export function predictAt(model, view, place) {
  const values = placeValues({ ...view, place });
  return predict(model, view, [model.inputs.map((input) => values.get(input))]).catch(() => null);
}

const doubtOf = (view) =>
  [...view.held.keys()].some(({ raster }) => raster)
    ? "Off the map, or far from the data: do not rely on this."
    : "No data nearby: this is mostly the trend.";

/** Show item `i` of an answer from `predict`, which is at the place called `where`. */
export function showReadout(box, view, answer, i, where) {
  const [mean, lower, upper] = [answer.mean, answer.lower, answer.upper].map((values) => values[i]);
  const sd = Math.sqrt((answer.variance ?? answer.observation_variance)[i]);
  const number = (value) => resolved(value, upper - lower);
  const line = (words, className = "") => element("div", { className }, words);
  box.replaceChildren(
    element(
      "div",
      {},
      element("b", {}, number(mean)),
      line(`${percent(view.level, 4)} interval: ${number(lower)} to ${number(upper)}`),
      view.output === "sd" && line(`Standard deviation: ${figure(sd)}`),
      answer.exceedance &&
        line(`Chance above ${figure(view.threshold, 10)}: ${chance(answer.exceedance[i])}`),
      answer.outside[i] && line(doubtOf(view), "doubt"),
      element("small", {}, where),
    ),
  );
  box.hidden = false;
}

/** Put a readout beside a pixel of its plot, on whichever side has room. */
export function placeReadout(box, [x, y]) {
  const beside = (pixel, size, room) =>
    Math.max(0, pixel + GAP + size > room ? pixel - GAP - size : pixel + GAP);
  box.style.left = `${beside(x, box.offsetWidth, box.parentNode.clientWidth)}px`;
  box.style.top = `${beside(y, box.offsetHeight, box.parentNode.clientHeight)}px`;
}

/** A readout that follows the pointer over the map, with one request in flight at a time. */
export class Probe {
  #pixel = null;
  #wanted = false;
  #asking = false;

  /** `pointAt(pixel)` gives the values of the map's axes there. */
  constructor(box, app, pointAt) {
    Object.assign(this, { box, app, pointAt });
  }

  /** Follow the pointer to a pixel, or hide if it is null. */
  moveTo(pixel) {
    this.#pixel = pixel;
    if (pixel) placeReadout(this.box, pixel);
    else this.box.hidden = true;
    this.askAgain();
  }

  async askAgain() {
    this.#wanted = true;
    if (this.#asking) return;
    this.#asking = true;
    while (this.#wanted && this.#pixel) {
      this.#wanted = false;
      const { model, view } = this.app;
      const place = this.pointAt(this.#pixel);
      const answer = await predictAt(model, view, place);
      this.box.hidden = !(answer && this.#pixel);
      if (this.box.hidden) continue;
      showReadout(this.box, view, answer, 0, placeName(model, view, place));
      placeReadout(this.box, this.#pixel);
    }
    this.#asking = false;
  }
}
