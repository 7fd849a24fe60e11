// The JSON of the types that are not worth code of their own. The decoder's reader checks and reads them.
import { ScalarReader } from '../decoding/scalar-reader';
import { Fault } from '../fault';
import { BinarySubtype, BsonType } from '../format';
import { DEFAULT_PLAN, type DecodePlan } from '../type-map';
import type { Binary, BSONRegExp, DBPointer, Decimal128, Timestamp } from '../values';

const PLANS = [false, true].map((lossy): DecodePlan => ({ ...DEFAULT_PLAN, binary: 'view', lossy }));

export class RareValues extends ScalarReader {
  constructor(bytes: Buffer, lossy: boolean) {
    super(bytes, PLANS[Number(lossy)]);
  }

  /** The text of the value at `at`, after which `offset` is. Undefined if it is corrupt, or only the decoder can tell. */
  textAt(type: number, at: number, limit: number, isExtended: boolean): string | undefined {
    this.offset = at;
    try {
      if (isExtended) return this.#extended(type, limit);
      const value = this.scalar(type, limit);
      // It may be a `__pclass`, which makes an instance of the whole document.
      if (type === BsonType.binary && (value as Binary).sub_type === BinarySubtype.userDefined) return undefined;
      return JSON.stringify(value);
    } catch (error) {
      if (error instanceof Fault) return undefined;
      throw error;
    }
  }

  #extended(type: number, limit: number): string | undefined {
    if (type === BsonType.code) return `{"$code":${JSON.stringify(this.string(limit))}}`;
    if (type === BsonType.symbol) return `{"$symbol":${JSON.stringify(this.string(limit))}}`;
    if (type === BsonType.date)
      return `{"$date":{"$numberLong":"${this.view.getBigInt64(this.take(8, limit), true)}"}}`;
    const value = this.scalar(type, limit);
    switch (type) {
      case BsonType.decimal128:
        return `{"$numberDecimal":"${(value as Decimal128).toString()}"}`;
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
        return `{"$dbPointer":{"$ref":${JSON.stringify(namespace)},"$id":{"$oid":"${id.toHexString()}"}}}`;
      }
      case BsonType.minKey:
        return '{"$minKey":1}';
      case BsonType.maxKey:
        return '{"$maxKey":1}';
      case BsonType.undefined:
        return '{"$undefined":true}';
      default:
        return undefined;
    }
  }
}
