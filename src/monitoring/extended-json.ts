import { EJSON } from '../bson/values';

/**
 * Relaxed Extended JSON, cut to `limit` UTF-16 units and then marked with `...`. It stops reading at the limit,
 * so logging a 16 MiB batch costs what logging a small one does.
 */
export function toExtendedJson(value: unknown, limit: number): string {
  let text = '';
  for (const piece of pieces(value, limit)) {
    text += piece;
    if (text.length <= limit) continue;
    const splitsPair = (text.codePointAt(limit - 1) ?? 0) > 0xffff;
    return `${text.slice(0, splitsPair ? limit - 1 : limit)}...`;
  }
  return text;
}

function* pieces(value: unknown, limit: number): Generator<string> {
  if (typeof value === 'string') yield JSON.stringify(value.slice(0, limit));
  // EJSON would round a cursor id to the nearest double.
  else if (typeof value === 'bigint') yield String(value);
  else if (typeof value !== 'object' || value === null || isScalar(value)) yield EJSON.stringify(value ?? null);
  else if ('bsonSerialize' in value && typeof value.bsonSerialize === 'function') {
    yield* pieces((value as { bsonSerialize(): unknown }).bsonSerialize(), limit);
  } else {
    const isArray = Array.isArray(value);
    let separator = '';
    yield isArray ? '[' : '{';
    for (const [key, member] of isArray || value instanceof Map ? value.entries() : Object.entries(value)) {
      if (member === undefined && !isArray) continue;
      yield isArray ? separator : `${separator}${JSON.stringify(key)}:`;
      yield* pieces(member, limit);
      separator = ',';
    }
    yield isArray ? ']' : '}';
  }
}

/** A Date or one of `bson`'s values, which inherit their brand. A document may have a `_bsontype` of its own. */
function isScalar(value: object): boolean {
  if ('_bsontype' in value) return !Object.hasOwn(value, '_bsontype');
  return Object.prototype.toString.call(value) === '[object Date]';
}
