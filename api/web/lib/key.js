// The API key. It lives in this tab only, and never enters an address or a copied request.

import { button, field, form, h, openDialog } from "./dom.js";

const STORED = "freqdiv.key";
let asking = null;

export const currentKey = () => sessionStorage.getItem(STORED) ?? "";

/** Resolves to whether a key was entered. Requests that are refused together share one dialog. */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    const input = h("input", { type: "password", autocomplete: "off", pattern: "[ -~]*", title: "ASCII only" });
    const save = () => {
      sessionStorage.setItem(STORED, input.value.trim());
      dialog.close("saved");
    };
    const dialog = openDialog(
      "API key",
      reason && h("p", { role: "alert" }, reason),
      form(
        "form.stack",
        save,
        field("Key or token", input, "Kept until this tab closes. Leave it empty to forget the current one."),
        h("div.actions", {}, h("button.primary", {}, "Use key"), button("Cancel", () => dialog.close())),
      ),
    );
    dialog.addEventListener("close", () => {
      asking = null;
      resolve(dialog.returnValue === "saved");
    });
  });
  return asking;
}
