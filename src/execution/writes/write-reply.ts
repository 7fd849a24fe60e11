// Reads the reply to an `insert`, an `update` or a `delete`, and refuses one that cannot be true.
import { Elements } from '../../bson/elements';
import type { Document } from '../../bson/values';
import { UnexpectedValueException } from '../../errors/exceptions';
import { isRecord } from '../../errors/option-names';
import type { Reply } from '../../wire/reply';
import type { WriteCommand } from './statement-group';
import type { Answer, ReportedError } from './verdicts';

/** An entry of one of a reply's lists, under its index in the command. */
export interface Entry {
  readonly index: number;
  readonly fields: Document;
}

export interface WriteReply extends Answer {
  readonly errors: readonly (Entry & ReportedError)[];
  readonly upserts: readonly Entry[];
}

const NONE: readonly never[] = [];

/** `count` is that of the command's statements. */
export function readWriteReply(reply: Reply, kind: WriteCommand, count: number): WriteReply {
  const { n, nModified } = reply;
  const errors = reply.hasWriteErrors ? entriesOf(reply, 'writeErrors', count).map(asError) : NONE;
  const upserts = reply.hasUpserted ? entriesOf(reply, 'upserted', count) : NONE;
  // Some servers answer a failed command with its errors alone.
  if (errors.length > 0 && upserts.length === 0 && reply.document().n == null) return { errors, upserts, n: undefined };
  if (!isCount(n) || (kind === 'update' && !isCount(nModified ?? 0))) throw malformed('its counts');
  if (upserts.length > (kind === 'update' ? n : 0) || upserts.some(lacksId)) throw malformed('"upserted"');
  const isWrong = kind === 'insert' ? n > count || (n < count && errors.length === 0) : (nModified ?? 0) > n;
  if (isWrong) throw malformed('its counts');
  return { errors, upserts, n };
}

export function asError({ index, fields }: Entry): Entry & ReportedError {
  const { code, errmsg } = fields;
  return {
    index,
    fields,
    code: typeof code === 'number' ? code : 0,
    message: typeof errmsg === 'string' ? errmsg : '',
  };
}

/** The reply's field `writeErrors`, undecoded. */
export function writeErrorsField({ bytes, start, end }: Reply): Elements | undefined {
  for (const field = new Elements(bytes, start, end); field.next();) if (field.keyIs('writeErrors')) return field;
  return undefined;
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

export function malformed(part: string): UnexpectedValueException {
  return new UnexpectedValueException(`The server's reply to a write is not valid in ${part}.`);
}

function lacksId({ fields }: Entry): boolean {
  return !('_id' in fields);
}

function entriesOf(reply: Reply, name: string, count: number): Entry[] {
  const list = reply.document()[name];
  if (!Array.isArray(list)) throw malformed(`"${name}"`);
  return list.map((fields: unknown) => {
    if (!isRecord(fields) || !isCount(fields.index) || fields.index >= count) throw malformed(`an index in "${name}"`);
    return { index: fields.index, fields };
  });
}
