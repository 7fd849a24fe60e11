// BSON that can be taken apart and put together with every value's bytes kept. Names and text are held as Latin-1, so
// that they compare as the server compares them: byte by byte.
import { Elements } from '../bson/elements';
import { BsonType } from '../bson/format';

/** A value as it was encoded, or a document or array that has been put together. */
export interface Value {
  readonly type: number;
  readonly bytes?: Buffer;
  readonly fields?: readonly Field[];
}

export type Field = readonly [name: string, value: Value];

/** The binary subtype of ciphertexts, and of the markings that ask for one. */
export const ENCRYPTED_SUBTYPE = 6;

export const rootOf = (bytes: Buffer): Value => ({ type: BsonType.document, bytes });
export const documentOf = (fields: readonly Field[]): Value => ({ type: BsonType.document, fields });
export const arrayOf = (items: readonly Value[]): Value => ({
  type: BsonType.array,
  fields: items.map((item, index) => [String(index), item]),
});
export const isDocument = (value: Value | undefined): boolean => value?.type === BsonType.document;
export const isArray = (value: Value | undefined): boolean => value?.type === BsonType.array;

/** A document of the values that are set. */
export function record(values: Record<string, Value | undefined>): Value {
  return documentOf(Object.entries(values).filter((field): field is [string, Value] => field[1] !== undefined));
}

/** Empty for anything but a document or an array. */
export function fieldsOf(value: Value | undefined): readonly Field[] {
  if (value === undefined || !(isDocument(value) || isArray(value))) return [];
  if (value.fields !== undefined) return value.fields;
  const bytes = value.bytes as Buffer;
  const fields: Field[] = [];
  for (const each = new Elements(bytes); each.next();) {
    const name = bytes.toString('latin1', each.start + 1, each.valueStart - 1);
    fields.push([name, { type: each.type, bytes: bytes.subarray(each.valueStart, each.end) }]);
  }
  return fields;
}

export const itemsOf = (value: Value | undefined): Value[] => fieldsOf(value).map(([, item]) => item);

/** The first field of that name. */
export function fieldOf(value: Value | undefined, name: string): Value | undefined {
  return fieldsOf(value).find(([each]) => each === name)?.[1];
}

export function textOf(value: Value | undefined): string | undefined {
  return value?.type === BsonType.string ? value.bytes?.toString('latin1', 4, value.bytes.length - 1) : undefined;
}

/** A number or a boolean as a number, or NaN. */
export function numberOf(value: Value | undefined): number {
  const bytes = value?.bytes as Buffer;
  if (value?.type === BsonType.int32) return bytes.readInt32LE();
  if (value?.type === BsonType.double) return bytes.readDoubleLE();
  if (value?.type === BsonType.int64) return Number(bytes.readBigInt64LE());
  return value?.type === BsonType.boolean ? bytes[0] : NaN;
}

export function subtypeOf(value: Value | undefined): number | undefined {
  return value?.type === BsonType.binary ? value.bytes?.[4] : undefined;
}

/** A name or a text as people read it. */
export const readable = (latin1: string): string => Buffer.from(latin1, 'latin1').toString();

function scalar(type: number, size: number, write: (bytes: Buffer) => unknown): Value {
  const bytes = Buffer.allocUnsafe(size).fill(0);
  write(bytes);
  return { type, bytes };
}

export const int32 = (value: number): Value => scalar(BsonType.int32, 4, (bytes) => bytes.writeInt32LE(value));
export const double = (value: number): Value => scalar(BsonType.double, 8, (bytes) => bytes.writeDoubleLE(value));
export const boolean = (value: boolean): Value => scalar(BsonType.boolean, 1, (bytes) => (bytes[0] = Number(value)));
export const int64 = (value: number | bigint): Value =>
  scalar(BsonType.int64, 8, (bytes) => bytes.writeBigInt64LE(BigInt(value)));
export const text = (latin1: string): Value =>
  scalar(BsonType.string, latin1.length + 5, (bytes) =>
    bytes.write(latin1, bytes.writeInt32LE(latin1.length + 1), 'latin1'),
  );

/** The encoded value. */
export function bytesOf(value: Value): Buffer {
  if (value.bytes !== undefined) return value.bytes;
  const bytes = Buffer.allocUnsafe(sizeOf(value));
  write(value, bytes, 0);
  return bytes;
}

function sizeOf({ bytes, fields = [] }: Value): number {
  return bytes?.length ?? fields.reduce((size, [name, value]) => size + name.length + 2 + sizeOf(value), 5);
}

function write({ bytes, fields = [] }: Value, target: Buffer, start: number): number {
  if (bytes !== undefined) return (target.set(bytes, start), start + bytes.length);
  let at = start + 4;
  for (const [name, value] of fields) {
    target[at++] = value.type;
    for (let index = 0; index < name.length; index++) target[at++] = name.charCodeAt(index);
    target[at++] = 0;
    at = write(value, target, at);
  }
  target[at++] = 0;
  target.writeInt32LE(at - start, start);
  return at;
}
