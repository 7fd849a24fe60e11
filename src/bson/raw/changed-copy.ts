// A copy of a document with one field set or removed, and every other byte as it was.
import { Elements } from '../elements';
import { writeMember } from '../encoding/encoder';
import type { EncodePlan } from '../encoding/encoding-options';
import { Writer } from '../encoding/writer';
import { Fault } from '../fault';
import { BsonType } from '../format';
import { nameOfType } from '../type-names';

const EMPTY = Buffer.from([5, 0, 0, 0, 0]);

/** Without a `value`, the field is removed. */
export function changedCopy(
  bytes: Buffer,
  isArray: boolean,
  path: readonly string[],
  value: unknown,
  plan: EncodePlan,
): Buffer {
  const writer = Writer.acquire(plan);
  try {
    writeChanged(writer, new Elements(bytes), isArray, path, value);
    return writer.copy();
  } catch (error) {
    throw Fault.whileEncoding(error, 'the document');
  } finally {
    Writer.release(writer);
  }
}

/** Every field of a repeated key is changed, since readers differ in which they take. */
function writeChanged(
  writer: Writer,
  field: Elements,
  isArray: boolean,
  path: readonly string[],
  value: unknown,
): void {
  const [key, ...rest] = path;
  const start = writer.open();
  const isRemoval = rest.length === 0 && value === undefined;
  let [count, isFound] = [0, false];
  const writeNew = (old: Elements | undefined): void => {
    if (rest.length === 0) return void writeMember(writer, key, value);
    const type = old?.type ?? BsonType.document;
    if (type !== BsonType.document && type !== BsonType.array) {
      if (old !== undefined && value === undefined) return writer.range(old.bytes, old.start, old.end);
      throw new Fault(`it is of type ${nameOfType(type)}, and so has no field ${JSON.stringify(rest[0])}`);
    }
    writer.header(type, key);
    writeChanged(writer, old?.children() ?? new Elements(EMPTY), type === BsonType.array, rest, value);
  };
  try {
    for (; field.next(); count++) {
      if (field.key() === key) {
        isFound = true;
        if (!isRemoval) writeNew(field);
      } else if (isArray && isRemoval && isFound) {
        writer.header(field.type, String(count - 1));
        writer.range(field.bytes, field.valueStart, field.end);
      } else writer.range(field.bytes, field.start, field.end);
    }
    if (!isFound && value !== undefined) {
      if (isArray && key !== String(count))
        throw new Fault(`the array has ${count} items, so its next index is ${count}`);
      writeNew(undefined);
    }
  } catch (error) {
    throw Fault.under(error, key);
  }
  writer.close(start);
}
