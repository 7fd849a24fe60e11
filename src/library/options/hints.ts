import type { Document } from '../../index';
import { indexKeysOf } from './keys';

/** A hint as the server takes it. It may be given as pairs, which is how `indexInformation` lists keys. @internal */
export function hintOf<T>(hint: T): T | Map<string, unknown> {
  return Array.isArray(hint) ? indexKeysOf(hint) : hint;
}

/** `fields`, with their hint as the server takes it. @internal */
export function withHint(fields: Document): Document {
  return Array.isArray(fields.hint) ? { ...fields, hint: hintOf(fields.hint) } : fields;
}
