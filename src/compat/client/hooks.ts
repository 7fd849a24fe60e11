import type { TypeMap } from '../../index';
import type { Hooks } from '../../internal';
import { isWatching, watch } from '../agents/commands';
import { type BsonOptions, codecOf } from '../values/bson-options';

const SHOWN = { rules: 'mongodb', root: 'object', document: 'object', regex: 'native', utf8: 'lossy' } as const;
/** Only a Long or a bigint is sent as an int64. */
const GENERIC_COMMAND: TypeMap = Object.freeze({ ...SHOWN, numbers: 'long' });
const HELPER_COMMAND: TypeMap = Object.freeze({
  ...GENERIC_COMMAND,
  fieldPaths: Object.freeze({ sort: 'map', 'updates.$.sort': 'map', 'ops.$.sort': 'map', 'indexes.$.key': 'map' }),
});

/** The hooks of a client that has these options. */
export function hooksOf(bsonOptions: BsonOptions, beforeSelection: Hooks['beforeSelection']): Hooks {
  const { numbers, regex, binary } = codecOf(bsonOptions).typeMap;
  return {
    commandTypeMap: (isGeneric) => (isGeneric ? GENERIC_COMMAND : HELPER_COMMAND),
    replyTypeMap: Object.freeze({ ...SHOWN, numbers, regex, binary }),
    get isWatching(): boolean {
      return isWatching();
    },
    watch,
    beforeSelection,
  };
}
