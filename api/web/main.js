// The shell: which case is open and which view shows. Both are in the address.

import { readAddress } from "./lib/address.js";
import { fill, h } from "./lib/dom.js";
import { loadGrid } from "./lib/grid.js";
import { askForKey } from "./lib/key.js";
import { Outlet } from "./parts/messages.js";
import { casesView } from "./views/cases.js";
import { diagramView } from "./views/diagram.js";
import { eventsView } from "./views/events.js";
import { heatMapsView } from "./views/heat-maps.js";
import { recordsView } from "./views/records.js";
import { reportView } from "./views/report.js";
import { rocofView } from "./views/rocof.js";
import { sidebar } from "./views/sidebar.js";
import { signalsView } from "./views/signals.js";
import { studiesView } from "./views/studies.js";

// Each makes {element, enter?} from (grid, go). It is kept while its case is open, and `enter` is called
// with the options of `go`, and the address's settings as `link`, whenever it comes to the front.
const VIEWS = new Map([
  ["cases", ["Open", casesView]],
  ["report", ["Report", reportView]],
  ["events", ["Events", eventsView]],
  ["records", ["Records", recordsView]],
  ["studies", ["Studies", studiesView]],
  ["diagram", ["Diagram", diagramView]],
  ["heat-maps", ["Heat maps", heatMapsView]],
  ["rocof", ["RoCoF at 0 s", rocofView]],
  ["signals", ["Signals", signalsView]],
]);

const [tabs, aside, main] = ["tabs", "case", "view"].map((id) => document.getElementById(id));
const outlet = new Outlet();
const made = new Map();
let grid = null;

function go(name, { stateId = grid.state.id, ...options } = {}) {
  history.pushState(null, "", `#${name}/${stateId}`);
  main.focus();
  route(options);
}

function route(options = {}) {
  const { view: wanted, stateId, settings } = readAddress();
  const name = stateId && VIEWS.has(wanted) ? wanted : "cases";
  if (stateId && stateId !== grid?.state.id) {
    setGrid(null);
    drawTabs();
    outlet.show(async (signal) => {
      setGrid(await loadGrid(stateId, signal));
      route(options);
    }, "Loading the case");
    return;
  }
  const [title, make] = VIEWS.get(name);
  if (!made.has(name)) {
    made.set(name, make(grid, go));
    main.append(made.get(name).element);
  }
  outlet.set();
  for (const [each, view] of made) view.element.hidden = each !== name;
  document.title = [title, grid?.network.name, "freqdiv"].filter(Boolean).join(" · ");
  drawTabs(name);
  made.get(name).enter?.({ ...options, link: settings });
}

function setGrid(opened) {
  grid = opened;
  made.clear();
  fill(main, outlet.element);
  fill(aside, sidebar(grid));
}

function drawTabs(current) {
  for (const [position, name] of [...VIEWS.keys()].entries()) {
    const link = tabs.children[position];
    if (grid || name === "cases") link.href = grid ? `#${name}/${grid.state.id}` : "#cases";
    else link.removeAttribute("href");
    link.ariaCurrent = name === current ? "page" : null;
    if (name === current) tabs.scrollLeft = link.offsetLeft - tabs.clientWidth / 2;
  }
}

fill(tabs, [...VIEWS.values()].map(([title]) => h("a", {}, title)));
document.getElementById("skip").addEventListener("click", () => main.focus());
// Another key may be another tenant's, so nothing of the old one stays on the page.
document.getElementById("key").addEventListener("click", async () => (await askForKey()) && location.reload());
// A file that misses its drop zone would replace the page.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());
addEventListener("hashchange", () => route());
setGrid(null);
route();
