import type { Document } from '../../index';
import type { IndexDescription, IndexInfo } from '../../library/index';
import { callOptions, COMMAND, type Given, type Known, known, pick } from './call-options';
import { runCommand } from './run-command';
import type { CollectionState } from './state';

const CREATE = known('comment maxTimeMS commitQuorum');
/** They go to the server as they are: `min` and `max` are numbers here, and a flag may be 1. */
const INDEX_OPTIONS: Known = new Map(
  (
    'name background unique partialFilterExpression sparse hidden expireAfterSeconds storageEngine collation version ' +
    'weights default_language language_override textIndexVersion 2dsphereIndexVersion bits min max bucketSize ' +
    'wildcardProjection'
  )
    .split(' ')
    .map((name) => [name, (value): unknown => value]),
);

/** Creates indexes, and gives their names. An index's unknown options are dropped, unless `keepsUnknown`. */
export async function createIndexes(
  state: CollectionState,
  given: readonly Document[],
  options: Given,
  keepsUnknown: boolean,
): Promise<string[]> {
  const indexes = given.map((index) => (keepsUnknown ? index : pick(index, INDEX_OPTIONS, { key: index.key })));
  const names = await state.library.createIndexes(
    indexes as unknown as IndexDescription[],
    callOptions(options, state, CREATE),
  );
  // `mongodb` gives the name that it made up, although the server calls this index `_id_`.
  return names.map((name, at) => (name === '_id_' && indexes[at].name == null ? '_id_1' : name));
}

/** Drops an index, or with `'*'` all of them, and gives the server's reply. */
export function dropIndex(state: CollectionState, index: string, given: Given): Promise<Document> {
  const options = callOptions(given, state, COMMAND);
  if (index !== '*') return state.library.dropIndex(index, options);
  // The library's `dropIndexes` keeps the reply to itself.
  const writeConcern = (options.writeConcern ?? state.library.writeConcern) as typeof state.library.writeConcern;
  const command = pick(given, COMMAND, { dropIndexes: state.namespace.collection, index });
  return runCommand(state.db.s, writeConcern.isDefault() ? command : { ...command, writeConcern }, given);
}

/** Each index's keys as pairs, by its name. */
export function compact(indexes: readonly Document[]): Document {
  return Object.fromEntries((indexes as unknown as IndexInfo[]).map(({ name, key }) => [name, Object.entries(key)]));
}

/** What `collection.hint` keeps of what it is given. */
export function hintOf(hint: unknown): unknown {
  if (Array.isArray(hint)) return Object.fromEntries(hint.map((name) => [name, 1]));
  if (typeof hint === 'object' && hint !== null) return { ...hint };
  return typeof hint === 'string' ? hint : undefined;
}
