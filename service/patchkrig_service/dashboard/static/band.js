// The band: the estimate and its interval over a series, through a place, or along a line.

import { address, post, remembering } from "./api.js";
import {
  drawCurves,
  drawFarStretches,
  drawHovered,
  drawMarker,
  drawPoints,
  drawRisk,
  valueRange,
} from "./chart.js";
import { byId } from "./dom.js";
import { Frame } from "./frame.js";
import { watchGestures } from "./gestures.js";
import { TICK_SPACING, axes, axisTitle, gridLines, margins } from "./marks.js";
import { observedNear, shortestScale, snapped, thickness } from "./model.js";
import { pathOf } from "./path.js";
import { placeReadout, predict, showReadout } from "./readout.js";
import { degreeTicks, inputTicks, numberTicks } from "./ticks.js";
import { assignment, clamp, tidy } from "./values.js";
import { holding, isSeries, isTiled, placeValues, spanOf, whole } from "./view.js";
import { bandHeading, placeName } from "./words.js";

const DRAWS = 5;
// An observation is drawn on the band if it is this near, as shares of the map and of a length scale.
const [MAP_SHARE, SCALE_SHARE] = [1 / 200, 1 / 25];
const canvas = byId("band");

/** The ticks and the title under the band. */
function horizontalAxis(model, view, { u: range, width }) {
  const [count, onEarth, axis] = [
    width / TICK_SPACING[0],
    isTiled(model, view),
    view.axes.indexOf(view.along),
  ];
  if (view.line) return [numberTicks(range, count), onEarth ? "km from A" : "% of the way from A to B"];
  const ticks = onEarth && axis >= 0 ? degreeTicks(range, count, axis) : inputTicks(view.along, range, count);
  return [ticks, axisTitle(view.along)];
}

export class BandFigure {
  panel = byId("profile");
  #band; // the last one that arrived
  #hovered = null; // the number of a point
  #predict = remembering(({ points }, view, signal) => predict(this.app.model, view, points, signal));
  #sample = remembering((body, signal) => post(address([this.app.model.id, "sample"]), body, signal));

  /** `app` has the `model`, the current `view`, `update(change)` to replace it, and `repaint()`. */
  constructor(app) {
    this.app = app;
    watchGestures(canvas, {
      move: (move) => this.#move(move),
      hover: (pixel) => this.#hover(pixel),
      click: (pixel) => this.#click(pixel),
    });
    byId("band-all").onclick = () => app.update((view) => ({ ...view, span: whole(view.along) }));
  }

  get address() {
    return pathOf(this.app.model, this.app.view).address;
  }

  /** The last band, unless it was over another input than the view's. */
  get #shown() {
    const { view } = this.app;
    return this.#band?.course === (view.line ? "line" : view.along) ? this.#band : undefined;
  }

  get frame() {
    const { view } = this.app;
    const band = this.#shown;
    const across = view.line ? [0, band?.positions.at(-1) || 1] : spanOf(this.app.model, view);
    const marks = [
      ...this.#observed(across).map(([, value]) => value),
      ...(view.threshold === null ? [] : [view.threshold]),
    ];
    const up = band ? valueRange(band, marks) : [0, 1];
    const room = margins(numberTicks(up, canvas.clientHeight / TICK_SPACING[1]), true);
    return new Frame(canvas, [across, up], room);
  }

  /** Fetch what the view needs. Returns the version of the model that answered. */
  async refresh(signal) {
    const { model, view, repaint } = this.app;
    const path = pathOf(model, view);
    const answer = await this.#predict(path, view, signal);
    signal.throwIfAborted();
    const sameAnswer = this.#band?.answer === answer;
    const band = {
      ...path,
      answer,
      course: view.line ? "line" : view.along,
      draws: view.draws && sameAnswer ? this.#band.draws : [],
    };
    this.#band = band;
    this.#hover(null);
    repaint();
    if (view.draws) {
      const { samples } = await this.#sample(
        { points: path.points, n: DRAWS, seed: 0, band: "latent" },
        signal,
      );
      band.draws = samples[0].map((_, i) => samples.map((values) => values[i]));
    }
    return answer.version;
  }

  get heading() {
    return bandHeading(this.app.model, this.app.view);
  }

  get numbers() {
    return this.address;
  }

  paint() {
    const { frame } = this;
    [byId("band-title").textContent, byId("band-note").textContent] = this.heading;
    this.draw(frame.begin(), frame);
  }

  draw(context, frame) {
    const { model, view } = this.app;
    const band = this.#shown;
    if (!band) return;
    const [across, title] = horizontalAxis(model, view, frame);
    const ticks = [across, numberTicks(frame.v, Math.max(5, frame.height / TICK_SPACING[1]))];

    frame.inside(context, () => {
      gridLines(context, frame, ticks, "#edf0f4");
      drawFarStretches(context, frame, band);
      drawCurves(context, frame, band);
      drawPoints(context, frame, this.#observed(frame.u));
      if (view.threshold !== null) drawRisk(context, frame, band, view.threshold, model.ramps.exceedance);
      if (isSeries(view) && view.along.kind === "time")
        drawMarker(context, frame, view.along.high, "end of the data");
      if (!isSeries(view) && !view.line) drawMarker(context, frame, placeValues(view).get(view.along));
      if (this.#hovered !== null) drawHovered(context, frame, band, this.#hovered);
    });
    axes(context, frame, ticks, [title, model.subject]);
  }

  /** The observations on the band, each [position, value]. */
  #observed([low, high]) {
    const { model, view } = this.app;
    if (!view.observations || view.line) return [];
    const others = [...placeValues(view)].filter(([input]) => input !== view.along);
    const tolerance = (input) => {
      const range = view.ranges[view.axes.indexOf(input)];
      const near = range ? MAP_SHARE * (range[1] - range[0]) : thickness(input);
      // A band across the map passes many observations, and those beside it would seem to miss it.
      return view.axes.includes(view.along)
        ? Math.min(near, SCALE_SHARE * shortestScale(model, input))
        : near;
    };
    const j = model.inputs.indexOf(view.along);
    return observedNear(model, others, tolerance)
      .map(({ point, value }) => [point[j], value])
      .filter(([position]) => position >= low && position <= high);
  }

  #move(move) {
    const { view } = this.app;
    const [low, high] = this.frame.rangesAfter(move)[0].map((value) => clamp(view.along, value));
    const least = view.along.kind === "time" ? 10 : 1e-9 * Math.max(Math.abs(low), Math.abs(high));
    if (!view.line && high - low > least) this.app.update(() => ({ ...view, span: [low, high] }));
  }

  /** A click moves the map to that value of the band's input. */
  #click(pixel) {
    const { view } = this.app;
    const { frame } = this;
    if (isSeries(view) || view.line || !frame.contains(pixel)) return;
    const { along, axes: mapAxes } = view;
    const value =
      along.step > 1 ? snapped(along, frame.at(pixel)[0]) : tidy(along, frame.at(pixel)[0], frame.u);
    const moved = mapAxes.includes(along)
      ? { ...view, place: view.place.with(mapAxes.indexOf(along), value) }
      : holding(view, along, value);
    this.app.update(() => ({ ...moved, span: mapAxes.includes(along) ? view.span : frame.u }));
  }

  #hover(pixel) {
    const { model, view } = this.app;
    const { frame } = this;
    const [band, box, before] = [this.#shown, byId("band-readout"), this.#hovered];
    this.#hovered = null;
    box.hidden = true;
    if (pixel && band && frame.contains(pixel)) {
      const away = (k) => Math.abs(frame.x(band.positions[k]) - pixel[0]);
      const k = (this.#hovered = band.positions.reduce(
        (best, _, next) => (away(next) < away(best) ? next : best),
        0,
      ));
      const where = view.line
        ? placeName(
            model,
            view,
            view.axes.map((input) => band.points[k][model.inputs.indexOf(input)]),
          )
        : assignment(
            view.along,
            view.along.step > 1 ? band.positions[k] : tidy(view.along, band.positions[k], frame.u),
          );
      showReadout(box, view, band.answer, k, where);
      placeReadout(box, pixel);
    }
    if (this.#hovered !== before) this.app.repaint();
  }
}
