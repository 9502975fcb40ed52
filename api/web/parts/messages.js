// Errors and warnings in words, and the area in which a result or its error appears.

import { Refusal } from "../lib/api.js";
import { button, fill, h } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";

const FAULTS_SHOWN = 50;
const IDS_SHOWN = 500;

export function problemBox(error, retry) {
  const isRefusal = error instanceof Refusal;
  if (!isRefusal) console.error(error);
  const faults = isRefusal ? error.faults : [{ message: `The page failed: ${error.message}`, remedy: "Reload it." }];
  const mayPass = !error.status || error.status >= 500 || [401, 429].includes(error.status);
  return h(
    "div.problem",
    { role: "alert" },
    h("strong", {}, faults.length > 1 ? `${count(faults.length)} things need attention` : "That did not work"),
    h("ul", {}, faults.slice(0, FAULTS_SHOWN).map(faultItem)),
    faults.length > FAULTS_SHOWN && h("p", {}, `The first ${FAULTS_SHOWN} are shown.`),
    error.status >= 500 && error.requestId && h("p.muted", {}, `Request id: ${error.requestId}`),
    retry && mayPass && button("Try again", retry),
  );
}

function faultItem({ message, remedy, line }) {
  const where = line && !message.toLowerCase().includes(`line ${line}`) ? `Line ${line}: ` : "";
  return h("li", {}, where, prose(message), " ", h("span.remedy", {}, prose(remedy)));
}

/** The service puts field names between backticks. */
const prose = (text) => text.split(/`([a-z_=]+)`/).map((part, k) => (k % 2 ? h("code", {}, part) : part));

export const noticeList = (notices) => h("ul.notices", {}, notices.map(noticeItem));

function noticeItem({ message, ids = [] }) {
  // A message names the first five itself.
  return h("li", {}, prose(message), ids.length > 5 && idList(ids));
}

export function idList(ids, title = counted(ids.length, "id")) {
  const rest = ids.length > IDS_SHOWN ? ` and ${count(ids.length - IDS_SHOWN)} more` : "";
  return h("details.ids", {}, h("summary", {}, title), ids.slice(0, IDS_SHOWN).join(", "), rest);
}

/** A result's own warnings. Those of the case are always in the side bar. */
export function resultNotices(grid, notices) {
  const known = new Set(grid.state.warnings.map(({ message }) => message));
  const own = notices.filter(({ message }) => !known.has(message));
  return own.length > 0 && h("div.warnings", { role: "note", "aria-label": "Warnings" }, noticeList(own));
}

/** What a result takes for granted. */
export const basis = (...sentences) => h("p.basis", {}, sentences.filter(Boolean).join(" "));

/** Shows what the latest task returns. An older task is cancelled, and an error replaces stale numbers. */
export class Outlet {
  element = h("div.outlet");
  #controller = null;

  /** `task` takes an AbortSignal and resolves to content. `doing` says what takes the time. */
  async show(task, doing = "Working") {
    this.#controller?.abort();
    const { signal } = (this.#controller = new AbortController());
    this.element.setAttribute("aria-busy", "true");
    this.element.querySelector(":scope > .busy")?.remove();
    this.element.prepend(h("p.busy", { role: "status" }, `${doing}…`));
    let content;
    try {
      content = await task(signal);
    } catch (error) {
      if (!signal.aborted) content = problemBox(error, () => this.show(task, doing));
    }
    if (!signal.aborted) this.set(content);
  }

  set(...content) {
    this.#controller?.abort();
    const hadFocus = this.element.contains(document.activeElement);
    fill(this.element, content).removeAttribute("aria-busy");
    if (hadFocus) {
      this.element.tabIndex = -1;
      this.element.focus({ preventScroll: true });
    }
  }
}
