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
export const topTable = (label, columns, rows, shown) => new GrowingTable(label, shown).set(columns, rows).element;

/** The same for rows that change. It keeps its length, and the keyboard's place. */
export class GrowingTable {
  constructor(label, shown = PAGE) {
    Object.assign(this, { label, shown, first: shown, holder: h("div"), status: h("span.muted", { role: "status" }) });
    const extend = () => {
      this.shown *= 2;
      this.set(this.columns, this.rows);
    };
    this.more = button("Show more", extend, "small");
    this.foot = h("div.actions.table-foot", { hidden: true }, this.more, this.status);
    this.element = h("div", {}, this.holder, this.foot);
  }

  set(columns, rows) {
    const { holder, shown } = Object.assign(this, { columns, rows });
    const [focused, scrolled] = [holder.contains(document.activeElement) && document.activeElement, holder.firstChild?.scrollLeft];
    fill(holder, table(this.label, columns, rows.slice(0, shown)));
    if (scrolled) holder.firstChild.scrollLeft = scrolled;
    if (focused) [...holder.querySelectorAll("button")].find((each) => each.textContent === focused.textContent)?.focus({ preventScroll: true });
    this.status.textContent = `${count(Math.min(shown, rows.length))} of ${count(rows.length)}`;
    [this.more.disabled, this.foot.hidden] = [shown >= rows.length, rows.length <= this.first];
    return this;
  }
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
