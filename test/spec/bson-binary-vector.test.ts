import { Binary, decode, EJSON, encode, InvalidArgumentException, UnexpectedValueException } from '../../src';
import { describeSpec, specTest } from '../support/specs';

const VECTORS = { codecs: ['vectors'] } as const;
const ARRAYS = { 0x27: Float32Array, 0x03: Int8Array, 0x10: Uint8Array };

/** A typed array where there is one; bits, and any padding, need a Binary. */
function vectorOf(numbers: number[], dtype: number, padding: number) {
  const elements = ARRAYS[dtype].from(numbers);
  if (dtype !== 0x10 && padding === 0) return elements;
  return new Binary(Buffer.concat([Buffer.of(dtype, padding), Buffer.from(elements.buffer)]), 9);
}

describeSpec('BSON binary vectors', 'bson-binary-vector', (file) => {
  const { test_key: key, tests } = JSON.parse(file.text);
  for (const each of tests) {
    specTest(file, each.description, () => {
      const [dtype, padding] = [Number(each.dtype_hex), each.padding ?? 0];
      const numbers = each.vector && EJSON.deserialize(each.vector);
      const stored = each.canonical_bson && Buffer.from(each.canonical_bson, 'hex');
      const write = () => encode({ [key]: vectorOf(numbers, dtype, padding) }, VECTORS);
      if (each.valid) {
        expect(write()).toEqual(stored);
        return expect(decode(stored, VECTORS)[key]).toEqual(vectorOf(numbers, dtype, padding));
      }
      if (stored) expect(() => decode(stored, VECTORS)).toThrow(UnexpectedValueException);
      if (stored) expect(() => encode(decode(stored))).toThrow(InvalidArgumentException);
      // The driver takes only typed arrays, which cannot hold the numbers of the other invalid cases.
      if (numbers && padding === 0) expect([...ARRAYS[dtype].from(numbers)]).not.toEqual(numbers);
      else if (numbers) expect(write).toThrow(InvalidArgumentException);
    });
  }
});

test('bits that the padding leaves out must be 0, both ways', () => {
  const document = { v: new Binary(Buffer.of(0x10, 7, 0xff), 9) };
  expect(() => encode(document)).toThrow(/"v".*must be 0/);
  expect(() => decode(encode(document, { rules: 'mongodb' }), VECTORS)).toThrow(/"v".*must be 0/);
});
