import { decode, type Document, encode, type EncodingOptions } from '../../index';
import type { GridFSBucketWriteStreamOptions } from './types';

type Options = GridFSBucketWriteStreamOptions<unknown>;

/** What one of the caller's objects held when an upload was opened with it. */
interface Use {
  readonly bytes: Uint8Array;
  /** Whether it has since been changed and given to another upload. */
  isSuperseded: boolean;
}

const lastUses = new WeakMap<object, Use>();

/**
 * Checks `contentType`, `aliases` and `metadata` now, and gives a function that copies them as they are by then.
 * An object that is refilled for a later upload describes that file, so this one keeps what it was opened with.
 * @internal
 */
export function followFields(options: Options, encoding: EncodingOptions | undefined): () => Document {
  const opening = encodeFields(options, encoding);
  const uses = [noteUse(options, opening)];
  for (const value of [options.aliases, options.metadata])
    if (typeof value === 'object' && value !== null) uses.push(noteUse(value, encode({ value }, encoding)));
  return (): Document => {
    const bytes = uses.some((use) => use.isSuperseded) ? opening : encodeFields(options, encoding);
    return decode(bytes, { root: 'object', document: 'bson', numbers: 'exact' });
  };
}

function encodeFields({ contentType, aliases, metadata }: Options, encoding: EncodingOptions | undefined): Uint8Array {
  const given = Object.entries({ contentType, aliases, metadata }).filter(([, value]) => value != null);
  return encode(Object.fromEntries(given), encoding);
}

function noteUse(object: object, bytes: Uint8Array): Use {
  const last = lastUses.get(object);
  if (last !== undefined) {
    if (Buffer.compare(last.bytes, bytes) === 0) return last;
    last.isSuperseded = true;
  }
  const use = { bytes, isSuperseded: false };
  lastUses.set(object, use);
  return use;
}
