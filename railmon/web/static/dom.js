// Builds and updates elements. Text only ever enters as text nodes, so no name can become markup.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  for (const child of present(children)) element.append(child);
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0);
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);
}

export function byId(id) {
  return document.getElementById(id);
}

/** Give `parent` these children. Nodes that match are kept, and with them focus and open lists. */
export function update(parent, ...children) {
  const wanted = present(children).map((c) => (c instanceof Node ? c : new Text(c)));
  const keys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const child of [...parent.children]) {
    const key = keyOf(child);
    if (key !== undefined && keys.has(key)) keyed.set(key, child);
    else if (key !== undefined) child.remove();
  }
  const focused = document.activeElement;
  let next = parent.firstChild;
  for (const node of wanted) {
    const old = keyOf(node) === undefined ? next : keyed.get(keyOf(node));
    keyed.delete(keyOf(node));
    const reusable = old?.nodeName === node.nodeName && keyOf(old) === keyOf(node);
    const placed = reusable ? matched(old, node) : node;
    if (placed === next) next = next.nextSibling;
    else parent.insertBefore(placed, next);
  }
  while (next?.nextSibling) next.nextSibling.remove();
  next?.remove();
  if (document.activeElement !== focused) focused?.focus({ preventScroll: true });
}

function keyOf(node) {
  return node.dataset?.key;
}

function matched(old, node) {
  if (node instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  update(old, [...node.childNodes]);
  return old;
}

/** Run `handlers[name](dataset)` when an element with `data-do="name"` is clicked. */
export function onCommands(handlers) {
  document.addEventListener("click", (event) => {
    const element = event.target.closest("[data-do]");
    if (element) handlers[element.dataset.do]?.(element.dataset, element);
  });
}

/** Run `handlers[name](dataset and fields)` when a form with `data-send="name"` is sent. */
export function onForms(handlers) {
  document.addEventListener("submit", (event) => {
    const form = event.target;
    event.preventDefault();
    handlers[form.dataset.send]?.({ ...form.dataset, ...Object.fromEntries(new FormData(form)) });
  });
}

/** Call `draw(width, height)` whenever the element's size changes. */
export function onResize(element, draw) {
  new ResizeObserver(() => draw(element.clientWidth, element.clientHeight)).observe(element);
}

export function pathThrough(points) {
  return points.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");
}

export function listTable(heads, rows, style = "") {
  const cells = (tag) => (row) =>
    html("tr", {}, row.map((cell) => html(tag, {}, cell)));
  return html(
    "table",
    { class: `list ${style}` },
    html("thead", {}, cells("th")(heads)),
    html("tbody", {}, rows.map(cells("td"))),
  );
}

/** Fill a panel's body. With nothing to show, the panel gives up its room. */
export function fillPanel(id, body) {
  byId(id).closest(".panel").hidden = !body;
  update(byId(id), body);
}

/** Terms with their descriptions. An entry that is false is left out. */
export function factList(facts, style) {
  const entry = ([term, text]) => [html("dt", {}, term), html("dd", {}, text)];
  return html("dl", { class: style }, facts.filter(Boolean).map(entry));
}

export function nothing(text) {
  return html("p", { class: "nothing" }, text);
}
