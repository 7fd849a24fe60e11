import { types } from 'node:util';
import type { ObjectId } from 'bson';
import { InvalidArgumentException } from '../errors/exceptions';
import { OwnValue } from './own-value';

export {
  Binary,
  BSONRegExp,
  BSONSymbol,
  Code,
  Decimal128,
  Double,
  EJSON,
  Int32,
  Long,
  MaxKey,
  MinKey,
  ObjectId,
  Timestamp,
  UUID,
} from 'bson';

/** A decoded document whose fields are not known. */
export type Document = Record<string, unknown>;

/** A BSON date, exactly. Dates beyond the range of `Date` are read as this. */
export class UTCDateTime extends OwnValue {
  /** Milliseconds since 1970. */
  readonly milliseconds: bigint;

  constructor(milliseconds: bigint | number | Date = Date.now()) {
    super();
    const value = types.isDate(milliseconds) ? milliseconds.getTime() : milliseconds;
    const whole = typeof value === 'bigint' || Number.isInteger(value);
    if (!whole || BigInt.asIntN(64, BigInt(value)) !== BigInt(value)) {
      throw new InvalidArgumentException(
        `A UTCDateTime takes whole milliseconds that fit an int64, not ${String(value)}.`,
      );
    }
    this.milliseconds = BigInt(value);
  }

  /** The type's name, as the `bson` package's classes give it. */
  get _bsontype(): 'UTCDateTime' {
    return 'UTCDateTime';
  }

  /** The milliseconds, in decimal. */
  override toString(): string {
    return String(this.milliseconds);
  }

  /** The Extended JSON form. */
  toJSON(): Document {
    return { $date: { $numberLong: this.toString() } };
  }

  /** @internal */
  toExtendedJSON(): Document {
    return this.toJSON();
  }

  /** What BSONValue has `console.log` show. @internal */
  inspect(): string {
    return `new UTCDateTime(${this.toString()}n)`;
  }
}

/** BSON's deprecated `undefined` type. It has a class so that an old document is written back as it was read. */
export class BSONUndefined extends OwnValue {
  /** The type's name, as the `bson` package's classes give it. */
  get _bsontype(): 'BSONUndefined' {
    return 'BSONUndefined';
  }

  /** The Extended JSON form. */
  toJSON(): Document {
    return { $undefined: true };
  }

  /** @internal */
  toExtendedJSON(): Document {
    return this.toJSON();
  }

  /** What BSONValue has `console.log` show. @internal */
  inspect(): string {
    return 'new BSONUndefined()';
  }
}

/** BSON's deprecated DBPointer type. It has a class so that an old document is written back as it was read. */
export class DBPointer extends OwnValue {
  /** The `database.collection` pointed to. */
  readonly namespace: string;
  /** The `_id` pointed to. */
  readonly id: ObjectId;

  constructor(namespace: string, id: ObjectId) {
    super();
    this.namespace = namespace;
    this.id = id;
  }

  /** The type's name, as the `bson` package's classes give it. */
  get _bsontype(): 'DBPointer' {
    return 'DBPointer';
  }

  /** The Extended JSON form. */
  toJSON(): Document {
    return { $dbPointer: { $ref: this.namespace, $id: { $oid: this.id.toHexString() } } };
  }

  /** @internal */
  toExtendedJSON(): Document {
    return this.toJSON();
  }

  /** What BSONValue has `console.log` show. @internal */
  inspect(): string {
    return `new DBPointer(${JSON.stringify(this.namespace)}, ${this.id.inspect()})`;
  }
}
