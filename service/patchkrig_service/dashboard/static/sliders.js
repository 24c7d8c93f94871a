// The controls of the inputs that are held: a slider and a text box or a list for each, and playing a time.

import { byId, element, fill, onTyped } from "./dom.js";
import { snapped } from "./model.js";
import { DAY, clamp, read, spell, tidy } from "./values.js";
import { holding, sliced, timeOf } from "./view.js";

const STOPS = 200;
const MOST_TIME_STOPS = 100_000;
const FRAME_MS = 350; // the least time that playing rests on each map

const stopsOf = ({ extent: [low, high], step }) =>
  step > 1000 ? Math.min(MOST_TIME_STOPS, Math.round((high - low) / step)) : STOPS;

function valueAt(input, stop) {
  const [low, high] = input.extent;
  const value = low + (stop / stopsOf(input)) * (high - low);
  return input.step > 1000 ? snapped(input, value) : tidy(input, value, input.extent);
}

const stopOf = (input, value) =>
  Math.round((stopsOf(input) * (value - input.extent[0])) / (input.extent[1] - input.extent[0]));

/** {node, show(value)} */
function slider(input, update) {
  const hold = (value) => update((view) => holding(view, input, value));
  const range = element("input", { type: "range", min: 0, max: stopsOf(input), ariaLabel: input.name });
  const box = element("input", {
    type: "text",
    ariaLabel: `The value of ${input.name}`,
    size: input.step >= DAY ? 10 : 16,
  });
  range.oninput = () => hold(valueAt(input, range.valueAsNumber));
  onTyped(box, (typed) => {
    const value = clamp(input, read(input, typed));
    if (!Number.isFinite(value))
      return input.kind === "time" ? "Enter a time such as 2024-03-01 12:00." : "Enter a number.";
    hold(value);
  });
  return {
    node: element(
      "div",
      { className: "held" },
      element("span", { title: input.name }, input.name),
      range,
      box,
    ),
    show(value) {
      range.value = stopOf(input, value);
      fill(box, (range.ariaValueText = spell(input, value)));
    },
  };
}

/** The same for labels, as a list to choose from. */
function chooser(input, update) {
  const list = element("select", { ariaLabel: input.name });
  for (const level of input.levels) list.append(new Option(level, level));
  list.onchange = () => update((view) => holding(view, input, list.value));
  return {
    node: element("div", { className: "held" }, element("span", { title: input.name }, input.name), list),
    show: (value) => (list.value = value),
  };
}

/** A button that steps through the times, waiting for each map. */
function player(input, app) {
  const button = element("button", { type: "button" }, "Play");
  let run = 0;
  button.onclick = async () => {
    const [mine, starting] = [++run, button.textContent === "Play"];
    button.textContent = starting ? "Pause" : "Play";
    while (starting && mine === run && button.isConnected) {
      const next = (Math.max(-1, stopOf(input, app.view.held.get(input))) + 1) % (stopsOf(input) + 1);
      const rest = new Promise((resolve) => setTimeout(resolve, FRAME_MS));
      await Promise.all([app.update((view) => holding(view, input, valueAt(input, next))), rest]);
      if (!byId("error").hidden) button.click();
    }
  };
  return button;
}

/** Build the sliders for the view's axes. Returns a function that makes them show a view. */
export function buildSliders(app) {
  const { view } = app;
  const time = timeOf(view);
  const inputs = sliced(view);
  const sliders = new Map(inputs.map((input) => [input, (input.levels ? chooser : slider)(input, app.update)]));
  byId("time").replaceChildren(...(time ? [player(time, app), sliders.get(time).node] : []));
  byId("sliders").replaceChildren(
    ...inputs.filter((input) => input !== time).map((input) => sliders.get(input).node),
  );
  return ({ held }) => sliders.forEach(({ show }, input) => show(held.get(input)));
}
