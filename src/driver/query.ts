import type { InspectOptions } from 'node:util';
import { StoredClasses } from '../bson/codecs/manager-codecs';
import { decode } from '../bson/decode';
import { writeFilter } from '../bson/encoding/encoder';
import { compileEncoding, type EncodingOptions } from '../bson/encoding/encoding-options';
import { Writer } from '../bson/encoding/writer';
import { plainOptions } from '../bson/plain-copy';
import type { Document } from '../bson/values';
import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import type { GetMoreSettings } from '../execution/cursors/server-cursor';
import { ReadConcern } from '../options/read-concern';
import { booleanOption, instanceOption, integerOption, type OptionKind, writeOption } from './calls/option-values';
import { INSPECT, show } from './inspect';

/** The options of the `find` command, `maxAwaitTimeMS`, `readsAll` and `encoding`. */
export interface QueryOptions {
  /** Lets a large sort use temporary files. */
  allowDiskUse?: boolean;
  /** Returns what the available shards have, rather than failing. */
  allowPartialResults?: boolean;
  /** Has the server wait a while for new documents. It needs `tailable`. */
  awaitData?: boolean;
  /** How many documents a reply holds. */
  batchSize?: number;
  /** The language's rules for comparing strings. */
  collation?: object;
  /** Any value, to find the query by in logs and the profiler. */
  comment?: unknown;
  /** How values are encoded. */
  encoding?: EncodingOptions;
  /** The index to use, by name or by keys. */
  hint?: string | object;
  /** Variables for `$expr`. */
  let?: object;
  /** The most documents to return. A negative limit also means one batch. */
  limit?: number;
  /** The exclusive upper bound in the hinted index. */
  max?: object;
  /** How long the server waits for new documents, with `awaitData`. */
  maxAwaitTimeMS?: number;
  /** The server's time limit. `timeoutMS` takes its place. */
  maxTimeMS?: number;
  /** The inclusive lower bound in the hinted index. */
  min?: object;
  /** Keeps an idle cursor, and its session, alive. */
  noCursorTimeout?: boolean;
  /** Accepted and ignored by every supported server. */
  oplogReplay?: boolean;
  /** The fields to return. */
  projection?: object;
  /** Reads a time series collection's buckets (MongoDB 8.2 and newer). */
  rawData?: boolean;
  /** Overrides the Manager's read concern. */
  readConcern?: ReadConcern;
  /** Says that every document will be read, so that a distant server is asked for a larger first batch. */
  readsAll?: boolean;
  /** Returns only the index keys. */
  returnKey?: boolean;
  /** Adds `$recordId` to each document. */
  showRecordId?: boolean;
  /** Closes the cursor after its first batch. */
  singleBatch?: boolean;
  /** How many documents to pass over. */
  skip?: number;
  /** The order. Use a Map when a key looks like an integer. */
  sort?: object;
  /** Keeps the cursor open at the end of a capped collection. */
  tailable?: boolean;
}

/** A Query, ready to send. @internal */
export interface EncodedQuery {
  /** The command's fields after its name. */
  readonly elements: Buffer;
  readonly maxTimeMS: number | undefined;
  readonly readConcern: ReadConcern | undefined;
  readonly getMore: GetMoreSettings;
  /** Whether the size of its first batch is the driver's to choose. */
  readonly sizesFirstBatch: boolean;
}

/** The options that go to the server as they are. */
const PLAIN_OPTIONS = new Map<string, OptionKind>([
  ...['allowDiskUse', 'allowPartialResults', 'awaitData', 'noCursorTimeout', 'oplogReplay'].map(
    (name) => [name, 'boolean'] as const,
  ),
  ...['rawData', 'returnKey', 'showRecordId', 'tailable'].map((name) => [name, 'boolean'] as const),
  ...['collation', 'let', 'max', 'min', 'projection', 'sort'].map((name) => [name, 'document'] as const),
  ['hint', 'hint'],
  ['skip', 'count'],
]);
const OPTION_NAMES = new Set([
  ...PLAIN_OPTIONS.keys(),
  ...[
    'batchSize',
    'comment',
    'encoding',
    'limit',
    'maxAwaitTimeMS',
    'maxTimeMS',
    'readConcern',
    'readsAll',
    'singleBatch',
  ],
]);
const NO_OPTIONS: QueryOptions = {};
/** A limit in this range is a page, which comes in one round trip. A lower one does so anyway. */
const PAGE = { least: 101, most: 1000 };

/** A filter and the options of a `find`. It is encoded at once, and can be executed any number of times. */
export class Query {
  readonly #encoded: EncodedQuery;
  readonly #classes = new StoredClasses();

  constructor(filter: object, options?: QueryOptions | null) {
    checkOptionNames('Query', options ?? undefined, OPTION_NAMES);
    const writer = Writer.acquire(compileEncoding(options?.encoding), this.#classes);
    try {
      writeFilter(writer, 'filter', filter);
      this.#encoded = writeOptions(writer, options ?? NO_OPTIONS);
    } finally {
      Writer.release(writer);
    }
  }

  /** @internal */
  get classes(): StoredClasses {
    return this.#classes;
  }

  /** @internal */
  get encoded(): EncodedQuery {
    return this.#encoded;
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    const { elements, maxTimeMS, readConcern, getMore } = this.#encoded;
    const bytes = Buffer.concat([Buffer.alloc(4), elements, Buffer.alloc(1)]);
    bytes.writeInt32LE(bytes.length);
    const { filter, ...sent } = decode<Document>(bytes, { root: 'object', document: 'object' });
    const others = Object.entries({ maxTimeMS, readConcern, maxAwaitTimeMS: getMore.maxAwaitTimeMS });
    const set = Object.fromEntries(others.filter(([, value]) => value !== undefined));
    return show('Query', { filter, options: { ...sent, ...set } }, depth, options);
  }
}

function writeOptions(writer: Writer, options: QueryOptions): EncodedQuery {
  const isPlain = Object.getPrototypeOf(options) === Object.prototype;
  const listed = isPlain ? options : plainOptions(options, (key, isMethod) => !isMethod && OPTION_NAMES.has(key));
  for (const name of Object.getOwnPropertyNames(listed)) {
    const kind = PLAIN_OPTIONS.get(name);
    if (kind !== undefined) writeOption(writer, 'Query', name, options[name as keyof QueryOptions], kind);
  }
  const { tailable, awaitData, noCursorTimeout } = options;
  if (awaitData && !tailable) throw new InvalidArgumentException('Query: the option "awaitData" needs "tailable".');
  const givenLimit = integerOption('Query', 'limit', options.limit, -Infinity) ?? 0;
  const givenBatchSize = integerOption('Query', 'batchSize', options.batchSize, -Infinity) ?? 0;
  const isNegative = givenLimit < 0 || givenBatchSize < 0;
  const singleBatch = booleanOption('Query', 'singleBatch', options.singleBatch) === true || isNegative;
  const limit = Math.abs(givenLimit);
  const batchSize = Math.abs(givenBatchSize);
  // A first batch holds 101 documents unless told, and one that ends exactly at the limit leaves the cursor open.
  const isPage = batchSize === 0 && limit >= PAGE.least && limit <= PAGE.most;
  let firstBatchSize = isPage || (batchSize === limit && limit > 0) ? limit + 1 : batchSize;
  if (singleBatch) firstBatchSize = limit > 1 && (isNegative || batchSize === 0) ? limit : batchSize;
  if (limit > 0) writeOption(writer, 'Query', 'limit', limit, 'any');
  if (firstBatchSize > 0) writeOption(writer, 'Query', 'batchSize', firstBatchSize, 'any');
  if (singleBatch) writeOption(writer, 'Query', 'singleBatch', true, 'any');
  const commentStart = writer.offset;
  writeOption(writer, 'Query', 'comment', options.comment, 'any');
  const elements = writer.copy();
  const maxAwaitTimeMS = integerOption('Query', 'maxAwaitTimeMS', options.maxAwaitTimeMS);
  const readsAll = booleanOption('Query', 'readsAll', options.readsAll) === true;
  return {
    elements,
    sizesFirstBatch: readsAll && batchSize === 0 && !singleBatch && !tailable && (limit === 0 || limit > PAGE.most),
    maxTimeMS: integerOption('Query', 'maxTimeMS', options.maxTimeMS),
    readConcern: instanceOption('Query', 'readConcern', options.readConcern, ReadConcern),
    getMore: {
      type: awaitData ? 'awaitData' : tailable ? 'tailable' : 'plain',
      batchSize,
      limit,
      maxAwaitTimeMS: awaitData ? maxAwaitTimeMS : undefined,
      comment: commentStart < elements.length ? elements.subarray(commentStart) : undefined,
      noCursorTimeout,
    },
  };
}
