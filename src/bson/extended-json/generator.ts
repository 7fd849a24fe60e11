// BSON to Extended JSON, in one pass, with no object in between to move or drop a key.
import { ScalarReader } from '../decoding/scalar-reader';
import { cstringEnd, documentEnd, overrun } from '../elements';
import { Fault } from '../fault';
import { BsonType, MAX_DEPTH } from '../format';
import { DEFAULT_PLAN } from '../type-map';
import type { Binary, BSONRegExp, DBPointer, Decimal128, ObjectId, Timestamp } from '../values';
import { formatDouble } from './numbers';

export type ExtendedJSONFormat = 'canonicalExtendedJSON' | 'relaxedExtendedJSON';

/** The start of the year 10000, from which a date has no relaxed form. */
const END_OF_RELAXED_DATES = 253_402_300_800_000n;

/** The text of a whole document or array. `lossy` reads damaged UTF-8 as a type map's option of that name does. */
export function generateExtendedJSON(bytes: Buffer, type: number, format: ExtendedJSONFormat, lossy: boolean): string {
  try {
    return new ExtendedJSONGenerator(bytes, format, lossy).container(type, bytes.length, 0);
  } catch (error) {
    throw Fault.whileDecoding(error);
  }
}

/** Each method reads the value at `offset`, which must end by `limit`, and returns its text. */
class ExtendedJSONGenerator extends ScalarReader {
  readonly #isRelaxed: boolean;

  constructor(bytes: Buffer, format: ExtendedJSONFormat, lossy: boolean) {
    super(bytes, { ...DEFAULT_PLAN, numbers: 'bigint', binary: 'view', lossy });
    this.#isRelaxed = format === 'relaxedExtendedJSON';
  }

  container(type: number, limit: number, depth: number): string {
    const end = documentEnd(this.bytes, this.offset, limit);
    if (depth >= MAX_DEPTH) throw new Fault(`it is nested more than ${MAX_DEPTH} levels deep`);
    const isArray = type === BsonType.array;
    let text = '';
    this.offset += 4;
    for (let index = 0; this.offset < end; index++) {
      const start = this.offset;
      this.offset = cstringEnd(this.bytes, start + 1, end) + 1;
      const key = isArray ? index : this.text(start + 1, this.offset - 1, true);
      if (index > 0) text += ',';
      if (!isArray) text += `${JSON.stringify(key)}:`;
      try {
        text += this.#value(this.bytes[start], end, depth + 1);
      } catch (error) {
        throw Fault.under(error, key);
      }
    }
    this.offset = end + 1;
    return isArray ? `[${text}]` : `{${text}}`;
  }

  #value(type: number, limit: number, depth: number): string {
    switch (type) {
      case BsonType.document:
      case BsonType.array:
        return this.container(type, limit, depth);
      case BsonType.codeWithScope:
        return this.#codeWithScope(limit, depth);
      case BsonType.code:
        return `{"$code":${JSON.stringify(this.string(limit))}}`;
      case BsonType.symbol:
        return `{"$symbol":${JSON.stringify(this.string(limit))}}`;
      case BsonType.date:
        return this.#date(this.view.getBigInt64(this.take(8, limit), true));
      default:
        return this.#format(type, this.scalar(type, limit));
    }
  }

  #format(type: number, value: unknown): string {
    switch (type) {
      case BsonType.int32:
        return this.#isRelaxed ? String(value) : `{"$numberInt":"${value as number}"}`;
      case BsonType.int64:
        return this.#isRelaxed ? String(value) : `{"$numberLong":"${value as bigint}"}`;
      case BsonType.double: {
        const text = formatDouble(value as number);
        return this.#isRelaxed && Number.isFinite(value) ? text : `{"$numberDouble":"${text}"}`;
      }
      case BsonType.decimal128:
        return `{"$numberDecimal":"${(value as Decimal128).toString()}"}`;
      case BsonType.objectId:
        return `{"$oid":"${(value as ObjectId).toHexString()}"}`;
      case BsonType.binary: {
        const binary = value as Binary;
        const subtype = binary.sub_type.toString(16).padStart(2, '0');
        return `{"$binary":{"base64":"${binary.toString('base64')}","subType":"${subtype}"}}`;
      }
      case BsonType.regex: {
        const { pattern, options } = value as BSONRegExp;
        return `{"$regularExpression":${JSON.stringify({ pattern, options })}}`;
      }
      case BsonType.timestamp:
        return `{"$timestamp":{"t":${(value as Timestamp).t},"i":${(value as Timestamp).i}}}`;
      case BsonType.dbPointer: {
        const { namespace, id } = value as DBPointer;
        return `{"$dbPointer":{"$ref":${JSON.stringify(namespace)},"$id":${this.#format(BsonType.objectId, id)}}}`;
      }
      case BsonType.minKey:
        return '{"$minKey":1}';
      case BsonType.maxKey:
        return '{"$maxKey":1}';
      case BsonType.undefined:
        return '{"$undefined":true}';
      default:
        return JSON.stringify(value);
    }
  }

  #date(ms: bigint): string {
    if (!this.#isRelaxed || ms < 0n || ms >= END_OF_RELAXED_DATES) return `{"$date":{"$numberLong":"${ms}"}}`;
    return `{"$date":"${new Date(Number(ms)).toISOString().replace('.000', '')}"}`;
  }

  #codeWithScope(limit: number, depth: number): string {
    const start = this.take(4, limit);
    const end = start + this.view.getInt32(start, true);
    if (end > limit) throw overrun();
    const code = this.string(end);
    const scope = this.container(BsonType.document, end, depth);
    if (this.offset !== end) throw overrun();
    return `{"$code":${JSON.stringify(code)},"$scope":${scope}}`;
  }
}
