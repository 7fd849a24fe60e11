import { checkOptionNames, Command, type Cursor, InvalidArgumentException } from '../../index';
import { type DatabaseTarget, openCommand } from '../commands';
import type { CursorType } from '../options/crud-options';
import { type CursorOptions, type OperationOptions, optionNames } from '../options/scope';
import { flagsOf } from './find-cursor';

/** The options of `command`. A concern belongs in the command itself. */
export type RunCommandOptions = Omit<OperationOptions, 'readConcern' | 'writeConcern'>;

/** The options of `runCursorCommand`. `batchSize`, `maxTimeMS` and `comment` go on each getMore, not on the command. */
export interface RunCursorCommandOptions extends RunCommandOptions, Pick<CursorOptions, 'timeoutMode'> {
  /** How many documents a later batch holds. */
  batchSize?: number;
  /** How long the server waits for new documents. It cannot be used with `timeoutMS`. */
  maxTimeMS?: number;
  /** Any value, to find each getMore by. */
  comment?: unknown;
  /** It has no effect: the command's own `tailable` and `awaitData` settle the type. */
  cursorType?: CursorType;
}

const withoutConcerns = (names: string): Set<string> =>
  new Set([...optionNames(names)].filter((name) => !name.endsWith('Concern')));

/** @internal */
export const RUN_COMMAND_OPTIONS = withoutConcerns('');
const OPTIONS = withoutConcerns('batchSize maxTimeMS comment cursorType');

/** @internal */
export async function runCursorCommand(
  target: DatabaseTarget,
  document: object,
  options: RunCursorCommandOptions | undefined,
): Promise<Cursor<unknown>> {
  checkOptionNames('runCursorCommand', options ?? undefined, OPTIONS);
  const { batchSize, maxTimeMS, comment, cursorType, timeoutMS, timeoutMode } = options ?? {};
  if (maxTimeMS != null && (timeoutMS ?? target.scope.timeoutMS) !== undefined)
    throw new InvalidArgumentException('runCursorCommand: maxTimeMS cannot be used with timeoutMS.');
  if (flagsOf(cursorType ?? 'nonTailable').tailable && timeoutMode === 'cursorLifetime')
    throw new InvalidArgumentException("runCursorCommand: a tailable cursor's timeoutMode must be 'iteration'.");
  const getMore = { batchSize: batchSize ?? 0, maxAwaitTimeMS: maxTimeMS, comment: comment ?? null };
  const command = new Command(document, { ...getMore, cursor: true, encoding: target.scope.encodingOf(options) });
  return await openCommand(target, 'command', command, options);
}
