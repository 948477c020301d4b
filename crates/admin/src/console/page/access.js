// The dialog that allows and revokes. Nothing changes before the operator has confirmed it here.

import { byId, fill, h } from "./dom.js";
import { field, listed, valuesOf } from "./fields.js";
import { call, refresh } from "./server.js";
import { name, problem } from "./widgets.js";

/** @typedef {"allow" | "revoke"} Verb */
/** @typedef {{changed: boolean, allowedBy: string[], message: string, warnings: string[]}} Outcome */

const WORDS = {
  allow: { title: "Allow a consumer", button: "Allow", style: "primary", will: " will be able to use " },
  revoke: { title: "Revoke a right", button: "Revoke", style: "danger", will: " will no longer be able to use " },
};

/**
 * @param {Verb} verb
 * @param {Record<string, string>} given What the fields start with.
 */
export function openAccess(verb, given = {}) {
  const { title, button, style, will } = WORDS[verb];
  const [preview, trouble] = [h("p", "notice"), h("div", "")];
  const confirm = h("button", { id: "access-confirm", class: style }, button);
  const form = h(
    "form",
    { class: "stack", input: describe, submit: send },
    ["Consumer", "Provider", "Service"].map((label) => field("access", label, given)),
    h(
      "div",
      "pair",
      field("access", "Interface", given, "4.6: all"),
      field("access", "Operation", given, "Arrowhead 5: all"),
    ),
    preview,
    trouble,
    h("div", "buttons", closer("Cancel"), confirm),
  );
  const head = h("h2", { id: "access-title" }, title);
  const dialog = h("dialog", { class: "stack", "aria-labelledby": head.id, close }, head, form);
  describe();
  document.body.append(dialog);
  dialog.showModal();

  /** A field shows a name as the browser likes. This sentence shows what it really holds. */
  function describe() {
    const { consumer, provider, service, interface: interfaces, operation } = valuesOf(form);
    const [part, over] = [operation && [name(operation), " of "], interfaces && [" over ", name(interfaces)]];
    preview.hidden = !(consumer && provider && service);
    fill(preview, name(consumer), will, part, name(service), " of ", name(provider), over, ".");
  }

  /** @param {Event} event */
  async function send(event) {
    event.preventDefault();
    const { interface: interfaces, operation, ...names } = valuesOf(form);
    confirm.disabled = true;
    try {
      report(await call(`/api/${verb}`, { ...names, interfaces: listed(interfaces), operation: operation || null }));
    } catch (error) {
      fill(trouble, problem(error));
      confirm.disabled = false;
    }
    // A change that failed half way has changed something too.
    refresh();
  }

  /** @param {Outcome} outcome */
  function report({ changed, allowedBy, message, warnings }) {
    const done = closer("Done");
    fill(
      dialog,
      head,
      h(
        "p",
        { class: allowedBy.length > 0 ? "notice warn" : changed ? "notice good" : "notice", role: "status" },
        message,
      ),
      warnings.map((warning) => h("p", "notice warn", "Warning: ", warning, ".")),
      h("div", "buttons", done),
    );
    // The warnings must be seen even if the dialog was closed meanwhile.
    if (!dialog.isConnected) document.body.appendChild(dialog).showModal();
    done.focus();
  }

  /** The button that opened it is gone if the view has been drawn anew. */
  function close() {
    dialog.remove();
    if (document.activeElement === document.body) byId("view").focus({ preventScroll: true });
  }

  /** @param {string} text */
  function closer(text) {
    return h("button", { id: "access-close", type: "button", click: () => dialog.close() }, text);
  }
}
