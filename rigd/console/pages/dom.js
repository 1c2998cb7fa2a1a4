// Builds the page. Text only ever goes in as text, never as markup.

export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes.filter(Boolean));
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) node[key] = value;
    else if (value != null && value !== false) node.setAttribute(key, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false && child !== ""));
  return node;
}

// Rebuilds a node only when its key changes, so that focus and half-typed text survive each update.
export function refill(node, key, build) {
  const text = JSON.stringify(key ?? null);
  if (node.builtFrom === text) return;
  node.builtFrom = text;
  fill(node, build());
}

export function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const card = (title, ...children) => h("section.card", null, h("h2", null, title), children);
export const button = (text, onclick, kind = "") => h(`button.${kind}`, { type: "button", onclick }, text);
export const submit = (text, kind = "primary") => h(`button.${kind}`, { type: "submit" }, text);
export const field = (text, input, unit) => h("label", null, h("span", null, text), h("span.entry", null, input, unit));
export const choice = (name, options) => h("select", { name }, options.map((option) => h("option", null, option)));

export function form(onSubmit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    onSubmit(Object.fromEntries(new FormData(event.target)), event.target);
  };
  return h("form", { onsubmit, autocomplete: "off" }, children);
}

// A heading that ends in # is a column of numbers.
export function table(headings, rows) {
  const kind = (index) => (headings[index].endsWith("#") ? ".n" : "");
  const head = h("tr", null, headings.map((text, index) => h(`th${kind(index)}`, { scope: "col" }, text.replace("#", ""))));
  const body = rows.map((cells) => h("tr", null, cells.map((cell, index) => h(`td${kind(index)}`, null, cell))));
  return h("div.scroll", { tabindex: 0 }, h("table", null, h("thead", null, head), h("tbody", null, body)));
}

export function figure(number, digits = 4) {
  if (number == null) return "–";
  const places = Math.abs(number) >= 10 ** (digits - 1) ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return number.toLocaleString("en", places);
}

export function moment(time) {
  const local = new Date(new Date(time) - 60000 * new Date(time).getTimezoneOffset());
  return local.toISOString().slice(0, 19).replace("T", " ");
}

export function duration(hours) {
  if (hours >= 48) return `${figure(hours)} h (${figure(hours / 24, 3)} days)`;
  return hours >= 1 ? `${figure(hours, 3)} h` : `${figure(60 * hours, 2)} min`;
}

export const bare = (name) => name.replace(/\.set$/, "").replace(/^[^.]+\./, "");

export const hideToast = () => (document.getElementById("toast").hidden = true);

let fading;
export function toast(text, isError = true) {
  const node = document.getElementById("toast");
  fill(node, h("span", null, text), button("Dismiss", hideToast));
  node.className = isError ? "error" : "";
  node.hidden = false;
  clearTimeout(fading);
  if (!isError) fading = setTimeout(hideToast, 6000);
}
