// Building elements. Strings only ever become text nodes: nothing here parses HTML.

/** `el("td.number", {title}, "12")`. Props are optional, and `data` fills the dataset. */
export function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    const { data = {}, ...props } = children.shift();
    Object.assign(element, props);
    Object.assign(element.dataset, data);
  }
  return fill(element, children);
}

/** Replace an element's children, leaving out what is null or false. */
export function fill(element, ...children) {
  const shown = children.flat(3).filter((child) => (child ?? false) !== false);
  element.replaceChildren(...shown);
  return element;
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

export function button(label, onclick, props = {}) {
  return el("button", { type: "button", onclick, ...props }, label);
}

export function toggle(label, onchange, props = {}) {
  const element = button(label, null, { ariaPressed: "false", ...props });
  element.onclick = () => {
    element.ariaPressed = String(element.ariaPressed !== "true");
    onchange(element.ariaPressed === "true");
  };
  return element;
}

/** Props that make any element act on a click, or on Enter. */
export function clickable(action) {
  const onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    action();
  };
  return { tabIndex: 0, onclick: action, onkeydown };
}

export function heading(title, note, ...tools) {
  return el("header", el("h2", title), note, el("div.tools", tools));
}

export function emptyNote(title, hint) {
  return el("div.empty", el("strong", title), el("span", hint));
}

/** Give a select these [value, label] pairs. It is left alone, and so open, if it has them. */
export function offer(select, pairs) {
  const offered = [...select.options].map(({ value, textContent }) => [value, textContent]);
  if (JSON.stringify(offered) === JSON.stringify(pairs)) return;
  const option = ([value, label]) =>
    el("option", { value, selected: value === select.value }, label);
  fill(select, pairs.map(option));
}

/** `build`, called again for an item only when its `stamp` changes, as when a name is learnt. */
export function cached(build, stamp = () => null) {
  const built = new WeakMap();
  return (item) => {
    const current = stamp(item);
    if (built.get(item)?.[0] !== current) built.set(item, [current, build(item)]);
    return built.get(item)[1];
  };
}

/** Make these the children, and leave those in place that already are. */
export function arrange(parent, wanted) {
  const kept = new Set(wanted);
  for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const element of wanted) {
    if (element === next) next = next.nextElementSibling;
    else parent.insertBefore(element, next);
  }
}

/** A table that builds its rows as they are scrolled to. A column is {name, title, cell}. */
export function table(columns, rowProps, stamp) {
  const PAGE = 100;
  const body = el("tbody");
  const heads = columns.map(({ name, title }) => el(`th.${name}`, { scope: "col" }, title));
  const element = el("div.scroll", el("table", el("thead", el("tr", heads)), body));
  const cells = (item) => columns.map(({ name, cell }) => el(`td.${name}`, cell(item)));
  const rowOf = cached((item) => el("tr", rowProps(item), cells(item)), stamp);
  const showRows = (items) => arrange(body, items.map(rowOf));
  let all = [];
  let limit = PAGE;
  element.addEventListener("scroll", () => {
    if (limit < all.length && element.scrollTop + 2 * element.clientHeight > element.scrollHeight) {
      limit += PAGE;
      showRows(all.slice(0, limit));
    }
  });
  function show(items) {
    all = items;
    if (element.scrollTop === 0) limit = PAGE;
    showRows(all.slice(0, limit));
  }
  return { element, heads, show, rowOf };
}
