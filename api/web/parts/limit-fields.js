// The user's limits. The open case keeps the last ones typed, for the next view that needs them.

import { field, numberIn, numberInput } from "../lib/dom.js";

const EXAMPLE = { rocof: 0.5, fall: 0.5 };
const rounded = (value) => Number(value.toFixed(6));

export function limitFields(grid, onchange = () => {}, first = grid.limits ?? EXAMPLE) {
  const nominal = grid.network.nominal_frequency_hz;
  const oninput = () => {
    lowest.setCustomValidity(lowest.valueAsNumber >= nominal ? `Give a frequency below ${nominal} Hz.` : "");
    rocof.setCustomValidity(rocof.valueAsNumber <= 0 ? "Give a size above zero." : "");
  };
  const commit = (event) => {
    event.target.reportValidity();
    grid.limits = get();
    onchange();
  };
  const [rocof, lowest] = [0, 1].map(() => numberInput({ min: 0, placeholder: "no limit", oninput, onchange: commit }));
  const positive = (value) => (value > 0 ? rounded(value) : undefined);
  const get = () => ({ rocof: positive(numberIn(rocof)), fall: positive(nominal - numberIn(lowest)) });
  const set = (limits) => {
    [rocof.value, lowest.value] = [limits.rocof ?? "", limits.fall ? rounded(nominal - limits.fall) : ""];
    oninput();
  };
  set(first);
  return {
    elements: [field("RoCoF limit, Hz/s", rocof), field("Nadir limit, Hz", lowest)],
    get,
    set,
    toLink: () => ({ rocof: rocof.value, nadir: lowest.value }),
    fromLink(link) {
      [rocof.value, lowest.value] = [link.rocof ?? rocof.value, link.nadir ?? lowest.value];
      oninput();
      grid.limits = get();
    },
  };
}
