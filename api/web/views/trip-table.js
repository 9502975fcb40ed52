// Events with their worst buses and their verdicts, and the same in one sentence.

import { button, h } from "../lib/dom.js";
import { capital, count, counted, eventName, figure, hertz } from "../lib/format.js";
import { hasLimit, sharesOf, verdictOf } from "../lib/limits.js";

// A sign beside each colour, for readers who cannot tell the colours apart.
const SIGNS = { failed: "✕", over: "▲", open: "?", within: "✓" };

export const badge = ({ kind, words }) =>
  h(`span.badge.${kind}`, {}, h("span", { "aria-hidden": "true" }, `${SIGNS[kind]} `), capital(words));

/** `remarks` gives further words for an event, and `output` its MW, where these are known. */
export function tripColumns(grid, limits, { choose, isChosen, output, remarks = () => [] }) {
  const name = ({ event }) => (event.kind === "generator_trip" ? event.id : capital(eventName(event)));
  const link = (result) => Object.assign(button(name(result), () => choose(result), "link.word"), { ariaCurrent: isChosen(result) || null });
  const value = (key, write) => (result) => {
    if (result.error) return "–";
    const isOver = sharesOf(result.worst.largest_rocof_hz_s, result.worst.nadir_deviation_hz, limits)[key] > 1;
    return h(isOver ? "strong.over" : "span", {}, write(result));
  };
  const nadir = ({ worst, nadir_at_end }) => `${nadir_at_end ? "≤ " : ""}${hertz(grid, worst.nadir_deviation_hz)}`;
  const bus = (key) => ({ worst }) => h("span.name", {}, grid.busName(worst[key]) ?? "–");
  const verdict = (result) => [badge(verdictOf(result, limits)), h("small.remark", {}, remarks(result).join(", "))];
  return [
    { title: "Trip of", cell: link },
    { title: "Verdict", cell: verdict },
    { title: "RoCoF", unit: "Hz/s", cell: value("rocof", ({ worst }) => figure(worst.largest_rocof_hz_s)) },
    { title: "at bus", cell: bus("rocof_bus") },
    { title: "Nadir", unit: "Hz", cell: value("nadir", nadir) },
    { title: "at bus", cell: bus("nadir_bus") },
    output && { title: "Output", unit: "MW", cell: (result) => figure(output(result)) },
  ].filter(Boolean);
}

/** It says "all" only once all of `total` have a result. */
export function overallVerdict(results, total, limits) {
  const kinds = results.map((result) => verdictOf(result, limits).kind);
  const [failed, over, open] = ["failed", "over", "open"].map((kind) => kinds.filter((each) => each === kind).length);
  const trips = results.length < total ? `the ${count(results.length)} largest of ${counted(total, "trip")}` : counted(total, "trip");
  const parts = [
    failed > 0 && `${count(failed)} without a result, counted as worst`,
    hasLimit(limits) && `${over ? count(over) : failed ? "no other" : "none"} over a limit`,
    open > 0 && `${count(open)} still falling at the end`,
  ].filter(Boolean);
  const kind = failed || over ? "over" : open || results.length < total || !hasLimit(limits) ? "open" : "within";
  return badge({ kind, words: `Of ${trips}: ${parts.join("; ") || "no limit is set"}` });
}
