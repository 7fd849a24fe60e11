import { checkOptionNames, InvalidArgumentException } from '../../index';
import { COMMAND_OPTIONS, type DatabaseTarget, runCommand } from '../commands';
import type { CommandOperationOptions } from '../options/crud-options';
import { commandOptions } from '../options/scope';

/** Which operations a database's profiler records. */
export type ProfilingLevel = 'off' | 'slow_only' | 'all';

/** By the server's number for each. */
const LEVELS: readonly unknown[] = ['off', 'slow_only', 'all'];

/** Runs the `profile` command, and gives the level that held before it. @internal */
export async function profile(
  target: DatabaseTarget,
  owner: 'profilingLevel' | 'setProfilingLevel',
  level: ProfilingLevel | undefined,
  options: CommandOperationOptions | undefined,
): Promise<ProfilingLevel> {
  checkOptionNames(owner, options ?? undefined, COMMAND_OPTIONS);
  // With -1 the server changes nothing.
  const number = LEVELS.indexOf(level);
  if (number < 0 && owner === 'setProfilingLevel')
    throw new InvalidArgumentException(`Profiling level must be one of "${LEVELS.join(', ')}"`);
  const command = { profile: number, ...commandOptions(options) };
  return LEVELS[(await runCommand<{ was: number }>(target, 'command', command, options)).was] as ProfilingLevel;
}
