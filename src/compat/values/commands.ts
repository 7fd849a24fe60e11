import type { BsonOptions } from './bson-options';

/** A user's command for the library, which would take a top-level `undefined` for an unset option. `mongodb` sends null. */
export function commandOf(command: object, { ignoreUndefined }: BsonOptions): object {
  if (ignoreUndefined || typeof command !== 'object' || command === null) return command;
  if (!Object.values(command).includes(undefined)) return command;
  return Object.fromEntries(Object.entries(command).map(([name, value]) => [name, value ?? null]));
}
