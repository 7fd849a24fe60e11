import {
  checkOptionNames,
  decode,
  type Document,
  encodeUpdate,
  InvalidArgumentException,
  type RawDocument,
  type TypeMap,
} from '../../index';
import { PLAIN, runCommand, type Target } from '../commands';
import type { FindOneAndUpdateOptions } from '../options/crud-options';
import { withHint } from '../options/hints';
import { projectionOf, sortOf } from '../options/keys';
import { commandOptions, optionNames } from '../options/scope';
import { idAt, rawUnder, typeMapOf } from './quoted-values';

const DELETE = 'collation comment hint includeResultMetadata let maxTimeMS projection sort';
const REPLACE = `${DELETE} bypassDocumentValidation bypassEmptyTsReplacement returnDocument upsert`;
const OPTIONS = {
  findOneAndDelete: optionNames(DELETE),
  findOneAndReplace: optionNames(REPLACE),
  findOneAndUpdate: optionNames(`${REPLACE} arrayFilters`),
};

const LARGEST_DOCUMENT = 16 * 1024 * 1024;
/** Keeps the document as BSON, so that a type map can treat it as the root. */
const RAW_VALUE: TypeMap = Object.freeze({ ...PLAIN, fieldPaths: Object.freeze({ value: 'bson' }) });
const RAW_FIELDS: TypeMap = { root: 'object', document: 'bson' };

/** The three `findOneAnd…` calls. @internal */
export async function findAndModify(
  owner: keyof typeof OPTIONS,
  target: Target,
  filter: unknown,
  change: unknown,
  options: FindOneAndUpdateOptions | undefined,
): Promise<unknown> {
  const command = findAndModifyCommand(owner, target, filter, change, options);
  if (owner === 'findOneAndReplace') checkStorable(command.update as RawDocument, target, options);
  const includeResultMetadata = options?.includeResultMetadata;
  const typeMap = typeMapOf(target, options);
  const answer = await runCommand<unknown>(target, 'write', command, options, {
    typeMap: typeMap ? rawUnder(typeMap) : RAW_VALUE,
  });
  const reply = typeMap ? replyUnder(answer as RawDocument, typeMap, includeResultMetadata) : (answer as Document);
  const raw = reply.value as RawDocument | null | undefined;
  const value = raw == null ? null : decode(raw.bytes, typeMap);
  return includeResultMetadata ? { ...reply, value } : value;
}

/** @internal */
export function findAndModifyCommand(
  owner: keyof typeof OPTIONS,
  target: Target,
  filter: unknown,
  change: unknown,
  options: FindOneAndUpdateOptions | undefined,
): Document {
  checkOptionNames(owner, options ?? undefined, OPTIONS[owner]);
  const { projection, sort, returnDocument, includeResultMetadata, ...rest } = withHint(commandOptions(options));
  if (typeof filter !== 'object' || filter === null)
    throw new InvalidArgumentException(`${owner} needs a filter; {} matches every document.`);
  if (returnDocument !== undefined && returnDocument !== 'before' && returnDocument !== 'after')
    throw new InvalidArgumentException(`${owner}: the option "returnDocument" must be 'before' or 'after'.`);
  const command: Document = {
    findAndModify: target.collection,
    query: filter,
    sort: sortOf(sort),
    fields: projectionOf(projection),
    new: returnDocument && returnDocument === 'after',
    ...rest,
  };
  const form = owner === 'findOneAndUpdate' ? 'operators' : 'replacement';
  if (owner === 'findOneAndDelete') command.remove = true;
  else command.update = encodeUpdate(change as object, form, target.scope.encodingOf(options));
  return command;
}

/** Under `w: 0` nobody would hear the server refuse a replacement that is too large. */
function checkStorable(
  { bytes: { length: size } }: RawDocument,
  { scope }: Target,
  options?: FindOneAndUpdateOptions,
): void {
  if (size <= LARGEST_DOCUMENT || options?.session?.isInTransaction()) return;
  if ((scope.executeOptions(options).writeConcern ?? scope.writeConcern).isAcknowledged()) return;
  throw new InvalidArgumentException(
    `The replacement is ${size} bytes, and the server's limit is ${LARGEST_DOCUMENT} bytes.`,
    { reason: 'tooLarge', details: { what: 'replacement', size, limit: LARGEST_DOCUMENT } },
  );
}

/** The reply with its `value` as BSON and, if that is wanted, its upserted id under the type map. */
function replyUnder({ bytes }: RawDocument, typeMap: TypeMap, wantsId: unknown): Document {
  const reply = decode(bytes, RAW_VALUE);
  const outcome = reply.lastErrorObject as Document | undefined;
  if (wantsId && outcome?.upserted !== undefined)
    outcome.upserted = idAt(decode(bytes, RAW_FIELDS).lastErrorObject as RawDocument, 'upserted', typeMap);
  return reply;
}
