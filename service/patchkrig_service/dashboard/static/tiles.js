// A layer of XYZ tiles: which ones a frame needs, loading them, and drawing the best at hand.

const SIDE = 256;
const AT_ONCE = 4; // of a browser's six connections, which leaves two for the band and the readout
const KEPT = 300;

const wrapped = (x, z) => ((x % 2 ** z) + 2 ** z) % 2 ** z;
const addressOf = (template, { z, x, y }) =>
  template.replace("{z}", z).replace("{x}", wrapped(x, z)).replace("{y}", y);
const ancestor = ({ z, x, y }, up) => ({ z: z - up, x: Math.floor(x / 2 ** up), y: Math.floor(y / 2 ** up) });

export class TileLayer {
  #pictures = new Map();

  /** `load(address, signal)` gives a tile's picture. */
  constructor(load, maxZoom) {
    this.load = load;
    this.maxZoom = maxZoom;
  }

  /** The tiles that cover a frame, from its centre outwards. */
  #cover({ u, v, width }) {
    const z = Math.max(
      0,
      Math.min(this.maxZoom, Math.round(Math.log2((360 * width) / (SIDE * (u[1] - u[0]))))),
    );
    const [west, east] = u.map((lon) => (2 ** z * (lon + 180)) / 360);
    const [south, north] = v.map((up) => (2 ** z * (180 - up)) / 360);
    const tiles = [];
    for (let y = Math.max(0, Math.floor(north)); y < Math.min(2 ** z, south); y++) {
      for (let x = Math.floor(west); x < east; x++) tiles.push({ z, x, y });
    }
    const offCentre = ({ x, y }) => Math.hypot(2 * x + 1 - west - east, 2 * y + 1 - north - south);
    return tiles.sort((a, b) => offCentre(a) - offCentre(b));
  }

  /** The tile's own picture or else its nearest ancestor's, with the square of it to draw. */
  #best(template, tile) {
    for (let up = 0; up <= Math.min(tile.z, 6); up++) {
      const source = ancestor(tile, up);
      const picture = this.#pictures.get(addressOf(template, source));
      if (!picture) continue;
      const side = picture.width / 2 ** up;
      return [
        picture,
        (tile.x - source.x * 2 ** up) * side,
        (tile.y - source.y * 2 ** up) * side,
        side,
        side,
      ];
    }
  }

  /** Load what a frame needs, and call `loaded` after each. With `coarse`, a rough map comes first. */
  async fill(template, frame, signal, loaded, coarse) {
    const tiles = this.#cover(frame);
    const bare = coarse ? tiles.filter((tile) => tile.z >= 2 && !this.#best(template, tile)) : [];
    const line = [
      ...new Set(
        [...bare.map((tile) => ancestor(tile, 2)), ...tiles].map((tile) => addressOf(template, tile)),
      ),
    ];
    const work = async () => {
      for (let url; (url = line.shift()) && !signal.aborted;) {
        const picture = this.#pictures.get(url) ?? (await this.load(url, signal));
        this.#pictures.delete(url); // the Map's order is that of last use
        this.#pictures.set(url, picture);
        if (this.#pictures.size > KEPT) this.#pictures.delete(this.#pictures.keys().next().value);
        loaded();
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, work));
  }

  /** Draw each tile from the first of the templates that has something for it. */
  draw(context, frame, templates) {
    const crisp = (pixel) => Math.round(pixel * devicePixelRatio) / devicePixelRatio; // else seams show
    for (const tile of this.#cover(frame)) {
      const source = templates.map((template) => this.#best(template, tile)).find(Boolean);
      const [left, right] = [0, 1].map((side) => crisp(frame.x((360 * (tile.x + side)) / 2 ** tile.z - 180)));
      const [top, bottom] = [0, 1].map((side) =>
        crisp(frame.yOfUnits(180 - (360 * (tile.y + side)) / 2 ** tile.z)),
      );
      if (source) context.drawImage(...source, left, top, right - left, bottom - top);
    }
  }
}
