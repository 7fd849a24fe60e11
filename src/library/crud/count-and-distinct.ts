// The reads that give one answer: counts and distinct values.
import { checkOptionNames, Command, type Document, InvalidArgumentException, type RawDocument } from '../../index';
import { COMMAND_OPTIONS, openCommand, PLAIN, runCommand, type Target } from '../commands';
import type { CommandOperationOptions, CountDocumentsOptions, DistinctOptions } from '../options/crud-options';
import { withHint } from '../options/hints';
import { commandOptions, optionNames } from '../options/scope';
import { distinctValues, rawUnder, typeMapOf } from './quoted-values';

const MATCHING = 'collation comment hint maxTimeMS';
const DISTINCT_OPTIONS = optionNames(MATCHING);
const COUNT_OPTIONS = optionNames(`${MATCHING} skip limit`);
const COUNT_DOCUMENTS_OPTIONS = optionNames(`${MATCHING} skip limit let`);

/** @internal */
export async function countDocuments(
  target: Target,
  filter: unknown,
  options?: CountDocumentsOptions,
): Promise<number> {
  checkOptionNames('countDocuments', options ?? undefined, COUNT_DOCUMENTS_OPTIONS);
  const { skip, limit, ...rest } = withHint(commandOptions(options));
  const pipeline: object[] = [{ $match: filter }];
  if (skip) pipeline.push({ $skip: skip });
  if (limit) pipeline.push({ $limit: limit });
  pipeline.push({ $group: { _id: 1, n: { $sum: 1 } } });
  const encoding = target.scope.encodingOf(options);
  const command = new Command({ aggregate: target.collection, pipeline, cursor: {}, ...rest }, { encoding });
  const cursor = await openCommand<{ n: number }>(target, 'read', command, options, { typeMap: PLAIN });
  return (await cursor.toArray())[0]?.n ?? 0;
}

/** The `count` command. Without a filter it reads the collection's metadata. @internal */
export async function count(target: Target, filter: unknown, options?: CommandOperationOptions): Promise<number> {
  const isEstimate = filter === undefined;
  checkOptionNames(
    isEstimate ? 'estimatedDocumentCount' : 'count',
    options ?? undefined,
    isEstimate ? COMMAND_OPTIONS : COUNT_OPTIONS,
  );
  const command = {
    count: target.collection,
    ...(!isEstimate && { query: filter }),
    ...withHint(commandOptions(options)),
  };
  return (await runCommand<{ n: number }>(target, 'read', command, options)).n;
}

/** @internal */
export async function distinct(
  target: Target,
  key: string,
  filter: unknown,
  options?: DistinctOptions,
): Promise<unknown[]> {
  const command = distinctCommand(target, key, filter, options);
  const typeMap = typeMapOf(target, options);
  const reply = await runCommand<RawDocument>(target, 'read', command, options, { typeMap: rawUnder(typeMap) });
  return distinctValues(reply, key, typeMap);
}

/** @internal */
export function distinctCommand(target: Target, key: unknown, filter: unknown, options?: DistinctOptions): Document {
  checkOptionNames('distinct', options ?? undefined, DISTINCT_OPTIONS);
  if (typeof key !== 'string') throw new InvalidArgumentException("distinct takes a field's name first.");
  return { distinct: target.collection, key, query: filter, ...withHint(commandOptions(options)) };
}
