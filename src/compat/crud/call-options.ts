// Each call's own options. As in `mongodb`, one that is unknown, or not of its type, is ignored.
import type { Document } from '../../index';
import type { ExplainOptions } from '../../library/index';
import { MongoInvalidArgumentError } from '../errors/classes';
import { type Inherited, operationOptionsOf } from '../options/operation-options';
import { codecOf } from '../values/bson-options';

/** Gives an option's value for the library, or undefined to leave it out. */
type Rule = (value: unknown) => unknown;
/** The options that a call knows. */
export type Known = ReadonlyMap<string, Rule>;
/** Options as a user gives them. */
export type Given = Document | null | undefined;

const asGiven: Rule = (value) => value ?? undefined;
const flag: Rule = (value) => (typeof value === 'boolean' ? value : undefined);
/** A server cuts off a fraction, and takes NaN or Infinity for no limit. */
const count: Rule = (value) => (Number.isFinite(value) ? Math.min(Math.trunc(value as number), MOST) : undefined);
const document: Rule = (value) => (typeof value === 'object' && value !== null ? value : undefined);
const MOST = Number.MAX_SAFE_INTEGER;

const RULES: Record<string, Rule> = {
  ...ruleFor('allowDiskUse allowPartialResults awaitData noCursorTimeout oplogReplay returnKey showRecordId', flag),
  ...ruleFor('singleBatch tailable upsert nameOnly authorizedCollections authorizedDatabases dropTarget', flag),
  ...ruleFor('batchSize limit skip maxTimeMS maxAwaitTimeMS', count),
  ...ruleFor('arrayFilters collation let min max projection', document),
  bypassDocumentValidation: (value) => value === true || undefined,
  includeResultMetadata: (value) => Boolean(value) || undefined,
  returnDocument: (value) => (value === 'after' ? value : undefined),
  hint: (value) => value || undefined,
  sort: (value) => (isEmpty(value) ? undefined : value),
};

function ruleFor(names: string, rule: Rule): Record<string, Rule> {
  return Object.fromEntries(names.split(' ').map((name) => [name, rule]));
}

function isEmpty(sort: unknown): boolean {
  if (typeof sort !== 'object' || sort === null) return sort == null;
  return ((sort as Partial<Map<string, unknown>>).size ?? Object.keys(sort).length) === 0;
}

/** The options of these names, given with spaces between them. */
export function known(names: string): Known {
  return new Map(names.split(' ').map((name) => [name, RULES[name] ?? asGiven]));
}

/** What every command takes. */
export const COMMAND = known('comment maxTimeMS');
/** What dropping a collection takes. */
export const DROP = known('comment maxTimeMS encryptedFields');

/** Adds to `into` those of the given options that are known. */
export function pick(given: Given, names: Known, into: Document = {}): Document {
  for (const name in given) {
    const value = names.get(name)?.(given[name]);
    if (value !== undefined) into[name] = value;
  }
  return into;
}

/** A call's options for the library: those that every call takes, and the known ones. */
export function callOptions(given: Given, parent: Inherited, names: Known): Document {
  return pick(given, names, operationOptionsOf(given, parent));
}

/** The same for a listing, which in the library inherits no type map. */
export function listingOptions(given: Given, parent: Inherited, names: Known): Document {
  const options = callOptions(given, parent, names);
  options.typeMap ??= codecOf(parent.bsonOptions).typeMap;
  return options;
}

/** The library's form of `explain`, which is a verbosity or `{ verbosity, maxTimeMS }`. */
export function explainOptionsOf(explain: unknown): ExplainOptions {
  const { verbosity, maxTimeMS } = (typeof explain === 'object' ? explain : { verbosity: explain }) as ExplainOptions;
  return maxTimeMS == null ? { verbosity } : { verbosity, maxTimeMS };
}

/** For the calls that would otherwise run when they were asked only for a plan. */
export function refuseExplain(given: Given): void {
  if (given?.explain != null) throw new MongoInvalidArgumentError('Option "explain" is not supported on this command');
}
