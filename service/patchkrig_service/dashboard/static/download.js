// Saving what the page shows, as a picture and as numbers.

import { request } from "./api.js";
import { legendTicks, legendText } from "./colours.js";
import { element } from "./dom.js";
import { text } from "./marks.js";

const [MARGIN, HEADING, LEGEND] = [16, 48, 44]; // pixels
const [RAMP_WIDTH, RAMP_HEIGHT] = [320, 12];
const SHARPNESS = 2;

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Save the CSV of a band's or a grid's address. It is fetched, since a link cannot send a key. */
export async function saveNumbers(address, name) {
  save(await (await request(`${address}&format=csv`)).blob(), `${name}.csv`);
}

/** Save a figure under its heading, and over the legend of its `scale` if it has one. */
export async function savePicture(figure, name, scale) {
  const { frame } = figure;
  const [width, height] = [frame.canvas.clientWidth, frame.canvas.clientHeight];
  const size = [width + 2 * MARGIN, HEADING + height + (scale ? LEGEND : 0) + MARGIN];
  const context = new OffscreenCanvas(...size.map((side) => SHARPNESS * side)).getContext("2d");
  context.scale(SHARPNESS, SHARPNESS);
  Object.assign(context, { fillStyle: "white", lineJoin: "round" }).fillRect(0, 0, ...size);
  const [title, note] = figure.heading;
  text(context, title, [MARGIN, 18], { align: "left", style: "black", size: 15, weight: 600 });
  text(context, note, [MARGIN, 36], { align: "left" });
  context.translate(MARGIN, HEADING);
  figure.draw(context, frame, { saving: true });
  if (scale) drawLegend(context, scale, [frame.left + (frame.width - RAMP_WIDTH) / 2, height + 12]);
  save(await context.canvas.convertToBlob(), `${name}.png`);
}

function drawLegend(context, scale, [left, top]) {
  const ramp = context.createLinearGradient(left, 0, left + RAMP_WIDTH, 0);
  scale.colors.forEach((colour, k) => ramp.addColorStop(k / (scale.colors.length - 1), colour));
  context.fillStyle = ramp;
  context.fillRect(left, top, RAMP_WIDTH, RAMP_HEIGHT);
  const [low, high] = scale.range.map((value) => legendText(value, scale.output));
  text(context, low, [left - 6, top + RAMP_HEIGHT / 2], { align: "right" });
  text(context, high, [left + RAMP_WIDTH + 6, top + RAMP_HEIGHT / 2], { align: "left" });
  for (const { share, label } of legendTicks(scale)) {
    const x = left + share * RAMP_WIDTH;
    text(context, label, [x, top + RAMP_HEIGHT + 12]);
    context.fillRect(x - 0.5, top + RAMP_HEIGHT, 1, 4);
  }
}
