// The controls around the plots. Each turns a gesture into a function from one view to the next.

import { attachLegend } from "./colours.js";
import { byId, fill, onTyped } from "./dom.js";
import { predictAt } from "./readout.js";
import { buildSliders } from "./sliders.js";
import { percent, readNumber } from "./values.js";
import { framed, isSeries, showing, sliced, withThreshold } from "./view.js";

const SWITCHES = ["observations", "outlines", "draws"];

byId("copy-link").onclick = async ({ target: button }) => {
  // Browsers offer the clipboard only over HTTPS and on localhost.
  if (!navigator.clipboard) return prompt("Copy this:", location.href);
  await navigator.clipboard.writeText(location.href);
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = "Copy link"), 1500);
};

/** A threshold to start from: the estimate at the view's place, as a round number. */
async function someThreshold(model, view) {
  const answer = await predictAt(model, view, view.place);
  return Number((answer?.mean[0] ?? 0).toPrecision(2));
}

function attach(model, app) {
  const { update } = app;
  const set = (change) => update((view) => ({ ...view, ...change }));
  byId("level").oninput = ({ target }) => set({ level: target.valueAsNumber });
  byId("kind").onchange = ({ target }) => set({ band: target.value });
  byId("along").onchange = ({ target }) => set({ along: model.scales[target.selectedIndex], span: null });
  for (const name of SWITCHES) byId(name).onchange = ({ target }) => set({ [name]: target.checked });
  byId("output").onchange = async ({ target: { value: output } }) => {
    if (output !== "exceedance") return update((view) => showing(view, output));
    const threshold = app.view.threshold ?? (await someThreshold(model, app.view));
    update((view) => withThreshold(view, threshold));
  };
  onTyped(byId("threshold"), (typed) => {
    if (typed && !Number.isFinite(readNumber(typed))) return "Enter a number, or nothing.";
    update((view) => withThreshold(view, typed ? readNumber(typed) : null));
  });
  ["x", "y"].forEach((id, i) => {
    byId(id).onchange = ({ target }) =>
      update((view) => {
        const input = model.scales[target.selectedIndex];
        return framed(
          model,
          view.axes.includes(input) ? view.axes.toReversed() : view.axes.with(i, input),
          view,
        );
      });
  });
  attachLegend(update);
}

/** Set the controls up for a model and the view's axes. Returns a function that shows a view. */
export function buildControls(model, app) {
  const series = isSeries(app.view);
  attach(model, app);
  byId("explorer").classList.toggle("series", series);
  // Beside a map the band is small, and leaves the map the screen.
  if (series) byId("surface").after(byId("profile"));
  else byId("side").prepend(byId("profile"));
  byId("slice").hidden = !sliced(app.view).length;
  byId("axes").hidden = series;
  byId("observations-control").hidden = !model.showsObservations;
  for (const id of ["x", "y", "along"])
    byId(id).replaceChildren(...model.scales.map((input) => new Option(input.name)));
  const showSliders = buildSliders(app);

  return (view) => {
    showSliders(view);
    for (const [id, input] of [
      ["x", view.axes[0]],
      ["y", view.axes[1]],
      ["along", view.along],
    ])
      byId(id).selectedIndex = model.scales.indexOf(input);
    for (const name of SWITCHES) byId(name).checked = view[name];
    for (const [id, value] of [
      ["output", view.output],
      ["kind", view.band],
    ])
      byId(id).querySelector(`[value=${value}]`).checked = true;
    byId("level").value = view.level;
    byId("level-text").value = byId("level").ariaValueText = percent(view.level, 4);
    fill(byId("threshold"), String(view.threshold ?? ""));
    byId("along-control").hidden = series || Boolean(view.line);
    byId("band-all").hidden = Boolean(view.line) || (view.axes.includes(view.along) && !view.span);
    const throughData =
      model.central &&
      !series &&
      [...view.held].every(([input, value]) => value === input.usual && !input.levels);
    byId("slice-note").textContent = throughData ? "through a real observation" : "";
  };
}
