// The open case and its assumptions, beside every view.

import { facts, h } from "../lib/dom.js";
import { count, figure, quantity } from "../lib/format.js";
import { isConverter } from "../lib/grid.js";
import { noticeList } from "../parts/messages.js";
import { EXAMPLES } from "./cases.js";

export function sidebar(grid) {
  if (!grid) {
    return [
      h("h2", {}, "No case open"),
      h("p.muted", {}, "Frequency is not the same everywhere in a grid. Open a case to see which trip is worst, at which bus, and whether it is within your limits."),
    ];
  }
  const { network, state, sources } = grid;
  const converters = sources.filter(isConverter);
  const output = (units) => units.reduce((sum, unit) => sum + Math.max(unit.p_mw ?? 0, 0), 0);
  const caveat = EXAMPLES.find(({ name }) => name === network.name)?.caveat;
  const notices = [...(caveat ? [{ message: caveat }] : []), ...state.warnings];
  const isImpedance = (load) => load.zip_p[0] === 1 && load.zip_q[0] === 1;
  return [
    h("h2", {}, network.name || "Unnamed case"),
    state.name && h("p.muted", {}, state.name),
    facts([
      ["Buses", count(grid.buses.length)],
      ["Branches", count(grid.branches.length)],
      ["Machines", count(sources.length - converters.length)],
      ["Converters", count(converters.length)],
      ["Generation", quantity(output(sources), "MW")],
      ["by converters", `${figure((100 * output(converters)) / (output(sources) || 1))} %`],
      ["Nominal", `${network.nominal_frequency_hz} Hz`],
      ["Base", `${figure(network.base_mva)} MVA`],
    ]),
    h("h3", {}, "Assumptions"),
    notices.length > 0 && h("div.warnings", {}, noticeList(notices)),
    h(
      "p.muted",
      {},
      "Balanced phasor model. ",
      network.loads.every(isImpedance) ? "Loads act as impedances." : "Loads follow their ZIP shares.",
    ),
  ];
}
