import { type Role, writeDocument } from './encoding/encoder';
import { Writer } from './encoding/writer';

/** Encodes a document as it would be inserted, though without adding an `_id`. */
export function encode(document: object): Buffer {
  return encodeAs(document, 'data', 'the document');
}

/** Encodes a document under the rules of `role`. `what` names it in errors. */
export function encodeAs(document: unknown, role: Role, what: string): Buffer {
  const writer = Writer.acquire();
  try {
    writeDocument(writer, document, role, what);
    return writer.copy();
  } finally {
    Writer.release(writer);
  }
}

/** The driver's own fields as bare elements, ready to be appended to a command. */
export function encodeElements(fields: object): Buffer {
  return encode(fields).subarray(4, -1);
}
