// Calls to the console's process. The session's secret stays with this tab.

const SESSION = "session";

/** What a new link cures. */
export class LockedOut extends Error {}

/** @type {Map<string, {answer: Promise<any>, ends: number}>} */
const kept = new Map();

/** @param {string} link The secret in the link. */
export async function openSession(link) {
  sessionStorage.setItem(SESSION, (await call("/session", { link })).session);
}

export function hasSession() {
  return sessionStorage.getItem(SESSION) !== null;
}

/**
 * @param {string} path
 * @param {object} [body] Makes it a POST.
 * @returns {Promise<any>}
 */
export async function call(path, body) {
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${sessionStorage.getItem(SESSION)}` },
    body: JSON.stringify(body),
  }).catch(() => Promise.reject(new Error("the console has stopped; start `fletch console` again")));
  if (response.ok) return response.json();
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw response.status === 401 ? new LockedOut(error) : new Error(error);
}

/**
 * An answer that is at most so many seconds old, so that searching and paging ask the cloud nothing.
 * @param {string} path
 * @param {number} seconds
 * @returns {Promise<any>}
 */
export function recent(path, seconds) {
  const known = kept.get(path);
  if (known && Date.now() < known.ends) return known.answer;
  const entry = { answer: call(path), ends: Infinity };
  entry.answer.then(
    () => (entry.ends = Date.now() + seconds * 1000),
    () => (entry.ends = 0),
  );
  kept.set(path, entry);
  return entry.answer;
}

/** Forgets all answers, and has the page ask anew. */
export function refresh() {
  kept.clear();
  dispatchEvent(new Event("redraw"));
}
