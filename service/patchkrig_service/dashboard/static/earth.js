// The surface of a geographic model: its tiles, over the basemap if the server has one.

import { address, get, remembering, request } from "./api.js";
import { atPairs } from "./address.js";
import { TileLayer } from "./tiles.js";

const BASEMAP_SHOWS = 0.25; // through the model's colours

async function loadTile(url, signal) {
  return createImageBitmap(await (await request(url, signal)).blob());
}

/** A basemap's tile, or nothing: the page works without it. It is never sent the API key. */
async function loadBasemapTile(url) {
  const picture = Object.assign(new Image(), { src: url });
  return picture.decode().then(
    () => picture,
    () => undefined,
  );
}

export class EarthSurface {
  #tiles = new TileLayer(loadTile, 24);
  #basemap = new TileLayer(loadBasemapTile, 18);
  #describe = remembering(get);
  #templates = []; // the newest first. An older one of the same colours stands in while it loads.
  scale;

  constructor(model) {
    this.model = model;
  }

  address(view) {
    const { output, threshold, level, band, colours } = view;
    const pairs = [["output", output], ...atPairs(view.held)];
    if (output === "exceedance") pairs.push(["threshold", threshold]);
    if (output === "lower" || output === "upper") pairs.push(["level", level]);
    if (output !== "mean") pairs.push(["band", band]);
    if (colours) pairs.push(["range", colours.join()]);
    return address([this.model.id, "tilejson.json"], pairs);
  }

  /** Fetch what the view needs, and call `changed` as it arrives. Returns the model's version. */
  async refresh(view, frame, signal, changed) {
    const { model } = this;
    if (model.basemap) this.#basemap.fill(model.basemap, frame, signal, changed, false);
    const { tiles, colors, range, model_version: version } = await this.#describe(this.address(view), signal);
    signal.throwIfAborted();
    // The page's own address is right even where a proxy hides it from the service.
    this.tileAddress = `${address([model.id, "tiles"])}/{z}/{x}/{y}.png${new URL(tiles[0]).search}`;
    const template = `${this.tileAddress}&version=${version}`;
    const sameColours = this.scale?.output === view.output && String(this.scale.range) === String(range);
    this.#templates = [...new Set([template, ...(sameColours ? this.#templates : [])])].slice(0, 4);
    this.scale = { colors, range, output: view.output };
    changed();
    await this.#tiles.fill(template, frame, signal, changed, this.#templates.length === 1);
    if (!signal.aborted) this.#templates = [template];
    return version;
  }

  draw(context, frame, basemap) {
    if (basemap) this.#basemap.draw(context, frame, [basemap]);
    context.globalAlpha = basemap ? 1 - BASEMAP_SHOWS : 1;
    this.#tiles.draw(context, frame, this.#templates);
    context.globalAlpha = 1;
  }
}
