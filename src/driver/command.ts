import type { InspectOptions } from 'node:util';
import { StoredClasses } from '../bson/codecs/manager-codecs';
import { decode } from '../bson/decode';
import { Elements } from '../bson/elements';
import { encodeAs } from '../bson/encode';
import { checkEmptiedFilter } from '../bson/encoding/emptied-filter';
import { compileEncoding, type EncodePlan, type EncodingOptions } from '../bson/encoding/encoding-options';
import { EMPTY_DOCUMENT_SIZE } from '../bson/format';
import type { Document } from '../bson/values';
import { checkOptionNames } from '../errors/option-names';
import { type CommandFacts, factsOf } from '../execution/command-facts';
import type { GetMoreSettings } from '../execution/cursors/server-cursor';
import { isSensitive } from '../monitoring/redaction';
import { booleanOption, integerOption } from './calls/option-values';
import { INSPECT, show } from './inspect';

/** How a command is encoded, and how its cursor is read after its first batch. */
export interface CommandOptions {
  /** How long the server waits for new documents, on a change stream or an `awaitData` cursor. */
  maxAwaitTimeMS?: number;
  /** The size of later batches. By default the command's own `batchSize` or `cursor.batchSize`; 0 for the server's. */
  batchSize?: number;
  /** The comment on each `getMore`. By default the command's own; null for none. */
  comment?: unknown;
  /** False makes the whole reply the one document, even if it has a `cursor` field. True refuses a reply that has none. */
  cursor?: boolean;
  /** How values are encoded. */
  encoding?: EncodingOptions;
}

/** A Command, ready to send. @internal */
export interface EncodedCommand {
  readonly bytes: Buffer;
  readonly facts: CommandFacts;
  readonly getMore: GetMoreSettings;
  readonly cursor: boolean | undefined;
}

const OPTION_NAMES = new Set(['maxAwaitTimeMS', 'batchSize', 'comment', 'cursor', 'encoding']);

/** A database command. It is encoded at once, and can be executed any number of times. */
export class Command {
  readonly #encoded: EncodedCommand;
  readonly #classes = new StoredClasses();

  /** The first key of `document` names the command. A top-level field that is undefined is left out. */
  constructor(document: object, options?: CommandOptions | null) {
    checkOptionNames('Command', options ?? undefined, OPTION_NAMES);
    const plan = compileEncoding(options?.encoding);
    const bytes = encodeAs(document, 'command', 'the command', plan, this.#classes);
    const facts = factsOf(bytes);
    if (facts.name === 'findAndModify' && hasEmptyQuery(bytes)) checkEmptiedFilter((document as Document).query, plan);
    const comment = options?.comment;
    const batchSize = integerOption('Command', 'batchSize', options?.batchSize) ?? facts.batchSize;
    const getMore: GetMoreSettings = {
      type: facts.cursorType,
      batchSize,
      limit: facts.cursorType === 'plain' ? undefined : facts.limit,
      maxAwaitTimeMS: integerOption('Command', 'maxAwaitTimeMS', options?.maxAwaitTimeMS),
      comment: comment === undefined ? facts.comment : encodeComment(comment, plan),
      noCursorTimeout: facts.noCursorTimeout,
    };
    this.#encoded = { bytes, facts, getMore, cursor: booleanOption('Command', 'cursor', options?.cursor) };
  }

  /** @internal */
  get classes(): StoredClasses {
    return this.#classes;
  }

  /** @internal */
  get encoded(): EncodedCommand {
    return this.#encoded;
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    const { name } = this.#encoded.facts;
    const command = decode(this.#encoded.bytes, { root: 'object', document: 'object', utf8: 'lossy' });
    return show('Command', { command: isSensitive(name, command) ? { [name]: 'REDACTED' } : command }, depth, options);
  }
}

function hasEmptyQuery(bytes: Buffer): boolean {
  for (const field = new Elements(bytes); field.next();)
    if (field.keyIs('query')) return field.end - field.valueStart === EMPTY_DOCUMENT_SIZE;
  return false;
}

function encodeComment(comment: unknown, plan: EncodePlan): Buffer | undefined {
  return comment === null ? undefined : encodeAs({ comment }, 'command', 'the options', plan).subarray(4, -1);
}
