/** The fields that a history can do without. Of those in `KEYS_OPTIONAL`, it can also do without any key. */
const OPTIONAL = ['outage'];
const KEYS_OPTIONAL = ['drawn', 'switches'];

/** The smallest history that `stillFails`, as far as leaving things out can find it in so many tries. */
export async function shrink(history, stillFails, tries = 600) {
  const best = JSON.parse(JSON.stringify(history));
  let left = tries;

  /** Leaves out runs of items from `parent[key]`, which is a list or an object: first all, then halves, and so on. */
  async function thin(parent, key) {
    const isList = Array.isArray(parent[key]);
    let items = isList ? parent[key] : Object.entries(parent[key]);
    const put = (some) => Object.assign(parent, { [key]: isList ? some : Object.fromEntries(some) });
    for (let size = items.length; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
      for (let end = items.length; end > 0 && left > 0; end -= size) {
        const fewer = items.toSpliced(Math.max(0, end - size), Math.min(size, end));
        put(fewer);
        left--;
        if (await stillFails(structuredClone(best))) items = fewer;
        put(items);
      }
    }
  }

  async function visit(parent, isWanted) {
    for (const key of Object.keys(parent)) {
      const value = parent[key];
      if (typeof value !== 'object' || value === null) continue;
      if (OPTIONAL.includes(key)) {
        delete parent[key];
        if (await stillFails(structuredClone(best))) continue;
        parent[key] = value;
      }
      if (isWanted(key, value)) await thin(parent, key);
      await visit(parent[key], isWanted);
    }
  }

  const isList = (_key, value) => Array.isArray(value);
  for (const isWanted of [isList, (key) => KEYS_OPTIONAL.includes(key), isList]) await visit(best, isWanted);
  return best;
}
