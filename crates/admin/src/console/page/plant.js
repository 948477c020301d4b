// The cloud's systems, services and rights, as the console's process sends them.

import { recent } from "./server.js";

/** @typedef {"4.6" | "5"} Generation */
/** @typedef {Record<string, unknown>} Metadata */
/**
 * Why a system, a service or a rule has no effect.
 * @typedef {"revoked" | "stray" | "unregistered" | "unused" | "ended" | "not-member" | "reserved" | "down"} State
 */
/** @typedef {{system: string, generation: Generation, addresses: string[], metadata: Metadata, state?: State}} System */
/**
 * @typedef {{service: string, provider: string, generation: Generation, version: string, interfaces: string[],
 *   security: string[], expires: string | null, metadata: Metadata, state?: State}} Service
 */
/**
 * A permit holds in both generations, and its consumers and its provider are selectors such as `hall=2,kind=panel`.
 * @typedef {{consumers: string, provider: string, service: string, generation: Generation | "both", terms: string[],
 *   state?: State}} Rule
 */
/**
 * A right without a consumer is everybody's.
 * @typedef {{consumer: string | null, except: string[], provider: string, service: string, generation: Generation,
 *   terms: string[], operations: string | null, offered: boolean}} Right
 */
/**
 * @typedef {{cloud: string | null, leftOut: string | null, systems: System[], services: Service[], rules: Rule[],
 *   rights: Right[], core: string[], bridged: string[]}} Plant
 */

/** @returns {Promise<Plant>} */
export function loadPlant() {
  return recent("/api/plant", 60);
}

/**
 * Only Arrowhead 5's names begin with a capital.
 * @param {string} name
 * @returns {Generation}
 */
export function generationOf(name) {
  return /^[A-Z]/.test(name) ? "5" : "4.6";
}

/** @param {Plant} plant @param {string} name */
export function systemNamed(plant, name) {
  return plant.systems.find(({ system }) => system === name);
}

/** @param {State} state */
export function stateInWords(state) {
  return state === "not-member" ? "not a member" : state;
}

/** @param {Rule} rule */
export function isPermit({ generation }) {
  return generation === "both";
}

/**
 * Its address, or why it has none. A system that has a state, such as revoked, is called that instead.
 * @param {Plant} plant
 * @param {string} name
 */
export function whereIs(plant, name) {
  const system = systemNamed(plant, name);
  if (system?.state) return stateInWords(system.state);
  return system?.addresses[0] ?? (plant.core.includes(name) ? "core system" : "not registered");
}

/**
 * The rights that a system has as a consumer, its share in everybody's included.
 * @param {Plant} plant
 * @param {string} name
 */
export function rightsOf(plant, name) {
  const [isOwn, isBridged] = [generationOf(name) === "5", plant.bridged.includes(name)];
  /** @param {Right} right */
  const shares = (right) => (isOwn || (isBridged && !right.operations)) && !right.except.includes(name);
  return plant.rights.filter((right) => (right.consumer ? right.consumer === name : shares(right)));
}

/** @param {Right} right */
export function holderOf({ consumer, except }) {
  return consumer ?? (except.length ? `Everybody but ${except.join(", ")}` : "Everybody");
}
