import { BsonType } from './format';

/** A BSON type, under the name that `$type` gives it. */
export type BsonTypeName =
  | 'double'
  | 'string'
  | 'object'
  | 'array'
  | 'binData'
  | 'undefined'
  | 'objectId'
  | 'bool'
  | 'date'
  | 'null'
  | 'regex'
  | 'dbPointer'
  | 'javascript'
  | 'symbol'
  | 'javascriptWithScope'
  | 'int'
  | 'timestamp'
  | 'long'
  | 'decimal'
  | 'minKey'
  | 'maxKey';

/** Those of the types 1 to 19, in order. */
const NAMES = (
  'double string object array binData undefined objectId bool date null regex dbPointer javascript symbol ' +
  'javascriptWithScope int timestamp long decimal'
).split(' ') as BsonTypeName[];

/** The name of a type that is known to be BSON's. */
export function nameOfType(type: number): BsonTypeName {
  return type === BsonType.minKey ? 'minKey' : type === BsonType.maxKey ? 'maxKey' : NAMES[type - 1];
}

/** The type of that name, or 0. */
export function typeNamed(name: unknown): number {
  return name === 'minKey' || name === 'maxKey' ? BsonType[name] : NAMES.indexOf(name as BsonTypeName) + 1;
}
