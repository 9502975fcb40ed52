// The hours of a study of responses against the limits, from which one is opened.

import { button, card, field, fill, h } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { hasLimit } from "../lib/limits.js";
import { limitFields } from "../parts/limit-fields.js";
import { basis, Outlet } from "../parts/messages.js";
import { Picker } from "../parts/picker.js";
import { Hour } from "./hour.js";
import { hoursPicture, isUnanswered, shareOfHour } from "./hours-picture.js";
import { badge } from "./trip-table.js";

/** `keep` takes what a link needs to restore, and `link` is that of the address. */
export function hoursAgainstLimits(grid, study, scenarios, link, keep) {
  const [picture, verdict] = [new Outlet(), h("div.verdict", { role: "status" })];
  const { rocof_limit_hz_s: rocof, nadir_limit_hz: fall } = study.options.response;
  const remember = () => keep({ ...limits.toLink(), ...hour.link });
  const change = () => {
    draw();
    hour.redraw();
    remember();
  };
  const limits = limitFields(grid, change, rocof || fall ? { rocof, fall } : undefined);
  limits.fromLink(link);
  const hour = new Hour(grid, study, limits.get, remember);
  const open = ({ id }) => hour.open(id);
  const draw = () => {
    const given = limits.get();
    fill(verdict, hasLimit(given) && tally(scenarios, study.scenario_count, given));
    if (!hasLimit(given)) return picture.set(h("p.muted", {}, "Type a limit to see which hours are over it."));
    picture.show(() => hoursPicture(grid, scenarios, given, document.querySelector("main").clientWidth - 100, open), "Drawing");
  };
  const find = new Picker(scenarios.map(({ id }) => ({ id, detail: "" })), open, { placeholder: "its id" });
  const openWorst = () => {
    const badness = (each) => (each.failed_event_count ? Infinity : shareOfHour(each, hasLimit(limits.get()) ? limits.get() : { rocof: 1 }));
    open(scenarios.reduce((worst, each) => (badness(each) > badness(worst) ? each : worst)));
  };
  const toolbar = h("div.toolbar", {}, limits.elements, field("Open the hour", find.element), button("Open the worst", openWorst));
  const note = basis("Each hour shows its worst event at its worst bus, by the limit that it comes nearest to. Click one to replay that event.");
  draw();
  if (link.hour != null) hour.open(link.hour, link);
  return { open, elements: [card("Hours against the limits", null, verdict, toolbar, picture.element, note), hour.element] };
}

function tally(scenarios, total, limits) {
  const over = scenarios.filter((each) => shareOfHour(each, limits) > 1).length;
  const unanswered = scenarios.filter(isUnanswered).length;
  const falling = scenarios.filter(({ warnings = [] }) => warnings.some(({ code }) => code === "nadir_at_end")).length;
  const parts = [
    `${over ? count(over) : "none"} over a limit`,
    unanswered > 0 && `${count(unanswered)} with a result missing`,
    falling > 0 && `${count(falling)} still falling at the end`,
    scenarios.length < total && `${count(total - scenarios.length)} not solved`,
  ].filter(Boolean);
  return badge({ kind: over || unanswered ? "over" : parts.length > 1 ? "open" : "within", words: `Of ${counted(total, "hour")}: ${parts.join("; ")}` });
}
