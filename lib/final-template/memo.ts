/**
 * Each token's validation looks through the whole app, so without a cache the time would grow with the square of the
 * number of tokens. The cache lasts for one synthesis, since a test may change the app and synthesize it again.
 */
let results = new WeakMap<object, Map<string, unknown>>();
let validated = new WeakSet<object>();

/** The result of `work`, which is done once in a synthesis for each `owner` and `key`. */
export function memo<T>(owner: object, key: string, work: () => T): T {
  const own = results.get(owner) ?? new Map<string, unknown>();
  results.set(owner, own);
  if (!own.has(key)) own.set(key, work());
  return own.get(key) as T;
}

export function clearMemo(): void {
  results = new WeakMap();
  validated = new WeakSet();
}

/** CDK has no hook for the start of a synthesis, so the cache is cleared when a validation runs a second time. */
export function startValidation(validation: object): void {
  if (validated.has(validation)) clearMemo();
  validated.add(validation);
}
