import { Decoder } from './decoding/decoder';
import { asDocumentBytes, RawDocument } from './raw-document';
import { compileTypeMap, DEFAULT_PLAN, type TypeMap } from './type-map';
import type { Document } from './values';

/** Decodes exactly one BSON document. The result shares no memory with `bytes`, unless the type map asks for views. */
export function decode<T = Document>(bytes: Uint8Array, typeMap?: TypeMap): T {
  const plan = typeMap === undefined ? DEFAULT_PLAN : compileTypeMap(typeMap);
  return new Decoder(asDocumentBytes(bytes), plan, RawDocument).root(0, bytes.length) as T;
}
