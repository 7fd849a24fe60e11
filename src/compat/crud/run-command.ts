import type { Document } from '../../index';
import type { RunCursorCommandOptions } from '../../library/index';
import { toMongoError } from '../errors/translate';
import { operationOptionsOf } from '../options/operation-options';
import { resolveBsonOptions } from '../values/bson-options';
import { commandCodecOf, commandOf } from '../values/commands';
import type { Given } from './call-options';
import type { DbState } from './state';

/** The options of a command that is sent as it is, and so with no concern. */
export function commandOptionsOf(given: Given, state: DbState): RunCursorCommandOptions {
  const { readConcern, writeConcern, ...options } = operationOptionsOf(given, state);
  return options;
}

/** Runs a user's command on a database, or with `onAdmin` on `admin` with that database's options. */
export async function runCommand(
  state: DbState,
  command: object,
  given: Given,
  onAdmin: boolean = false,
): Promise<Document> {
  try {
    const bsonOptions = resolveBsonOptions(given ?? undefined, state.bsonOptions);
    const options = { ...commandOptionsOf(given, state), ...commandCodecOf(bsonOptions) };
    return await (onAdmin ? state.library.admin() : state.library).command(commandOf(command, bsonOptions), options);
  } catch (error) {
    throw toMongoError(error);
  }
}
