// The plotting area of a canvas: from values to pixels and back.

const RADIANS = Math.PI / 180;

// A scale takes values to the units in which its axis is even, and back.
const LINEAR = { to: (value) => value, from: (value) => value };
export const MERCATOR = {
  to: (lat) => Math.asinh(Math.tan(Math.max(-89.9999, Math.min(89.9999, lat)) * RADIANS)) / RADIANS,
  from: (v) => Math.atan(Math.sinh(v * RADIANS)) / RADIANS,
};

export class Frame {
  /**
   * A frame that shows `ranges` inside `margins`. With `trueShape`, one range is widened until a
   * unit is as long across as up. `u` and `v` are the ranges shown, in the scales' units.
   */
  constructor(canvas, ranges, margins, { scale = LINEAR, trueShape = false } = {}) {
    this.canvas = canvas;
    this.scale = scale;
    this.left = margins.left;
    this.top = margins.top;
    this.width = Math.max(1, canvas.clientWidth - margins.left - margins.right);
    this.height = Math.max(1, canvas.clientHeight - margins.top - margins.bottom);
    this.right = this.left + this.width;
    this.bottom = this.top + this.height;
    [this.u, this.v] = [ranges[0], ranges[1].map(scale.to)];
    if (trueShape) {
      const unit = Math.max((this.u[1] - this.u[0]) / this.width, (this.v[1] - this.v[0]) / this.height);
      const around = ([low, high], pixels) => [-1, 1].map((side) => (low + high + side * unit * pixels) / 2);
      [this.u, this.v] = [around(this.u, this.width), around(this.v, this.height)];
    }
    this.ranges = [this.u, this.v.map(scale.from)];
  }

  x = (value) => this.left + (this.width * (value - this.u[0])) / (this.u[1] - this.u[0]);
  y = (value) => this.yOfUnits(this.scale.to(value));
  yOfUnits = (v) => this.bottom - (this.height * (v - this.v[0])) / (this.v[1] - this.v[0]);

  contains = ([x, y]) => x >= this.left && x <= this.right && y >= this.top && y <= this.bottom;

  /** The values at a pixel. */
  at([x, y]) {
    const between = ([low, high], share) => low + share * (high - low);
    return [
      between(this.u, (x - this.left) / this.width),
      this.scale.from(between(this.v, (this.bottom - y) / this.height)),
    ];
  }

  /** The ranges after a gesture has taken the pixel `from` to `to`, and magnified by `zoom`. */
  rangesAfter({ from, to, zoom }) {
    const source = (pixel) => this.at(pixel.map((value, i) => from[i] + (value - to[i]) / zoom));
    const [low, high] = [source([this.left, this.bottom]), source([this.right, this.top])];
    return [0, 1].map((i) => [low[i], high[i]]);
  }

  /** Clear the canvas, and return its context, in which a unit is a CSS pixel. */
  begin() {
    const { canvas } = this;
    [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((side) =>
      Math.max(1, Math.round(side * devicePixelRatio)),
    );
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineJoin = "round";
    return context;
  }

  /** Run `draw`, keeping its marks inside the plotting area. */
  inside(context, draw) {
    context.save();
    context.beginPath();
    context.rect(this.left, this.top, this.width, this.height);
    context.clip();
    draw();
    context.restore();
  }
}
