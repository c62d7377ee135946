// Build and update elements. Strings only ever become text nodes, so no name can become markup.

export const byId = (id) => document.getElementById(id);

/** `h("button.quiet", {onclick, "aria-label": "Close"}, "×")` */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

/** Unchanged text is left alone, which keeps a selection and spares a screen reader. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setPill(node, state, text) {
  node.dataset.state = state;
  setText(node, text);
}

/**
 * Returns a function that shows items, each with a `name`, in `container`.
 * `create(item)` gives `[node, update]`. A node outlives updates, and so keeps the focus.
 */
export function keyedList(container, create) {
  let made = new Map();
  return (items) => {
    const kept = new Map(items.map((item) => [item.name, made.get(item.name) ?? create(item)]));
    for (const [name, [node]] of made) if (!kept.has(name)) node.remove();
    made = kept;
    items.forEach((item, index) => {
      const [node, update] = made.get(item.name);
      if (container.children[index] !== node) container.insertBefore(node, container.children[index]);
      update(item);
    });
  };
}

/** Fill a menu with the channels that `channelsOf(stream)` names, under their streams. */
export function fillChannels(select, lab, channelsOf, nothing) {
  const groups = Object.entries(lab.streams).map(([label, stream]) =>
    h("optgroup", { label }, channelsOf(stream).map((name) => new Option(`${label}.${name}`))),
  );
  select.replaceChildren(new Option(nothing, ""), ...groups.filter((group) => group.children.length));
}

let toastTimer;

export function toast(message) {
  byId("toast").textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), 6000);
}
