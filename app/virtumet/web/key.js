// The API key, and the dialog that asks for it.

import { button, h, hint, notice } from "./dom.js";
import { recall, remember } from "./storage.js";

const forget = document.getElementById("forget-key");
let key = null;
let asking = null;

export const currentKey = () => key;

function setKey(text) {
  key = text;
  remember("key", text);
  forget.hidden = !text;
}

/** Resolves to whether a key was entered. Calls that are refused together share one dialog. */
export function askForKey(problem) {
  asking ??= new Promise((resolve) => {
    const input = h("input", { id: "api-key", type: "password", required: true, pattern: "\\s*[!-~]+\\s*" });
    const submit = (event) => {
      event.preventDefault();
      setKey(input.value.trim());
      dialog.close("entered");
    };
    const dialog = h(
      "dialog",
      { "aria-labelledby": "key-title" },
      h(
        "form",
        { onsubmit: submit },
        h("h2", { id: "key-title" }, "This service needs an API key"),
        key && notice("bad", problem),
        h("div", { class: "field full" }, h("label", { for: "api-key" }, "API key"), input),
        hint("Its operator gives out keys. This tab keeps yours until you close it."),
        h(
          "div",
          { class: "actions" },
          h("button", { class: "primary" }, "Continue"),
          button("Not now", () => dialog.close()),
        ),
      ),
    );
    dialog.addEventListener("close", () => {
      dialog.remove();
      asking = null;
      resolve(dialog.returnValue === "entered");
    });
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}

setKey(recall("key"));
forget.addEventListener("click", () => {
  setKey(null);
  location.reload();
});
