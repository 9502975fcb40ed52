// The dividers under the names that comparisons give them, with their options and what each assumes.

import { choice, field } from "../lib/dom.js";

const EXTENDED = "Extended divider, with coefficients fixed at this state.";
const TRADITIONAL = "Traditional divider: reactances only, without loads or converters.";
const AMENDED = "Amended divider, reconstructed from its published description.";
const NORMALISED = "Rows are scaled to sum to one.";

export const METHODS = {
  extended_fixed: { label: "Extended", options: {}, basis: `${EXTENDED} Converters are sources of their own.` },
  extended_tracking: {
    label: "Extended, tracking",
    options: { update: "tracking" },
    basis: "Extended divider, with coefficients that follow the sources' phasors at every sample.",
  },
  extended_rotor: {
    label: "Extended, rotor speeds",
    options: { machines: "rotor" },
    basis: `${EXTENDED} Machines enter by rotor speed, with a constant EMF amplitude.`,
  },
  extended_follow: {
    label: "Extended, converters follow",
    options: { converters: "follow", machines: "rotor" },
    basis: `${EXTENDED} Grid-following converters take their terminal's frequency.`,
  },
  amended: { label: "Amended", options: { method: "amended" }, basis: AMENDED },
  amended_normalized: {
    label: "Amended, normalised",
    options: { method: "amended", normalize: true },
    basis: `${AMENDED} ${NORMALISED}`,
  },
  traditional: { label: "Traditional", options: { method: "traditional" }, basis: TRADITIONAL },
  traditional_normalized: {
    label: "Traditional, normalised",
    options: { method: "traditional", normalize: true },
    basis: `${TRADITIONAL} ${NORMALISED}`,
  },
};

export const hasBranches = (method) => !method.options.method;

/** A choice among the dividers that differ in their coefficients. `chosen()` gives {options, basis}. */
export function dividerChoice(onchange) {
  const names = Object.keys(METHODS).filter((name) => !["extended_tracking", "extended_rotor"].includes(name));
  const element = choice(names.map((name) => [name, METHODS[name].label]), onchange);
  const chosen = () => {
    const { machines, ...options } = METHODS[element.value].options;
    return { ...METHODS[element.value], options };
  };
  return { element, chosen };
}

export function converterStepField(onchange) {
  const step = choice([["hold", "Is held"], ["follow", "Turns at once"]], onchange);
  return { element: field("Converter current", step), get: () => step.value, set: (value) => (step.value = value) };
}

export function rocofBasis(converterStep) {
  const converters = converterStep === "hold" ? "hold their current" : "turn their current with the voltage";
  return (
    `The first instant after the event: machines hold their EMF, grid-following converters ${converters}, ` +
    "and no control has acted. It is not the average over a relay's window."
  );
}
