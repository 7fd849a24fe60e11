// Change tracking: what a document was when last read or written, and how it differs now.
import { decode, type Document, encode } from 'mongowire';
import { encoding } from './values.mts';

export type Snapshot = Map<string, unknown>;

/** A deep copy in stored form, which later changes to the object (even to one of its Dates) cannot reach. */
export function takeSnapshot(document: Document): Snapshot {
  return decode(encode(document, encoding), { root: 'map', document: 'map', numbers: 'exact' });
}

/** Each dotted path that differs, with its new value, or undefined if it is gone. An array changes as a whole. */
export function diff(before: Snapshot, after: Snapshot, prefix = ''): [path: string, value: unknown][] {
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((key): [string, unknown][] => {
    const [old, value] = [before.get(key), after.get(key)];
    if (old instanceof Map && value instanceof Map) return diff(old, value, `${prefix}${key}.`);
    return encode({ value: old }).equals(encode({ value })) ? [] : [[prefix + key, value]];
  });
}
