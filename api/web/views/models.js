// Where a response does not stand on the case's own models.

import { h } from "../lib/dom.js";
import { counted, figure } from "../lib/format.js";
import { idList, noticeList } from "../parts/messages.js";

const CODES = ["assumed_dynamics", "replaced_dynamics", "adapted_dynamics", "dynamics_left_out"];
const WORDS = {
  assumed: ({ instead }) => ["Assumed", instead],
  replaced: ({ model, instead }) => ["Replaced", `${model} by ${instead}`],
  adapted: ({ model, instead }) => ["Adapted", `${model} takes ${instead}`],
  left_out: ({ model }) => ["Left out", model],
};

const isOutsideLimits = ({ code }) => code === "starts_outside_limits";
export const isAboutModels = (notice) => CODES.includes(notice.code) || isOutsideLimits(notice);

export function modelNotes({ substitutions, warnings }) {
  const item = (each) => {
    const [action, what] = WORDS[each.action](each);
    const extent = `${counted(each.ids.length, "unit")}, ${figure(100 * each.capacity_share, 2)} % of capacity`;
    return h("li", {}, h("strong", {}, `${action}: `), what, idList(each.ids, extent));
  };
  const limited = warnings.filter(isOutsideLimits);
  return [
    substitutions.length > 0
      ? h("div.warnings", {}, h("ul.notices", {}, substitutions.map(item)))
      : h("p.muted", {}, "Every unit runs on the case's own dynamic models. None is assumed or replaced."),
    limited.length > 0 && h("div.warnings", {}, noticeList(limited)),
  ];
}

/** The same in a line, to stand beside a result. */
export function modelSummary({ substitutions }) {
  const units = new Set(substitutions.flatMap(({ ids }) => ids));
  return units.size > 0 && `Models of ${counted(units.size, "unit")} are assumed, replaced, adapted or left out.`;
}
