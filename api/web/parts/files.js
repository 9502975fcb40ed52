// Choosing files, and writing a template to fill in.

import { choice, field, h, saveFile } from "../lib/dom.js";

/** Files arrive by drop, click or keyboard. */
export function dropZone(label, hint, onfiles, { multiple = false } = {}) {
  const take = (files) => files.length && onfiles([...files]);
  const onchange = () => {
    take(input.files);
    input.value = ""; // so that a corrected file of the same name is noticed
  };
  const input = h("input.unseen", { type: "file", multiple, "aria-label": label, onchange });
  const hover = (event) => {
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer.files);
  };
  const zone = h(
    "label.drop",
    { ondragover: hover, ondragleave: hover, ondrop: hover },
    input,
    h("strong", {}, `${label}: drop here, or `, h("u", {}, "browse")),
    h("span.muted", {}, hint),
  );
  return zone;
}

/** For a CSV file that leaves these open. */
export function csvFields(onchange) {
  const decimal = choice([["", "Automatic"], [".", "Point"], [",", "Comma"]], onchange);
  const encoding = h("input", { onchange, size: 10, placeholder: "automatic" });
  return {
    elements: [field("Decimal mark", decimal), field("Code page", encoding)],
    get: () => ({ decimal: decimal.value || undefined, encoding: encoding.value.trim() || undefined }),
  };
}

/** As in the service's own CSV, an apostrophe keeps a spreadsheet from running text as a formula. */
export function saveCsv(rows, name) {
  const cell = (value) =>
    typeof value === "string" ? `"${value.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"` : (value ?? "");
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  saveFile(new Blob(["\ufeff", text], { type: "text/csv" }), name);
}
