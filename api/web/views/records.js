// From PMU files, through their channel map, to the frequency at buses with and without a PMU.

import { call } from "../lib/api.js";
import { button, card, fill, h } from "../lib/dom.js";
import { channelTable } from "../parts/channel-table.js";
import { dropZone, saveCsv } from "../parts/files.js";
import { Outlet, resultNotices } from "../parts/messages.js";
import { recordOptions } from "../parts/record-options.js";
import { Observed } from "./observed.js";

const HINT = "CSV, workbook, Parquet or COMTRADE, with phasors or frequencies from any buses and lines. Several files are joined on time.";
const MAP_TITLES = ["channel", "file", "element", "id", "end", "quantity", "unit"];

export function recordsView(grid) {
  const [drafted, fileNames, observed] = [new Outlet(), h("strong"), new Observed(grid)];
  let [signals, savedMap, readAs] = [[], null, null];
  const reading = () => {
    const { unit, encoding, decimal } = options.get();
    return { unit, encoding, decimal };
  };
  const options = recordOptions(grid, () => (JSON.stringify(reading()) === readAs ? observed.clear() : draft()));

  const draft = () => {
    observed.clear();
    readAs = JSON.stringify(reading());
    const request = { path: `${grid.path}/channel-maps`, files: { signals, ...(savedMap && { channel_map: savedMap }) }, options: reading() };
    if (signals.length) drafted.show(async (signal) => mapCard(await call(request, signal)), "Reading the channels");
  };
  const mapCard = (reply) => {
    const channels = channelTable(grid, reply, () => observed.clear());
    const table = h("details", { open: true }, h("summary", {}, `The draft: ${channels.summary}`), channels.element);
    const estimate = () => {
      table.open = false;
      observed.show(signals, { ...options.get(), estimator: "observer", channel_map: channels.get() });
    };
    const save = () => saveCsv([MAP_TITLES, ...channels.get().map((entry) => MAP_TITLES.map((title) => entry[title]))], "channel-map.csv");
    return card(
      "Channel map",
      h("div.actions", {}, button("Save the map", save, "small"), button("Estimate", estimate, "primary")),
      h("p.muted", {}, "Check what was guessed from the titles, then estimate. A saved map can be dropped with the next record."),
      resultNotices(grid, reply.warnings),
      table,
    );
  };
  const take = async (files) => {
    const areMaps = await Promise.all(files.map(isChannelMap));
    const records = files.filter((_, k) => !areMaps[k]);
    // A map or a record dropped alone joins the other.
    savedMap = files[areMaps.indexOf(true)] ?? (records.length && signals.length ? null : savedMap);
    if (records.length) signals = records;
    fill(fileNames, [...signals, savedMap].filter(Boolean).map(({ name }) => name).join(", "));
    zone.classList.toggle("slim", signals.length > 0);
    draft();
  };
  const zone = dropZone("PMU files", HINT, take, { multiple: true });
  const inputs = card("PMU records", null, zone, fileNames, options.element);
  return { element: h("div.view", {}, h("h1.unseen", {}, "Records"), inputs, drafted.element, observed.element) };
}

async function isChannelMap(file) {
  const head = await file.slice(0, 200).text().catch(() => "");
  return /^\W*channel\b.*\belement\b/i.test(head);
}
