// Dragging, pinching, scrolling and keys on a canvas, as moves, clicks and hovers.
//
// Every position is [x, y] in the canvas's pixels. A move is {from, to, zoom}: it takes the pixel
// `from` to `to`, and magnifies around it.

const CLICK_PIXELS = 5;
const KEY_ZOOM = 1.6;
const KEY_PANS = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };
const KEY_ZOOMS = { "+": KEY_ZOOM, "=": KEY_ZOOM, "-": 1 / KEY_ZOOM };

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const middle = (points) =>
  [0, 1].map((i) => points.reduce((sum, point) => sum + point[i], 0) / points.length);
const centre = (canvas) => [canvas.clientWidth / 2, canvas.clientHeight / 2];

/** The move that a key stands for. */
export function keyMove(canvas, key) {
  const from = centre(canvas);
  return { from, to: from.map((value, i) => value + (KEY_PANS[key]?.[i] ?? 0)), zoom: KEY_ZOOMS[key] ?? 1 };
}

/**
 * Call `move(move)`, `click(position)` and `hover(position or null)`. A drag for which
 * `traces(event)` is true calls `trace(start, position, finished)` and moves nothing.
 */
export function watchGestures(canvas, { move, click, hover, traces = () => false, trace }) {
  const pointers = new Map();
  let drag;
  const position = (event) => [event.offsetX, event.offsetY];

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, position(event));
    drag = { start: position(event), moved: pointers.size > 1, tracing: traces(event) };
  };

  canvas.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return hover(position(event));
    drag.moved ||= distance(drag.start, position(event)) > CLICK_PIXELS;
    if (!drag.moved) return;
    hover(null);
    if (drag.tracing) return trace(drag.start, position(event), false);
    const before = [...pointers.values()];
    const after = [...pointers.set(event.pointerId, position(event)).values()];
    const zoom = after.length > 1 ? distance(...after) / distance(...before) : 1;
    if (zoom > 0 && zoom < Infinity) move({ from: middle(before), to: middle(after), zoom });
  };

  canvas.onpointerup = (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (drag.moved && drag.tracing) trace(drag.start, position(event), true);
    if (drag.moved) return;
    click(position(event));
    hover(position(event)); // a finger has no other way to hover
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onpointerleave = (event) => event.pointerType === "touch" || hover(null);
  canvas.onblur = () => hover(null);

  canvas.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1); // Ctrl is a pinch
    hover(null);
    move({ from: position(event), to: position(event), zoom: 2 ** Math.max(-1, Math.min(1, -pixels / 250)) });
  };

  canvas.onkeydown = (event) => {
    const known = event.key in KEY_PANS || event.key in KEY_ZOOMS || event.key === "Enter";
    if (!known || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (event.key === "Enter") click(centre(canvas));
    else move(keyMove(canvas, event.key));
    hover(event.key === "Enter" ? centre(canvas) : null);
  };
}
