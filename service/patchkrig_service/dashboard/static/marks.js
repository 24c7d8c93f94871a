// The marks that the map and the band share. Points are [x, y] in pixels.

import { colour, font } from "./dom.js";

export const TICK_SPACING = [70, 45]; // the least pixels between ticks, across and up
const TITLE_ROOM = 18;
const LABEL_GAP = 6;

export function stroke(context, points, style, width, dashes = []) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle: style, lineWidth: width });
  context.setLineDash(dashes);
  context.stroke();
  context.setLineDash([]);
}

export function dot(context, [x, y], radius, fill, edge, width = 1) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: fill, strokeStyle: edge, lineWidth: width });
  context.fill();
  if (edge) context.stroke();
}

export function text(
  context,
  words,
  [x, y],
  { align = "center", style = colour("muted"), size = 11.5, weight } = {},
) {
  Object.assign(context, {
    textAlign: align,
    textBaseline: "middle",
    fillStyle: style,
    font: font(size, weight),
  });
  context.fillText(words, x, y);
}

/** The pattern that means that there are no data nearby. */
export function hatching(context) {
  const cell = new OffscreenCanvas(8, 8).getContext("2d");
  cell.fillStyle = colour("void");
  cell.fillRect(0, 0, 8, 8);
  for (const shift of [-8, 0, 8])
    stroke(
      cell,
      [
        [shift - 1, 9],
        [shift + 9, -1],
      ],
      "#d7dde4",
      1,
    );
  return context.createPattern(cell.canvas, "repeat");
}

/** Margins with room for these labels up the side, and for titles if there are any. */
export function margins(ticks, titled) {
  const longest = Math.max(titled ? 4 : 6, ...ticks.map(({ label }) => label.length));
  const room = titled ? TITLE_ROOM : 0;
  return { left: 10 + 7 * longest + room, right: 1, top: 1, bottom: 22 + room };
}

export function gridLines(context, frame, [across, up], style) {
  const crisp = (pixel) => Math.round(pixel) + 0.5;
  for (const x of across.map(({ value }) => crisp(frame.x(value))))
    stroke(
      context,
      [
        [x, frame.top],
        [x, frame.bottom],
      ],
      style,
      1,
    );
  for (const y of up.map(({ value }) => crisp(frame.y(value))))
    stroke(
      context,
      [
        [frame.left, y],
        [frame.right, y],
      ],
      style,
      1,
    );
}

/** The ticks' labels, the titles, and the border. */
export function axes(context, frame, [across, up], titles = []) {
  context.font = font(11.5);
  let taken = 0;
  for (const { value, label } of across) {
    const [x, half] = [frame.x(value), context.measureText(label).width / 2];
    if (x - half < taken || x + half > frame.right) continue;
    text(context, label, [x, frame.bottom + 13]);
    taken = x + half + LABEL_GAP;
  }
  for (const { value, label } of up) {
    if (frame.y(value) > 6) text(context, label, [frame.left - 7, frame.y(value)], { align: "right" });
  }
  const title = { style: colour("ink"), size: 12 };
  if (titles[0]) text(context, titles[0], [frame.left + frame.width / 2, frame.bottom + 32], title);
  if (titles[1]) {
    context.save();
    context.rotate(-Math.PI / 2);
    text(context, titles[1], [-frame.top - frame.height / 2, 7], title);
    context.restore();
  }
  Object.assign(context, { strokeStyle: colour("rule"), lineWidth: 1 });
  context.strokeRect(frame.left - 0.5, frame.top - 0.5, frame.width + 1, frame.height + 1);
}

export const axisTitle = (input) => (input.kind === "time" ? `${input.name} (UTC)` : input.name);
