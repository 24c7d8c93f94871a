// Building elements. Strings become text nodes, so names from a model are never parsed as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

const style = getComputedStyle(document.documentElement);

/** One of the style sheet's colours, for a canvas. */
export const colour = (name) => style.getPropertyValue(`--${name}`);

export const font = (size, weight = 400) => `${weight} ${size}px ${style.fontFamily}`;

/** Show a value in a text box, unless the user is in the middle of typing there. */
export function fill(box, text) {
  if (box.dataset.shown === text) return;
  box.value = box.dataset.shown = text;
  box.setCustomValidity("");
}

/** Pass what is typed in a box to `accept`, which returns a complaint if it cannot be used. */
export function onTyped(box, accept) {
  box.onchange = () => {
    box.setCustomValidity(accept(box.value.trim()) ?? "");
    if (box.reportValidity()) delete box.dataset.shown;
  };
}
