/** BSON's element types. */
export const BsonType = {
  double: 0x01,
  string: 0x02,
  document: 0x03,
  array: 0x04,
  binary: 0x05,
  undefined: 0x06,
  objectId: 0x07,
  boolean: 0x08,
  date: 0x09,
  null: 0x0a,
  regex: 0x0b,
  dbPointer: 0x0c,
  code: 0x0d,
  symbol: 0x0e,
  codeWithScope: 0x0f,
  int32: 0x10,
  timestamp: 0x11,
  int64: 0x12,
  decimal128: 0x13,
  maxKey: 0x7f,
  minKey: 0xff,
} as const;

/** The binary subtypes that the codec treats specially. */
export const BinarySubtype = { generic: 0, old: 2, uuid: 4, vector: 9, userDefined: 0x80 } as const;

/** Deepest nesting, both ways. A server stores at most 200 levels; the limit keeps recursion off the end of the stack. */
export const MAX_DEPTH = 512;

/** A length and a NUL. */
export const EMPTY_DOCUMENT_SIZE = 5;

/** Largest document, both ways. Nothing that large fits a message, and it stops a runaway value early. */
export const MAX_DOCUMENT_SIZE = 64 * 1024 * 1024;

/** Most fields decoded into one object, and more than 16 MiB has distinct keys for. Past 2^23, V8 takes seconds for each. */
export const MAX_FIELDS = 5_000_000;

/** Buffer's unchecked string methods, which Node, Bun and Deno all have. They skip the checks of `write` and `toString`. */
export interface FastBuffer extends Buffer {
  utf8Slice(start: number, end: number): string;
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
  utf8Write(text: string, offset: number, length: number): number;
}

/** A little-endian int32. The caller has checked the bounds. */
export function readInt32(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}
