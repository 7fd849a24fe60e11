import { InvalidArgumentException } from '../errors/exceptions';
import type { StoredClasses } from './codecs/manager-codecs';
import { type Role, writeDocument, writeField } from './encoding/encoder';
import { compileEncoding, type EncodePlan, type EncodingOptions } from './encoding/encoding-options';
import { Writer } from './encoding/writer';

/** Encodes a document as it would be inserted under `encoding`, though without adding an `_id`. */
export function encode(document: object, encoding: EncodingOptions | null | undefined): Buffer;
/** Encodes a document as it would be inserted, though without adding an `_id`. This form can be passed to `map`. */
export function encode(document: object): Buffer;
export function encode(document: object, encoding?: EncodingOptions | number | null): Buffer {
  return encodeAs(document, 'data', 'the document', compileEncoding(typeof encoding === 'number' ? null : encoding));
}

/** Encodes a document under the rules of `role`. `what` names it in errors. */
export function encodeAs(
  document: unknown,
  role: Role,
  what: string,
  plan?: EncodePlan,
  classes?: StoredClasses,
): Buffer {
  const writer = Writer.acquire(plan, classes);
  try {
    writeDocument(writer, document, role, what);
    return writer.copy();
  } finally {
    Writer.release(writer);
  }
}

/** Whether a decoded document or array would be written as exactly these bytes. */
export function encodesAs(value: unknown, bytes: Buffer): boolean {
  const writer = Writer.acquire();
  try {
    writeField(writer, '', value, 'data', 'the document');
    return bytes.equals(writer.buffer.subarray(2, writer.offset));
  } catch (error) {
    if (error instanceof InvalidArgumentException) return false;
    throw error;
  } finally {
    Writer.release(writer);
  }
}

/** The driver's own fields as bare elements, ready to be appended to a command. */
export function encodeElements(fields: object): Buffer {
  return encode(fields).subarray(4, -1);
}
