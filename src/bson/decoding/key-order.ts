/** A key in fewer documents than this is left out: testing for it would cost the others more than it saves. */
const LEAST_USES = 2;
/** The share of the documents whose keys must agree with the order. */
const LEAST_AGREEING = 0.75;

interface Entry<Key> {
  readonly key: Key;
  readonly followers: Set<Entry<Key>>;
  uses: number;
  /** Its place in the order, from the end. */
  rank: number | undefined;
}

/** One order of keys, of which most of the `lists` are a selection. Undefined if there is none of at most `most` keys. */
export function commonOrder<Key extends { readonly name: string }>(
  lists: readonly (readonly Key[])[],
  most: number,
): Key[] | undefined {
  const entries = new Map<string, Entry<Key>>();
  const count = (key: Key): Entry<Key> => {
    const entry = entries.get(key.name) ?? { key, followers: new Set(), uses: 0, rank: undefined };
    entries.set(key.name, entry);
    entry.uses++;
    return entry;
  };
  const isCommon = ({ uses }: Entry<Key>): boolean => uses >= LEAST_USES;
  const chains = lists.map((keys) => keys.map(count)).map((chain) => chain.filter(isCommon));
  const common = [...entries.values()].filter(isCommon);
  if (common.length === 0 || common.length > most) return undefined;
  for (const chain of chains) for (let i = 1; i < chain.length; i++) chain[i - 1].followers.add(chain[i]);

  // A topological sort. Where documents disagree, the first one met decides.
  const order: Key[] = [];
  const visit = (entry: Entry<Key>): void => {
    if (entry.rank !== undefined) return;
    entry.rank = 0;
    entry.followers.forEach(visit);
    entry.rank = order.push(entry.key);
  };
  common.forEach(visit);
  const agrees = (chain: Entry<Key>[]): boolean =>
    chain.every(({ rank }, i) => i === 0 || (rank as number) < (chain[i - 1].rank as number));
  return chains.filter(agrees).length >= lists.length * LEAST_AGREEING ? order.reverse() : undefined;
}
