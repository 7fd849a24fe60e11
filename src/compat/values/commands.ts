// Where `db.command` treats values otherwise than the other calls do.
import { type BsonOptions, type Codec, codecOf } from './bson-options';

/** A user's command for the library, which would take a top-level `undefined` for an unset option. `mongodb` sends null. */
export function commandOf(command: object, { ignoreUndefined }: BsonOptions): object {
  if (ignoreUndefined || typeof command !== 'object' || command === null) return command;
  if (!Object.values(command).includes(undefined)) return command;
  return Object.fromEntries(Object.entries(command).map(([name, value]) => [name, value ?? null]));
}

/** It ignores `checkKeys`, and under `raw` it is the documents in its reply that are Buffers. */
export function commandCodecOf(options: BsonOptions): Codec {
  const codec = codecOf(options);
  if (!options.raw && !options.checkKeys) return codec;
  return { encoding: { ...codec.encoding, checkKeys: false }, typeMap: { ...codec.typeMap, root: undefined } };
}
