// Builds elements. Strings always become text nodes, so nothing from a file can be markup.

export function h(name, properties = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (value == null || value === false) continue;
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style") Object.assign(element.style, value);
    else element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replaces an element's content. Lists are flattened; null, false and "" are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

let lastId = 0;
export const newId = () => `element-${++lastId}`;

/** `control` is an input, or an element that holds one. */
export function field(label, control, hint) {
  const input = control.querySelector("input") ?? control;
  input.id ||= newId();
  const note = hint && h("small", { id: newId() }, hint);
  if (note) input.setAttribute("aria-describedby", note.id);
  return h("div.field", {}, h("label", { for: input.id }, label), control, note);
}

/** `options` is a list of [value, label]. */
export function choice(options, onchange) {
  return h("select", { onchange }, options.map(([value, label]) => h("option", { value }, label)));
}

export const numberInput = (properties) => h("input", { type: "number", step: "any", ...properties });
export const numberIn = (input) => (input.value === "" ? undefined : input.valueAsNumber);
export const checkbox = (label, input) => h("label.check", {}, input, label);
export const button = (label, onclick, kind = "plain") => h(`button.${kind}`, { type: "button", onclick }, label);

export function form(name, onsubmit, ...children) {
  const submit = (event) => {
    event.preventDefault();
    onsubmit();
  };
  return h(name, { onsubmit: submit }, children);
}

export function card(title, actions, ...children) {
  return h("section.card", { "aria-label": title }, h("div.card-head", {}, h("h2", {}, title), actions), children);
}

/** `pairs` is a list of [term, value]; an entry that is not a list is left out. */
export function facts(pairs) {
  const rows = pairs.filter(Array.isArray).map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]);
  return h("dl.facts", {}, rows);
}

/** The same as headline figures in a row. */
export const figures = (pairs) => h("div.figures", {}, pairs.filter(Array.isArray).map((pair) => facts([pair])));

/** A modal dialog that is removed when it closes. */
export function openDialog(title, ...children) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, h("h2", {}, title), children);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
