// Where the operator is. It is all in the fragment, as in `#map?focus=pump`, so Back and Reload work.

/** @typedef {Record<string, string>} Parameters */

export function here() {
  const [view, query] = location.hash.slice(1).split("?");
  return { view: view || "map", parameters: Object.fromEntries(new URLSearchParams(query)) };
}

/**
 * @param {string} view
 * @param {Parameters} [parameters] Empty ones are left out.
 */
export function address(view, parameters = {}) {
  const query = String(new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)));
  return query ? `#${view}?${query}` : `#${view}`;
}

/**
 * Changes some parameters, without a step in the history.
 * @param {Parameters} changes
 */
export function amend(changes) {
  const { view, parameters } = here();
  history.replaceState(null, "", address(view, { ...parameters, ...changes }));
  dispatchEvent(new Event("redraw"));
}

/**
 * Those of the items in whose texts each word of the search is found, in any letter case.
 * @template T
 * @param {T[]} items
 * @param {(item: T) => unknown[]} textsOf
 */
export function searched(items, textsOf) {
  const words = (here().parameters.search ?? "").toLowerCase().split(/\s+/).filter(Boolean);
  if (words.length === 0) return items;
  return items.filter((item) => {
    const text = textsOf(item).flat().join("\n").toLowerCase();
    return words.every((word) => text.includes(word));
  });
}
