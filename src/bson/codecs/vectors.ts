// BSON vectors: binary subtype 9, with a byte for the type of the elements and a byte for the padding.
import { Fault } from '../fault';
import { BinarySubtype } from '../format';
import { Binary } from '../values';
import type { CheckedCodec } from './codec';

const Dtype = { int8: 0x03, float32: 0x27, packedBit: 0x10 } as const;
const IS_BIG_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 0;

/** The checks that `mongodb` makes too. A type of element that is not known here may be a newer one, and passes. */
export function checkVectorLayout({ buffer, position: size }: Binary): void {
  const [type, padding = 0] = buffer;
  const mostPadding = type === Dtype.packedBit && size !== 2 ? 7 : 0;
  if (Object.values<number>(Dtype).includes(type) && padding > mostPadding)
    throw new Fault(`the vector's padding is ${padding}, and can be at most ${mostPadding}`);
  if (type === Dtype.float32 && size !== 0 && (size - 2) % 4 !== 0)
    throw new Fault('a vector of float32 must hold a multiple of 4 bytes');
}

/** Every check of the specification. */
export function checkVector(vector: Binary): void {
  const { buffer, position: size } = vector;
  if (size < 2) throw new Fault('a vector must begin with two bytes, for its type and its padding');
  checkVectorLayout(vector);
  if (buffer[0] === Dtype.packedBit && (buffer[size - 1] & ((1 << buffer[1]) - 1)) !== 0)
    throw new Fault("the bits that the vector's padding leaves out must be 0");
}

function toVector(type: number, elements: Float32Array | Int8Array): Binary {
  const bytes = Buffer.allocUnsafe(2 + elements.byteLength);
  bytes[0] = type;
  bytes[1] = 0;
  bytes.set(new Uint8Array(elements.buffer, elements.byteOffset, elements.byteLength), 2);
  if (IS_BIG_ENDIAN && type === Dtype.float32) bytes.subarray(2).swap32();
  return new Binary(bytes, BinarySubtype.vector);
}

/** JavaScript has no array of bits, so those stay a Binary. */
function fromVector(vector: Binary): unknown {
  checkVector(vector);
  const [type] = vector.buffer;
  if (type !== Dtype.float32 && type !== Dtype.int8) return vector;
  const { buffer } = new Uint8Array(vector.buffer.subarray(2, vector.position));
  if (type === Dtype.int8) return new Int8Array(buffer);
  if (IS_BIG_ENDIAN) Buffer.from(buffer).swap32();
  return new Float32Array(buffer);
}

export const VECTOR_CODECS: readonly CheckedCodec[] = [
  { class: Float32Array, encode: (value) => toVector(Dtype.float32, value as Float32Array) },
  { class: Int8Array, encode: (value) => toVector(Dtype.int8, value as Int8Array) },
  { subtype: BinarySubtype.vector, decode: (stored) => fromVector(stored as Binary) },
];
