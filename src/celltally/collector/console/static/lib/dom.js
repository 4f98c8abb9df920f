// Making and updating elements. What peers sent only ever enters a page as text nodes.

const SVG = new Set(["svg", "g", "line", "text", "polyline", "polygon", "rect", "title"]);
const HANDLERS = ["onclick", "oninput", "onchange", "onsubmit"];

export const $ = (selector) => document.querySelector(selector);

const isAbsent = (value) => value === null || value === undefined || value === false;

/** An element. Attributes and children that are null or false are left out. */
export function el(tag, attributes = {}, ...children) {
  const node = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name)) node[name] = value;
    else if (!isAbsent(value)) node.setAttribute(name, value === true ? "" : value);
  }
  for (const child of children.flat(Infinity)) if (!isAbsent(child)) node.append(child);
  return node;
}

/**
 * Give `parent` these children by changing only what differs, so that a refresh keeps the scroll
 * position, the focus and the selection. What was typed is kept too, unless `resetsFields`.
 */
export function update(parent, children, resetsFields = false) {
  const wanted = [...el("div", {}, children).childNodes];
  const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;
  const stillWanted = new Set(wanted.map(identity));
  let old = parent.firstChild;
  const dropOld = () => {
    const gone = old;
    old = old.nextSibling;
    gone.remove();
  };
  for (const fresh of wanted) {
    while (old && !stillWanted.has(identity(old))) dropOld();
    if (old && identity(old) === identity(fresh)) {
      imitate(old, fresh, resetsFields);
      old = old.nextSibling;
    } else {
      parent.insertBefore(fresh, old);
    }
  }
  while (old) dropOld();
}

function imitate(old, fresh, resetsFields) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  const { value, checked } = fresh;
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name of HANDLERS) old[name] = fresh[name];
  update(old, [...fresh.childNodes], resetsFields);
  if (resetsFields && old.matches("input, select")) Object.assign(old, { value, checked });
}
