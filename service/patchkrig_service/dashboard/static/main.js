// The page's loop. A gesture makes a new view, which is painted at once from what is at hand.
// When the gesture rests, each figure fetches what that view needs, and is painted again.

import { fromQuery, toQuery } from "./address.js";
import { address, curl, get, hasKey, setKey } from "./api.js";
import { BandFigure } from "./band.js";
import { showCard } from "./card.js";
import { buildControls } from "./controls.js";
import { byId } from "./dom.js";
import { saveNumbers, savePicture } from "./download.js";
import { MapFigure } from "./map.js";
import { loadModel, loadObservations } from "./model.js";
import { showTrust } from "./trust.js";
import { isSeries } from "./view.js";

const PAUSE_MS = 100; // a slider or a drag sends its requests once it rests
const POLL_MS = 3000; // how often an empty store is looked at again

export const app = { model: undefined, view: undefined, figures: [], update, repaint };
let showControls;
let work = new AbortController();
let painting = 0;

/** Run a task in place of the one in progress, and show its failure if it has one. */
async function run(task) {
  work.abort();
  const { signal } = (work = new AbortController());
  try {
    await task(signal);
  } catch (error) {
    if (!signal.aborted) fail(error);
  }
}

function show(screen) {
  for (const id of ["loading", "empty", "login", "explorer"]) byId(id).hidden = id !== screen;
  byId("downloads").hidden = screen !== "explorer";
}

function showError(message) {
  byId("error-text").textContent = message;
  byId("error").hidden = !message;
  byId("explorer").classList.toggle("stale", Boolean(message));
}

function fail(error) {
  for (const { panel } of app.figures) panel.ariaBusy = "false";
  byId("loading").hidden = true;
  if (error.status !== 401) return showError(error.message);
  show("login");
  byId("login-text").textContent = hasKey()
    ? "That key was refused."
    : "The key is kept in this tab until you close it.";
  byId("key").focus();
}

function repaint() {
  painting ||= requestAnimationFrame(() => {
    painting = 0;
    for (const figure of app.figures) figure.paint();
  });
}

/** Make the figures and controls for the view's axes. */
function build() {
  showControls = buildControls(app.model, app);
  app.figures = [...(isSeries(app.view) ? [] : [new MapFigure(app)]), new BandFigure(app)];
}

async function refresh(figure, signal) {
  const [version] = await Promise.all([
    figure.refresh(signal),
    app.view.observations && loadObservations(app.model),
  ]);
  signal.throwIfAborted();
  figure.paint();
  figure.panel.ariaBusy = "false";
  return version;
}

async function render(signal, pause) {
  const { model, view, figures } = app;
  for (const { panel } of figures) panel.ariaBusy = "true";
  showControls(view);
  repaint();
  await new Promise((resolve) => setTimeout(resolve, pause));
  signal.throwIfAborted();

  history.replaceState(null, "", `?${toQuery(model, view)}`);
  byId("curl").textContent = figures.map((figure) => curl(figure.address)).join("\n");
  const versions = await Promise.all(figures.map((figure) => refresh(figure, signal))).catch(
    async (error) => {
      // A new version may have other inputs, and the old one's tiles may be gone.
      const current = [404, 422].includes(error.status) && (await get(address([model.id]), signal)).version;
      if (!current || current === model.version) throw error;
      return [current];
    },
  );
  byId("tile-address").textContent = figures[0].surface?.tileAddress ?? "";
  byId("tile-help").hidden = !byId("tile-address").textContent;
  showError("");
  // A new version was published: start again, so that the card and every plot show the same one.
  if (versions.some((version) => version !== model.version)) setTimeout(() => signal.aborted || load(), 500);
}

/** Replace the view by `change(view)`. Resolves when it is drawn, or has been replaced in turn. */
function update(change) {
  if (!app.figures.length) return;
  const { axes } = app.view;
  app.view = change(app.view);
  if (app.view.axes !== axes) build();
  return run((signal) => render(signal, PAUSE_MS));
}

/** Show what the page's address describes. */
const load = () =>
  run(async (signal) => {
    for (const { panel } of app.figures) panel.ariaBusy = "false";
    app.figures = [];
    const query = new URLSearchParams(location.search);
    const ids = (await get(address(), signal)).models.map(({ id }) => id);
    const id = query.get("model") ?? ids[0];
    byId("model").replaceChildren(...ids.map((name) => new Option(name, name)));
    byId("model").value = id;
    byId("picker").hidden = !ids.length;
    showError("");
    if (!ids.length) {
      show("empty");
      return setTimeout(() => signal.aborted || load(), POLL_MS);
    }

    app.model = await loadModel(id, signal);
    app.view = fromQuery(app.model, query);
    document.title = `${id} · patchkrig`;
    showTrust(app.model);
    showCard(app.model);
    build();
    show("explorer");
    await render(signal, 0);
  });

byId("model").onchange = ({ target }) => {
  history.pushState(null, "", `?${new URLSearchParams({ model: target.value })}`);
  show("loading");
  load();
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  setKey(byId("key").value.trim());
  load();
};
byId("save-picture").onclick = () =>
  savePicture(app.figures[0], app.model.id, app.figures[0].surface?.scale).catch(fail);
byId("save-numbers").onclick = () => saveNumbers(app.figures[0].numbers, app.model.id).catch(fail);
byId("retry").onclick = load;
addEventListener("popstate", load);
addEventListener("resize", () => update((view) => view));
load();
