// Options are listed and spread on their way to a command, which would miss what a class's getter or a prototype gives.

/**
 * The options that are taken from there. Any other name may be a class's own member, and so may everyday
 * words such as `name` and `size`: the calls that have those ask for them.
 */
const OPTIONS = new Set(
  (
    'readConcern writeConcern readPreference typeMap codecs encoding ignoreUndefined timeoutMS timeoutMode session signal ' +
    'allowDiskUse allowPartialResults arrayFilters authorizedCollections authorizedDatabases awaitData batchSize ' +
    'bypassDocumentValidation bypassEmptyTsReplacement collation comment commitQuorum cursorType dropTarget hint includeResultMetadata let ' +
    'limit maxAwaitTimeMS maxTimeMS nameOnly noCursorTimeout oplogReplay ordered projection rawData returnDocument ' +
    'returnKey showRecordId singleBatch skip sort tailable upsert verboseResults ' +
    'unique sparse partialFilterExpression expireAfterSeconds wildcardProjection default_language language_override ' +
    'textIndexVersion 2dsphereIndexVersion storageEngine capped validator validationLevel validationAction viewOn ' +
    'timeseries clusteredIndex changeStreamPreAndPostImages indexOptionDefaults encryptedFields'
  ).split(' '),
);

/** The options as own, enumerable fields. `isOption` accepts more names. The object's other members can still be read. @internal */
export function withGetters<T extends object>(options: T, isOption?: (name: string) => boolean): T {
  const isPlain = Object.getPrototypeOf(options) === Object.prototype;
  if (isPlain && Object.getOwnPropertyNames(options).length === Object.keys(options).length) return options;
  const copy = { ...options };
  // The walk ends at the Object.prototype of any realm.
  for (
    let level: object | null = options;
    level !== null && !Object.hasOwn(level, 'isPrototypeOf');
    level = Object.getPrototypeOf(level) as object | null
  ) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
      if (name === 'constructor' || Object.hasOwn(copy, name)) continue;
      const enumerable = typeof value !== 'function' && (OPTIONS.has(name) || isOption?.(name) === true);
      Object.defineProperty(copy, name, { enumerable, get: (): unknown => options[name as keyof T] });
    }
  }
  return copy;
}

/** The fields of a write model that are not options of a call. @internal */
export function isModelField(name: string): boolean {
  return /^(document|filter|update|replacement)$/.test(name);
}
