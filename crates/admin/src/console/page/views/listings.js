// The tables of `fletch systems`, `services` and `rules`.

import { openAccess } from "../access.js";
import { h } from "../dom.js";
import { searched } from "../place.js";
import { isPermit, loadPlant, stateInWords } from "../plant.js";
import {
  chips,
  counted,
  generationBadge,
  heading,
  moment,
  name,
  pairs,
  stateBadge,
  systemLink,
  table,
} from "../widgets.js";

/** @type {import("../main.js").View} */
export const systems = {
  title: "Systems",
  search: "names, addresses, metadata",
  async render() {
    const plant = await loadPlant();
    const rows = searched(plant.systems, (row) => [
      row.system,
      stateOf(row),
      row.addresses,
      JSON.stringify(row.metadata),
    ]);
    /** @type {import("../widgets.js").Columns<typeof rows[0]>} */
    const columns = {
      System: (row) => [systemLink(row.system), stateBadge(row.state)],
      Generation: (row) => generationBadge(row.generation),
      Addresses: (row) => row.addresses.map((address) => h("div", "code", address)),
      Metadata: (row) => pairs(row.metadata),
    };
    const note = `${counted(rows.length, "system")}, without the core systems`;
    return [heading("Systems", note), table(rows, columns, "No system has registered yet")];
  },
};

/** @type {import("../main.js").View} */
export const services = {
  title: "Services",
  search: "names, interfaces, metadata",
  async render() {
    const plant = await loadPlant();
    const rows = searched(plant.services, (row) => [
      row.service,
      row.provider,
      stateOf(row),
      row.interfaces,
      JSON.stringify(row.metadata),
    ]);
    /** @type {import("../widgets.js").Columns<typeof rows[0]>} */
    const columns = {
      Service: (row) => [name(row.service), stateBadge(row.state)],
      Provider: (row) => systemLink(row.provider),
      Generation: (row) => generationBadge(row.generation),
      Version: (row) => row.version,
      Interfaces: (row) => chips(row.interfaces),
      Security: (row) => chips([...new Set(row.security)]),
      Expires: (row) => row.expires && moment(row.expires),
      Metadata: (row) => pairs(row.metadata),
    };
    const note = `${counted(rows.length, "service")}, without those of the core systems`;
    return [heading("Services", note), table(rows, columns, "No service has been registered yet")];
  },
};

/** @type {import("../main.js").View} */
export const rules = {
  title: "Rules",
  search: "names and terms",
  async render() {
    const plant = await loadPlant();
    const rows = searched(plant.rules, (row) => [row.consumers, row.provider, row.service, stateOf(row), row.terms]);
    /** @type {import("../widgets.js").Columns<typeof rows[0]>} */
    const columns = {
      Consumers: (row) => name(row.consumers),
      Provider: (row) => (isPermit(row) ? name(row.provider) : systemLink(row.provider)),
      Service: (row) => [name(row.service), stateBadge(row.state)],
      Generation: (row) => generationBadge(row.generation),
      Terms: (row) => chips(row.terms),
      "": (row) => isPermit(row) && revokeButton(row),
    };
    const note = `${counted(rows.length, "line")} of permits, rules and policies. The map shows what they come to.`;
    return [heading("Rules", note), table(rows, columns, "There is no permit, rule or policy yet")];
  },
};

/**
 * The words by which a search finds a row's state.
 * @param {{state?: import("../plant.js").State}} row
 */
function stateOf({ state }) {
  return state ? stateInWords(state) : "";
}

/**
 * A permit is revoked by its selectors. The map cannot offer that, because it shows only the pairs that they select.
 * @param {import("../plant.js").Rule} permit
 */
function revokeButton({ consumers, provider, service }) {
  const click = () => openAccess("revoke", { consumer: consumers, provider, service });
  const label = `Revoke ${service} of ${provider} from ${consumers}`;
  return h("button", { class: "small", click, "aria-label": label }, "Revoke…");
}
