// A search box over buses, branches or generators, which stays quick with any number of them.

import { fill, h, newId } from "../lib/dom.js";
import { count, KINDS } from "../lib/format.js";

const SHOWN = 30;

export function busItems(grid) {
  const detail = (bus) => ["bus", bus.name?.trim(), bus.base_kv && `${bus.base_kv} kV`].filter(Boolean).join(" · ");
  return grid.buses.map((bus) => ({ kind: "bus", id: bus.id, detail: detail(bus) }));
}

export function branchItems(grid) {
  const detail = (branch) => `branch · ${grid.busName(branch.from_bus)} to ${grid.busName(branch.to_bus)}`;
  return grid.branches.map((branch) => ({ kind: "branch", id: branch.id, detail: detail(branch) }));
}

export function sourceItems(grid) {
  const detail = (unit) => `${KINDS[unit.kind]} · bus ${grid.busName(unit.bus)}`;
  return grid.sources.map((unit) => ({ kind: "generator", id: unit.id, detail: detail(unit) }));
}

/** `items` are {id, detail}. With an `id` the box holds a choice; without, it empties after each pick. */
export class Picker {
  #matches = [];
  #active = 0;

  constructor(items, onpick, { id, placeholder } = {}) {
    Object.assign(this, { items, onpick, keepsChoice: id !== undefined });
    this.list = h("ul", { role: "listbox", id: newId(), tabindex: -1, "aria-label": "Matches" });
    this.list.addEventListener("mousedown", (event) => event.preventDefault());
    this.input = h("input", {
      role: "combobox",
      "aria-controls": this.list.id,
      "aria-autocomplete": "list",
      autocomplete: "off",
      spellcheck: "false",
      placeholder,
      onfocus: () => this.input.select(),
      onclick: () => this.#search(),
      oninput: () => this.#search(),
      onblur: () => this.#leave(),
      onkeydown: (event) => this.#key(event),
    });
    this.element = h("div.picker", {}, this.input, this.list);
    this.set(id);
  }

  set(id) {
    this.id = id;
    this.input.value = id ?? "";
    this.#open(false);
  }

  #open(isOpen) {
    this.list.hidden = !isOpen;
    this.input.setAttribute("aria-expanded", isOpen);
    if (!isOpen) this.input.removeAttribute("aria-activedescendant");
  }

  #search() {
    const typed = this.input.value === this.id ? "" : this.input.value.trim();
    const query = typed.toLowerCase();
    const ranks = [[], [], [], []];
    for (const item of this.items) {
      const id = item.id.toLowerCase();
      if (item.id === (typed || this.id)) ranks[0].push(item);
      else if (id === query) ranks[1].push(item);
      else if (id.startsWith(query)) ranks[2].push(item);
      else if (`${id} ${item.detail.toLowerCase()}`.includes(query)) ranks[3].push(item);
    }
    const found = ranks.flat();
    this.#matches = found.slice(0, SHOWN);
    const option = (item) =>
      h("li", { role: "option", id: newId(), onclick: () => this.#pick(item) }, item.id, " ", h("small", {}, item.detail));
    const remark = found.length ? found.length > SHOWN && `${count(found.length - SHOWN)} more; keep typing` : "No match";
    fill(this.list, this.#matches.map(option), remark && h("li.muted", { role: "presentation" }, remark));
    this.#open(true);
    this.#activate(0);
  }

  #activate(position) {
    if (!this.#matches.length) return;
    this.#active = (position + this.#matches.length) % this.#matches.length;
    const options = [...this.list.querySelectorAll("[role=option]")];
    options.forEach((option, k) => option.setAttribute("aria-selected", k === this.#active));
    this.input.setAttribute("aria-activedescendant", options[this.#active].id);
    options[this.#active].scrollIntoView({ block: "nearest" });
  }

  #key(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && this.list.hidden) this.#search();
    else if (step) this.#activate(this.#active + step);
    else if (event.key === "Escape") this.set(this.id);
    else if (event.key !== "Enter" || this.list.hidden) return;
    else if (this.#matches.length) this.#pick(this.#matches[this.#active]);
    event.preventDefault();
  }

  /** An id typed in full counts; anything else gives way to the choice in force. */
  #leave() {
    const typed = this.keepsChoice && this.items.find(({ id }) => id === this.input.value.trim());
    if (typed && typed.id !== this.id) this.#pick(typed);
    else this.set(this.id);
  }

  #pick(item) {
    this.set(this.keepsChoice ? item.id : undefined);
    this.onpick(item);
  }
}
