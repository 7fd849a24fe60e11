import { Elements } from '../bson/elements';
import { Fault } from '../bson/fault';
import { BsonType } from '../bson/format';
import { InvalidArgumentException } from '../errors/exceptions';
import type { GetMoreSettings } from './cursors/server-cursor';

/** What the driver must know of a caller's command, so that it adds no field twice and reads its cursor rightly. */
export interface CommandFacts {
  name: string;
  hasReadConcern: boolean;
  hasWriteConcern: boolean;
  /** Whether its own write concern is `w: 0`. */
  isUnacknowledged: boolean;
  hasSession: boolean;
  /** Where its `maxTimeMS` field begins and ends. */
  maxTime: readonly [start: number, end: number] | undefined;
  /** Whether it is an aggregation that ends in `$out` or `$merge`. */
  hasWriteStage: boolean;
  cursorType: GetMoreSettings['type'];
  batchSize: number | undefined;
  /** The `limit` of a `find`. */
  limit: number | undefined;
  comment: Buffer | undefined;
  noCursorTimeout: boolean;
}

/** Reads the top level of an encoded command. */
export function factsOf(command: Buffer): CommandFacts {
  try {
    const field = new Elements(command);
    if (!field.next())
      throw new InvalidArgumentException('Command: the document is empty; its first key must name a command.');
    const facts: CommandFacts = {
      name: field.key(),
      hasReadConcern: false,
      hasWriteConcern: false,
      isUnacknowledged: false,
      hasSession: false,
      maxTime: undefined,
      hasWriteStage: false,
      cursorType: 'plain',
      batchSize: undefined,
      limit: undefined,
      comment: undefined,
      noCursorTimeout: false,
    };
    while (field.next()) note(facts, field);
    return facts;
  } catch (error) {
    throw Fault.whileEncoding(error, 'the command');
  }
}

function note(facts: CommandFacts, field: Elements): void {
  if (field.keyIs('readConcern')) facts.hasReadConcern = true;
  else if (field.keyIs('writeConcern')) {
    facts.hasWriteConcern = true;
    facts.isUnacknowledged = child(field, 'w')?.number() === 0;
  } else if (field.keyIs('lsid')) facts.hasSession = true;
  else if (field.keyIs('maxTimeMS')) facts.maxTime = [field.start, field.end];
  else if (field.keyIs('comment')) facts.comment = field.bytes.subarray(field.start, field.end);
  else if (field.keyIs('batchSize')) facts.batchSize = field.number();
  else if (field.keyIs('limit') && facts.name === 'find') facts.limit = field.number();
  else if (field.keyIs('noCursorTimeout')) facts.noCursorTimeout = isTrue(field);
  else if (field.keyIs('awaitData') && isTrue(field)) facts.cursorType = 'awaitData';
  else if (field.keyIs('tailable') && isTrue(field) && facts.cursorType === 'plain') facts.cursorType = 'tailable';
  else if (field.keyIs('cursor')) facts.batchSize = child(field, 'batchSize')?.number();
  else if (field.keyIs('pipeline') && field.type === BsonType.array && facts.name === 'aggregate') {
    for (const stage = field.children(); stage.next();) {
      if (child(stage, '$changeStream')) facts.cursorType = 'changeStream';
      facts.hasWriteStage = (child(stage, '$out') ?? child(stage, '$merge')) !== undefined;
    }
  } else if (field.keyIs('$db') || field.keyIs('$readPreference')) {
    throw new InvalidArgumentException(`Command: leave out "${field.key()}", and pass it to executeCommand instead.`);
  }
}

/** Whether the retryable writes specification covers a command: no statement of it may touch many documents. */
export function isRetryableWriteCommand(command: Buffer, name: string): boolean {
  if (name === 'findAndModify' || name === 'findandmodify' || name === 'insert') return true;
  if (name !== 'update' && name !== 'delete' && name !== 'bulkWrite') return false;
  for (const field = new Elements(command); field.next();) {
    if (field.type !== BsonType.array || !field.keyIs(name === 'bulkWrite' ? 'ops' : `${name}s`)) continue;
    for (const statement = field.children(); statement.next();) {
      const isSingle =
        name === 'delete' ? child(statement, 'limit')?.number() === 1 : !isTrue(child(statement, 'multi'));
      if (!isSingle) return false;
    }
  }
  return true;
}

/** The value of a command's first field, if it is text. */
export function subjectOf(command: Buffer): string | undefined {
  const field = new Elements(command);
  if (!field.next() || field.type !== BsonType.string) return undefined;
  return command.toString('utf8', field.valueStart + 4, field.end - 1);
}

function isTrue(field: Elements | undefined): boolean {
  if (field === undefined) return false;
  return field.type === BsonType.boolean ? field.bytes[field.valueStart] !== 0 : Boolean(field.number());
}

function child(parent: Elements, key: string): Elements | undefined {
  if (parent.type !== BsonType.document) return undefined;
  for (const field = parent.children(); field.next();) if (field.keyIs(key)) return field;
  return undefined;
}
