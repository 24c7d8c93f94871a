// The map: a surface from tiles or from a grid, its overlays, and what the pointer does on it.

import { get, remembering } from "./api.js";
import { showLegend } from "./colours.js";
import { byId, colour, onTyped } from "./dom.js";
import { EarthSurface } from "./earth.js";
import { Frame, MERCATOR } from "./frame.js";
import { keyMove, watchGestures } from "./gestures.js";
import { TICK_SPACING, axes, axisTitle, gridLines, hatching, margins, stroke } from "./marks.js";
import { isMany, lengthscale, observedNear, thickness } from "./model.js";
import { outlines } from "./outlines.js";
import { drawCourse, drawLine, drawNotice, drawObservations, drawPlace, drawScaleBar } from "./overlays.js";
import { Probe } from "./readout.js";
import { SliceSurface, gridAddress, gridTicks } from "./slice.js";
import { degreeTicks, inputTicks } from "./ticks.js";
import { clamp, nearestTurn } from "./values.js";
import { home, isTiled, spanOf, thresholdOf, tidyPoint } from "./view.js";
import { mapHeading, placeHint, readPlace } from "./words.js";

const SNAP_PIXELS = 9; // a click this near to an observation is a click on it
const WIDEST_WORLD = 800; // degrees, across and up together
const canvas = byId("map");

/** Whether the axes are in the same units, as far as names and the kernel tell. */
function hasTrueShape(model, { axes: [x, y] }) {
  const named = /^(x|east|easting)$/i.test(x.name) && /^(y|north|northing)$/i.test(y.name);
  const projected = model.crs && x === model.axes[0] && y === model.axes[1];
  const alike = !isMany(model) && lengthscale(model, x) === lengthscale(model, y);
  const shape = (x.extent[1] - x.extent[0]) / (y.extent[1] - y.extent[0]);
  return (
    Boolean(projected) ||
    ((named || alike) && x.kind === "number" && y.kind === "number" && shape > 1 / 8 && shape < 8)
  );
}

/** The map of one model on one pair of axes. */
export class MapFigure {
  panel = byId("surface");
  #getRegions = remembering(get);
  #outlines = [];
  #observations = [];
  #probe;

  /** `app` has the `model`, the current `view`, `update(change)` to replace it, and `repaint()`. */
  constructor(app) {
    const { model } = app;
    this.app = app;
    this.tiled = isTiled(model, app.view);
    this.surface = new (this.tiled ? EarthSurface : SliceSurface)(model);
    const basemap = this.tiled && model.basemap;
    byId("credit").textContent = basemap ? `Basemap: ${new URL(basemap).hostname}` : "";
    byId("legend-far").hidden = Boolean(basemap);
    byId("legend-far-text").textContent = this.surface.fades ? "fades away from the data" : "no data nearby";
    this.#probe = new Probe(byId("map-readout"), app, (pixel) => this.#pointAt(pixel));
    this.#attach();
  }

  #ticks(axis, range, pixels) {
    const count = pixels / TICK_SPACING[axis];
    return this.tiled ? degreeTicks(range, count, axis) : inputTicks(this.app.view.axes[axis], range, count);
  }

  get frame() {
    const { model, view } = this.app;
    const room = margins(this.#ticks(1, view.ranges[1], canvas.clientHeight), !this.tiled);
    const shape = this.tiled
      ? { scale: MERCATOR, trueShape: true }
      : { trueShape: hasTrueShape(model, view) };
    return new Frame(canvas, view.ranges, room, shape);
  }

  get address() {
    return this.surface.address(this.app.view, this.frame);
  }

  /** Fetch what the view needs. Returns the version of the model that answered. */
  async refresh(signal) {
    const { model, view, repaint } = this.app;
    const { frame } = this;
    this.#probe.askAgain();
    const version = await this.surface.refresh(view, frame, signal, repaint);
    this.#outlines = [];
    if (view.outlines) {
      const grid = await this.#getRegions(gridAddress(model, view, frame, ["region"]), signal);
      this.#outlines = outlines(...gridTicks(view.axes, grid), grid.region);
    }
    return version;
  }

  get heading() {
    return mapHeading(this.app.model, this.app.view);
  }

  /** The address of a grid of what the map shows. */
  get numbers() {
    const { model, view } = this.app;
    const { output, level, band } = view;
    const shown = output === "sd" && band !== "latent" ? "observation_sd" : output;
    const outputs = new Set(["mean", shown, "outside"]);
    return gridAddress(model, view, this.frame, [...outputs], { level, band, ...thresholdOf(view) });
  }

  paint() {
    const { frame, surface } = this;
    this.draw(frame.begin(), frame);
    [byId("map-title").textContent, byId("map-note").textContent] = this.heading;
    if (surface.scale) showLegend(surface.scale);
  }

  /** A browser would not let a picture be saved if it held another host's basemap. */
  draw(context, frame, { saving = false } = {}) {
    const { model, view } = this.app;
    const basemap = this.tiled && !saving && model.basemap;
    const ticks = [
      this.#ticks(0, frame.ranges[0], frame.width),
      this.#ticks(1, frame.ranges[1], frame.height),
    ];
    frame.inside(context, () => {
      context.fillStyle = basemap ? colour("void") : hatching(context);
      context.fillRect(frame.left, frame.top, frame.width, frame.height);
      this.surface.draw(context, frame, basemap);
      if (this.tiled && !basemap) gridLines(context, frame, ticks, "#ffffff38");
      this.#paintOverlays(context, frame);
    });
    axes(context, frame, ticks, this.tiled ? [] : view.axes.map(axisTitle));
  }

  #paintOverlays(context, frame) {
    const { model, view } = this.app;
    const { surface } = this;
    const exactly = ([x, y]) => [frame.x(x), frame.y(y)];
    const centre = (frame.u[0] + frame.u[1]) / 2;
    const inView = ([x, y]) => exactly([this.tiled ? nearestTurn(x, centre) : x, y]);
    if (view.outlines)
      for (const segment of this.#outlines) stroke(context, segment.map(exactly), "#ffffffb0", 1);

    const columns = view.axes.map((input) => model.inputs.indexOf(input));
    this.#observations = (view.observations ? observedNear(model, view.held, thickness) : [])
      .map(({ point, value }) => ({
        value,
        place: columns.map((j) => point[j]),
        pixel: inView(columns.map((j) => point[j])),
      }))
      .filter(({ pixel }) => frame.contains(pixel));
    drawObservations(context, this.#observations, surface.scale);

    if (view.line) drawLine(context, view.line, exactly);
    else {
      const axis = view.axes.indexOf(view.along);
      const course = axis < 0 ? [] : spanOf(model, view).map((end) => view.place.with(axis, end));
      drawCourse(context, course.map(exactly));
      drawPlace(context, inView(view.place));
    }
    if (this.tiled) drawScaleBar(context, frame);
    if (surface.isEmpty) drawNotice(context, frame, "This slice is far from all the data.");
  }

  #attach() {
    const { app } = this;
    const pencil = byId("draw-line");
    watchGestures(canvas, {
      move: (move) => this.#move(move),
      hover: (pixel) => this.#probe.moveTo(pixel && this.frame.contains(pixel) ? pixel : null),
      click: (pixel) => this.#click(pixel),
      traces: (event) => event.shiftKey || pencil.ariaPressed === "true",
      trace: (start, end, finished) => {
        if (finished) pencil.ariaPressed = "false";
        app.update((view) => ({ ...view, line: [this.#pointAt(start), this.#pointAt(end)] }));
      },
    });
    pencil.onclick = () => (pencil.ariaPressed = String(pencil.ariaPressed !== "true"));
    Object.assign(byId("place"), { value: "", placeholder: placeHint(app.model, app.view) });
    onTyped(byId("place"), (typed) => {
      const place = readPlace(app.model, app.view, typed);
      if (place) this.#goTo(place);
      else if (typed) return `Enter a place as ${placeHint(app.model, app.view)}.`;
    });
    byId("zoom-in").onclick = () => this.#move(keyMove(canvas, "+"));
    byId("zoom-out").onclick = () => this.#move(keyMove(canvas, "-"));
    byId("reset").onclick = () => app.update((view) => ({ ...view, ranges: home(app.model, view.axes) }));
  }

  /** Centre the map on a place, and show the value and the band there. */
  async #goTo([x, y]) {
    const { app } = this;
    const [west, east] = app.model.home[0];
    const place = [this.tiled ? nearestTurn(x, (west + east) / 2) : x, y];
    const around = ([low, high], i) =>
      [-1, 1].map((side) => clamp(app.view.axes[i], place[i] + (side * (high - low)) / 2));
    await app.update((view) => ({ ...view, ranges: view.ranges.map(around), place, line: null }));
    this.#probe.moveTo([this.frame.x(place[0]), this.frame.y(place[1])]);
  }

  #move(move) {
    const { frame, app } = this;
    const ranges = frame
      .rangesAfter(move)
      .map((range, i) => range.map((value) => clamp(app.view.axes[i], value)));
    const usable = ranges.every(([low, high]) => high - low > 1e-9 * Math.max(Math.abs(low), Math.abs(high)));
    if (!usable) return;
    if (this.tiled) {
      const [[west, east], [south, north]] = [ranges[0], ranges[1].map(MERCATOR.to)];
      const tooWide = move.zoom < 1 && east - west + north - south > WIDEST_WORLD;
      if (tooWide || east - west < 1e-5 || Math.abs(south + north) / 2 > 180) return;
    }
    app.update((view) => ({ ...view, ranges }));
  }

  /** The axes' values at a pixel. A model that is not on the sphere knows one turn of the Earth only. */
  #pointAt(pixel) {
    const [x, y] = this.frame.at(pixel);
    const { kind, low, high } = this.app.view.axes[0];
    const across = this.tiled && kind !== "longitude" ? nearestTurn(x, (low + high) / 2) : x;
    return tidyPoint(this.app.view, [across, y]);
  }

  /** A click on an observation shows the band exactly there, unless the band runs across the map. */
  #click(pixel) {
    const { view, update } = this.app;
    if (!this.frame.contains(pixel)) return;
    const away = ({ pixel: [x, y] }) => Math.hypot(x - pixel[0], y - pixel[1]);
    const near = this.#observations.filter((observation) => away(observation) < SNAP_PIXELS);
    const [hit] = view.axes.includes(view.along) ? [] : near.sort((a, b) => away(a) - away(b));
    update(() => ({ ...view, place: hit?.place ?? this.#pointAt(pixel), line: null }));
  }
}
