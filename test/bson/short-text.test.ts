import { isUtf8 } from 'node:buffer';
import fc from 'fast-check';
import { LONGEST_SHORT_TEXT, shortText } from '../../src/bson/decoding/short-text';

/** Between continuation bytes, which a read past either end would take. */
const read = (bytes: Buffer) => shortText(Buffer.from([0x80, ...bytes, 0x80, 0x80, 0x80]), 1, 1 + bytes.length);
const expected = (bytes: Buffer) => (isUtf8(bytes) ? bytes.toString() : undefined);

test('every code point is read', () => {
  const wrong = [];
  for (let from = 0; from <= 0x10ffff; from += 32) {
    if (from >= 0xd800 && from <= 0xdfff) continue;
    const text = String.fromCodePoint(...Array.from({ length: 32 }, (_, i) => from + i));
    if (read(Buffer.from(text)) !== text) wrong.push(from);
  }
  expect(wrong).toEqual([]);
});

test('it takes and refuses what the runtime does, for up to four bytes at the edges of each range', () => {
  const edges = [0, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0, 0xc2, 0xe0, 0xff];
  const tails = [[]];
  for (const tail of tails) if (tail.length < 3) tails.push(...edges.map((edge) => [...tail, edge]));
  const wrong = [];
  for (let first = 0x7f; first <= 0xff; first++) {
    for (const tail of tails) {
      const bytes = Buffer.from([first, ...tail]);
      if (read(bytes) !== expected(bytes)) wrong.push(bytes.toString('hex'));
    }
  }
  expect(wrong).toEqual([]);
});

test('text of any length is read, whole or cut', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary', maxLength: 60 }), fc.nat(LONGEST_SHORT_TEXT), (text, size) => {
      const bytes = Buffer.from(`\ufeff${text}`).subarray(0, size);
      expect(read(bytes)).toBe(expected(bytes));
    }),
    { seed: 1, numRuns: 2000 },
  );
  expect(read(Buffer.from(`é${'x'.repeat(LONGEST_SHORT_TEXT - 2)}`))).toHaveLength(LONGEST_SHORT_TEXT - 1);
});
