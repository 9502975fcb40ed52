// Tables. A column is {title, unit?, cell, numeric?}, where `cell` turns a row into content.

import { call } from "../lib/api.js";
import { button, fill, h } from "../lib/dom.js";
import { count } from "../lib/format.js";

const PAGE = 10;

export function table(label, columns, rows) {
  const style = (column) => (column.unit || column.numeric ? ".number" : "");
  const heading = (column) =>
    h(`th${style(column)}`, { scope: "col" }, column.title, column.unit && h("small", {}, ` ${column.unit}`));
  const line = (row) => h("tr", {}, columns.map((column) => h(`td${style(column)}`, {}, column.cell(row))));
  const head = h("thead", {}, h("tr", {}, columns.map(heading)));
  return h("div.scroll", {}, h("table", { "aria-label": label }, head, h("tbody", {}, rows.map(line))));
}

/** The first rows of a ranking, with a button for more. */
export function topTable(label, columns, rows, shown = PAGE) {
  const [holder, status] = [h("div"), h("span.muted", { role: "status" })];
  const draw = () => {
    fill(holder, table(label, columns, rows.slice(0, shown)));
    status.textContent = `${count(Math.min(shown, rows.length))} of ${count(rows.length)}`;
    more.disabled = shown >= rows.length;
  };
  const extend = () => {
    shown *= 2;
    draw();
  };
  const more = button("Show more", extend, "small");
  draw();
  return h("div", {}, holder, rows.length > shown && h("div.actions.table-foot", {}, more, status));
}

/** Shows a listing of the API in `outlet`, a page more at a time. */
export function pagedTable(outlet, label, columns, path, query = {}, earlier = []) {
  outlet.show(async (signal) => {
    const page = await call({ path: `${path}?${new URLSearchParams({ ...query, limit: PAGE })}` }, signal);
    const rows = [...earlier, ...page.items];
    if (!rows.length) return h("p.muted", {}, "None yet.");
    const more = () => pagedTable(outlet, label, columns, path, { ...query, cursor: page.next_cursor }, rows);
    return [table(label, columns, rows), page.next_cursor && button("Show more", more, "small")];
  }, "Loading");
}

/** A bar beside a number; `share` runs from −1 to 1. */
export function bar(share) {
  const width = `${100 * Math.min(Math.abs(share), 1)}%`;
  return h("span.bar", { "aria-hidden": "true" }, h(share < 0 ? "span.negative" : "span", { style: { width } }));
}
