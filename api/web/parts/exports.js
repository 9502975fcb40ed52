// The download and the copyable request that go with a result.

import { send } from "../lib/api.js";
import { button, choice, field, h, openDialog, saveFile } from "../lib/dom.js";
import { currentKey } from "../lib/key.js";
import { asCurl, asPython } from "../lib/snippets.js";
import { Outlet } from "./messages.js";

const FORMATS = { csv: "CSV", json: "JSON", npz: "NumPy (NPZ)", mat: "MATLAB (MAT)", parquet: "Parquet" };

/** `name` names the file. `more` is a list of [label, function] for files that the page makes itself. */
export function exportButtons(request, name, { formats = Object.keys(FORMATS), more = [] } = {}) {
  const fromService = formats.map((format) => [
    FORMATS[format],
    async () => saveFile(await (await send(request, { format })).blob(), `${name}.${format}`),
  ]);
  return h(
    "div.actions",
    {},
    button("Download", () => offerDownloads([...fromService, ...more]), "small"),
    button("Request", () => showRequest(request), "small"),
  );
}

function offerDownloads(offers) {
  const outlet = new Outlet();
  const download = async (save) => {
    await save();
    dialog.close();
  };
  const dialog = openDialog(
    "Download",
    h("div.actions", {}, offers.map(([label, save]) => button(label, () => outlet.show(() => download(save))))),
    outlet.element,
    button("Close", () => dialog.close()),
  );
}

export function showRequest(request) {
  const code = h("textarea.code", { readonly: true, rows: 12, "aria-label": "Code", spellcheck: "false" });
  const status = h("span.muted", { role: "status" });
  const write = () => {
    code.value = (language.value === "curl" ? asCurl : asPython)(request);
    status.textContent = "";
  };
  const copy = async () => {
    code.select();
    // Browsers withhold the clipboard from pages served over plain HTTP.
    const copied = await navigator.clipboard?.writeText(code.value).then(() => true, () => false);
    status.textContent = copied ? "Copied." : "Selected. Copy it with Ctrl+C or ⌘C.";
  };
  const language = choice([["curl", "curl"], ["python", "Python"]], write);
  write();
  const dialog = openDialog(
    "Request",
    field("Language", language),
    code,
    request.files && h("p.muted", {}, "Run it in the folder that holds the files."),
    currentKey() && h("p.muted", {}, "Set FREQDIV_CLIENT_KEY to your key first."),
    h("div.actions", {}, button("Copy", copy, "primary"), button("Close", () => dialog.close()), status),
  );
}
